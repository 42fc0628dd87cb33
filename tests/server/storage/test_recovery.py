"""Restarts: optimizers of the first release, studies that have ended, and what a rebuild is told."""

import gzip
import json
import math
import runpy
import struct
import weakref
from pathlib import Path

import numpy as np
import pytest

import asktell
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import to_value
from asktell_server import served_study
from asktell_server.storage import database, recovery, snapshot
from harness import Server, history, least_infeasible, run_steps, sphere
from optim_core import Optimizer
from optim_core.registry import algorithm_type
from service_harness import ask, create, status, tell, until
from storage_harness import edit

RELEASED = Path(__file__).parent / "released"
WRITER = runpy.run_path(str(RELEASED / "write_running.py"))


def unpack_released(folder):
    (folder / "studies.db").write_bytes(gzip.decompress((RELEASED / "running.db.gz").read_bytes()))


def test_the_first_releases_studies_open_whole_and_go_on_from_their_best_region(tmp_path):
    unpack_released(tmp_path)
    stored = json.loads(gzip.decompress((RELEASED / "running.json.gz").read_bytes()))
    with Server(tmp_path) as server, asktell.connect(server.address, timeout=60) as client:
        assert {s.name: s.finish_reason for s in client.studies() if s.state == "finished"} == {
            "exhausted": "exhausted",
            **dict.fromkeys(["finished", "finished noisy", "infeasible"], "budget"),
        }
        for name, trials in stored.items():
            assert json.dumps(WRITER["rows"](client.study(name))) == json.dumps(trials)
        least = min(constraints for *_, (constraints,) in stored["infeasible"])
        assert least_infeasible(server, "infeasible").violation == least
        assert WRITER["bowl"](client.study("finished noisy").best().x) < 1
        for name in ("auto", "gde3", "auto front"):
            study, objective = client.study(name), WRITER["STUDIES"][name][0]
            before = study.status()
            assert "another version of asktell" in before.warnings[0]
            for trial in list(study.trials())[-2:]:
                assert study.tell(trial.id, objective(trial.x)) == "accepted"
            run_steps(study, 61, objective)
            enqueued, *new = list(study.trials())[-61:]
            assert enqueued.x.tolist() == [0.25, 0.5, 0.75]
            after = study.status()
            if before.pareto_size:
                # One uniform point in 30 is this close to the front's middle.
                assert np.median([math.dist(trial.x, WRITER["CENTRE"] + 0.5) for trial in new]) < 2
                assert after.hypervolume > before.hypervolume
            else:
                # The stored best is 8, and one uniform point in 6 is below twice that.
                assert np.median([trial.value for trial in new]) < 2 * before.best_value
                assert after.best_value < before.best_value / 2
        server.crash_and_restart()
        assert not any(seen.warnings for seen in client.studies())


def test_a_rebuild_is_one_batch_without_asks_and_knows_the_budget_spent(tmp_path, monkeypatch):
    calls = []

    def watch(method):
        original = getattr(Optimizer, method)

        def spy(self, *arguments, **named):
            calls.append((method, named.get("spent") or np.shape(arguments[-1])))
            return original(self, *arguments, **named)

        monkeypatch.setattr(Optimizer, method, spy)

    for method in ("ask", "inject", "resume"):
        watch(method)
    unpack_released(tmp_path)
    with database.reading(tmp_path / "studies.db") as reader:
        number, uid, definition = reader.execute(
            "SELECT number, uid, definition FROM studies WHERE name = 'auto'"
        ).fetchone()
        study = recovery.recover_state(reader, number, uid, pb.Definition.FromString(definition))
        recovery.load_optimizer(reader, study)
    assert calls == [("resume", 150), ("inject", (152, 1))]  # two rows are a warm start
    assert (study.search.optimizer.next_id, study.search.optimizer.pending) == (155, 2)


@pytest.mark.parametrize("is_killed", [False, True])
def test_studies_that_have_ended_need_no_optimizer_until_they_resume(in_process, is_killed):
    binary = [pb.Parameter(name="n", integer=pb.IntegerRange(low=0, high=3))]
    kinds = {
        "s": {"budget": 4, "algorithm": "de"},
        "noisy": {"budget": 4, "noisy": True},
        "target": {"target": 1},
        "exhausted": {"parameters": binary},
    }

    async def statuses(service):
        return [await status(service, name) for name in kinds]

    async def run(service):
        for name, settings in kinds.items():
            await create(service, name, **settings)
            await tell(service, await ask(service, name, count=4), name)
            if is_killed:
                service.find(name).save_if_changed = lambda: None
        await create(service, "unbroken", **{**kinds["s"], "budget": 5})
        await tell(service, await ask(service, "unbroken", count=4), "unbroken")
        return await statuses(service), (await service.ask(pb.AskRequest(study="unbroken"))).x

    async def restarted(service):
        assert await statuses(service) == before
        assert await ask(service) == []
        assert [service.find(name).study.search.optimizer for name in kinds] == [None] * 4
        await service.update_study(pb.UpdateStudyRequest(study="s", budget=5))
        assert (await service.ask(pb.AskRequest(study="s"))).x == fifth

    before, fifth = in_process(run)
    assert {seen.state for seen in before} == {pb.STUDY_STATE_FINISHED}
    in_process(restarted)


