"""Algorithms that raise."""

import pytest
from grpc import StatusCode

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.errors import Refusal
from optim_core.registry import algorithm_type
from service_harness import ask, create, status, tell

RANDOM = algorithm_type("random")


def broken(*_):
    return 1 / 0


@pytest.mark.parametrize("method", ["propose", "accept"])
def test_a_passing_fault_costs_no_result(in_process, method):
    async def scenario(service):
        study = await create(service)
        await ask(service, count=2)
        setattr(study.search.optimizer.algorithm, method, broken)
        await tell(service, [1])
        if method == "propose":
            with pytest.raises(Refusal, match="ZeroDivisionError.*ask again"):
                await ask(service)
        assert await ask(service) == [3]
        await tell(service, [2, 3])
        return await status(service)

    seen = in_process(scenario)
    assert (seen.completed, seen.best.value) == (3, 1.0)
    assert "rebuilt" in seen.warnings[0] and "ZeroDivisionError" in seen.warnings[0]


@pytest.mark.parametrize("methods", [["propose"], ["accept", "inject"], ["__init__"]])
def test_a_lasting_fault_stops_only_that_studys_asks(in_process, monkeypatch, methods):
    async def before(service):
        await create(service, "other", algorithm="de")
        await create(service)
        await tell(service, (await ask(service, count=4))[:2])
        service.find("s").save_if_changed = lambda: None  # as after a kill

    async def after(service):
        with pytest.raises(Refusal, match="3 times in a row .ZeroDivisionError.*results are safe") as refusal:
            for _ in range(3):
                try:
                    await ask(service)
                except Refusal as error:
                    if error.code != StatusCode.UNAVAILABLE:
                        raise
        assert refusal.value.code == StatusCode.FAILED_PRECONDITION
        assert await tell(service, [3]) == [pb.OUTCOME_ACCEPTED]
        seen = await status(service)
        assert (seen.completed, seen.best.value, "ZeroDivisionError" in seen.warnings[0]) == (3, 1, True)
        assert (await service.list_trials(pb.ListTrialsRequest(study="s"))).values[:3] == [1, 2, 3]
        assert await ask(service, "other") == [1]
        monkeypatch.undo()
        await service.update_study(pb.UpdateStudyRequest(study="s", state=pb.STUDY_STATE_RUNNING))
        assert await ask(service) == [5]
        await tell(service, [4, 5])
        assert (await status(service)).completed == 5

    in_process(before)
    for method in methods:
        monkeypatch.setattr(RANDOM, method, broken)
    in_process(after)


def test_faulty_diagnostics_do_not_stop_the_search(in_process, monkeypatch):
    async def scenario(service):
        await create(service)
        for _ in range(5):
            assert "ZeroDivisionError" in (await status(service)).warnings[0]
        assert await ask(service) == [1]

    monkeypatch.setattr(RANDOM, "insights", broken)
    in_process(scenario)