@pytest.mark.parametrize("settings", [{"algorithm": "de"}, {"noisy": True}, {"algorithm": "auto"}], ids=str)
def test_a_study_that_ends_frees_its_optimizer_and_resumes_as_if_it_had_not(
    in_process, monkeypatch, settings
):
    async def scenario(service):
        for name in ("s", "unbroken"):
            await create(service, name, **settings)
            for _ in range(6):
                await tell(service, await ask(service, name), name)
        optimizer = weakref.ref(service.find("s").study.search.optimizer)
        stop = pb.UpdateStudyRequest(study="s", state=pb.STUDY_STATE_STOPPED)
        before = (await service.update_study(stop)).status
        await until(lambda: optimizer() is None)
        assert await status(service) == before
        assert service.find("s").study.search.optimizer is None
        await service.update_study(pb.UpdateStudyRequest(study="s", state=pb.STUDY_STATE_RUNNING))
        resumed, unbroken = [await service.ask(pb.AskRequest(study=name)) for name in ("s", "unbroken")]
        assert (resumed, (await status(service)).warnings) == (unbroken, [])

    monkeypatch.setattr(served_study, "_UNLOAD_SECONDS", 0.05)
    in_process(scenario)


def test_an_optimizer_whose_arrays_changed_shape_is_rebuilt(in_process, monkeypatch):
    async def run(service):
        await create(service)
        await tell(service, (await ask(service, count=3))[:2])

    async def restarted(service):
        await tell(service, [3, *await ask(service)])
        return await status(service)

    in_process(run)
    monkeypatch.setattr(algorithm_type("random"), "note_width", 5)
    seen = in_process(restarted)
    assert (seen.completed, "rebuilt" in seen.warnings[0]) == (4, True)


def test_an_optimizer_too_large_for_a_snapshot_is_replayed(in_process, monkeypatch):
    async def run(service):
        study = await create(service, algorithm="de")
        await tell(service, await ask(service, count=30))
        assert snapshot.optimizer_arrays(snapshot.save(study)) is None
        return study.search.optimizer.state()

    async def restarted(service):
        return service.find("s").study.search.optimizer.state()

    monkeypatch.setattr(snapshot, "MAX_OPTIMIZER_BYTES", 100)
    np.testing.assert_equal(in_process(run), in_process(restarted))


@pytest.mark.parametrize(
    "settings",
    [
        {"constraints": ["limit"]},
        {"objectives": [pb.Objective(), pb.Objective()]},
        {"objectives": [pb.Objective(), pb.Objective()], "noisy": True},
        {"noisy": True},
    ],
    ids=["constraints", "front", "noisy front", "noisy"],
)
def test_a_resumed_auto_equals_an_unbroken_one(in_process, monkeypatch, settings):
    """It is restarted with candidates out, after a clean stop and after a kill."""
    parameters = [pb.Parameter(name=letter, real=pb.RealRange(low=-1, high=1)) for letter in "ab"]
    choices = pb.Choices(values=[to_value(choice) for choice in ("x", "y", "z")])
    parameters.append(pb.Parameter(name="c", choice=choices))
    asked = {"resumed": [], "unbroken": []}

    async def steps(service, name):
        await create(service, name, algorithm="auto", budget=100, parameters=parameters, **settings)
        await service.enqueue(pb.EnqueueRequest(study=name, x=[len(asked[name]) / 100, 0.5, 1]))
        for _ in range(7):
            asked[name].append(await service.ask(pb.AskRequest(study=name)))
            for oldest in asked[name][-3:-2]:
                a, b, c = oldest.x
                values = [a * a + b * b + c, (a - 1) ** 2][: len(settings.get("objectives", [0]))]
                limits = [0.2 - a] if "constraints" in settings else []
                await service.tell(
                    pb.TellRequest(study=name, ids=oldest.ids, values=values, constraints=limits)
                )
        seen = await status(service, name)
        assert (seen.algorithm, seen.warnings) == ("auto", [])

    async def killed(service):
        await steps(service, "resumed")
        service.find("resumed").save_if_changed = lambda: None

    async def last(service):
        await steps(service, "resumed")
        for _ in range(3):
            await steps(service, "unbroken")

    monkeypatch.setattr(served_study, "_REPLAY_SECONDS", math.inf)
    for scenario in (lambda service: steps(service, "resumed"), killed, last):
        in_process(scenario)
    assert asked["resumed"] == asked["unbroken"]


def test_a_damaged_snapshot_is_replaced_by_the_journal(db, stopped):
    ((archive,),) = edit(db, "SELECT arrays FROM snapshots WHERE study = 1")
    edit(db, "UPDATE snapshots SET arrays = ? WHERE study = 1", archive[:300] + b"oops" + archive[304:])
    with Server(db.parent) as server, asktell.connect(server.address, timeout=60) as client:
        study = client.study("s")
        run_steps(study, 100)
        assert history(study) == stopped[1]
        assert "snapshot is unusable" in server.log


@pytest.mark.slow
def test_a_journal_that_replays_differently_rebuilds_the_optimizer(db, stopped):
    edit(db, "DELETE FROM snapshots")
    edit(
        db,
        "UPDATE journal SET x = ? WHERE study = 1 AND kind = 1 AND low_id = 50",
        struct.pack("<3d", 1, 2, 3),
    )
    with Server(db.parent) as server, asktell.connect(server.address, timeout=60) as client:
        study = client.study("s")
        assert "rebuilt from the stored evaluations" in study.status().warnings[0]
        before = study.best().value
        run_steps(study, 50)
        server.crash_and_restart()
        assert not study.status().warnings
        study.update(budget=2000)
        study.work(sphere)
        trials = history(study)
        assert trials[50:101] == stopped[1][50:101]
        assert len({tuple(x) for _, x, _, _ in trials}) > 1950
        assert study.best().value < before / 100
