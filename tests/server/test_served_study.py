"""An algorithm that is held in mid-call, and what goes on meanwhile."""

import asyncio
import json
import subprocess
import sys
import threading

import pytest

from asktell_proto.v1 import asktell_pb2 as pb
from optim_core.algorithms.gde3.survival import select
from service_harness import ask, create, status, tell, until


class Gate:
    """Holds a method of a study's algorithm until it is opened."""

    def __init__(self, study, method):
        algorithm, self.entered, self.opened = study.search.optimizer.algorithm, False, threading.Event()
        original = getattr(algorithm, method)

        def held(*arguments):
            assert threading.current_thread() is not threading.main_thread()
            self.entered = True
            assert self.opened.wait(120)
            return original(*arguments)

        setattr(algorithm, method, held)


async def slow_study(service, name="s", **settings):
    study = await create(service, name, **settings)
    study.search.optimizer.algorithm.is_modelling = True
    return study


def test_slow_asks_delay_no_other_study_and_no_renewal_or_status(in_process):
    names = [f"slow{n}" for n in range(40)]  # more than a shared pool has threads

    async def scenario(service):
        await create(service, "other")
        gates = []
        for name in names:
            study = await slow_study(service, name)
            await ask(service, name, count=2)
            await service.release(pb.ReleaseRequest(study=name, ids=[2]))
            await service.renew(pb.RenewRequest(study=name, ids=[2]))
            gates.append(Gate(study, "propose"))
        turns = [
            pb.ExchangeRequest(
                tell=pb.TellRequest(study=name, ids=[1], values=[5]), ask=pb.AskRequest(study=name)
            )
            for name in names
        ]
        asks = asyncio.gather(*map(service.exchange, turns))
        await until(lambda: all(gate.entered for gate in gates))
        assert await tell(service, await ask(service, "other"), "other") == [pb.OUTCOME_ACCEPTED]
        assert (await service.renew(pb.RenewRequest(study="slow0", ids=[1, 2]))).settled_ids == [1]
        seen = await status(service, "slow0")
        assert (seen.completed, seen.pending, seen.best.value) == (1, 1, 5)
        assert len((await service.list_studies(pb.ListStudiesRequest())).studies) == 41
        assert (await service.list_trials(pb.ListTrialsRequest(study="slow0"))).values[0] == 5
        assert not asks.done()
        for gate in gates:
            gate.opened.set()
        assert {tuple(response.ask.ids) for response in await asks} == {(3,)}

    in_process(scenario)


def test_a_first_large_tell_delays_no_other_study(in_process):
    async def scenario(service):
        await create(service, "other")
        study = await create(service)
        ids = [trial for _ in range(100) for trial in await ask(service, count=10)]
        gate = Gate(study, "accept")
        told = asyncio.create_task(tell(service, ids))
        await until(lambda: gate.entered or told.done())
        await tell(service, await ask(service, "other"), "other")
        assert (await status(service)).pending == 1000
        gate.opened.set()
        await told
        assert ((await status(service)).completed, study.search.warning) == (1000, "")

    in_process(scenario)
    assert select.targetoptions["nogil"], "a thread is no help while a kernel holds the interpreter's lock"


def test_a_renewal_during_a_slow_ask_replays_to_the_same_search(in_process, monkeypatch):
    async def scenario(service):
        study = await slow_study(service)
        await ask(service)
        await service.release(pb.ReleaseRequest(study="s", ids=[1]))
        gate = Gate(study, "accept")
        await service.renew(pb.RenewRequest(study="s", ids=[1]))
        await ask(service)
        await service.release(pb.ReleaseRequest(study="s", ids=[1]))
        told = asyncio.create_task(tell(service, [2]))
        await until(lambda: gate.entered)
        await service.renew(pb.RenewRequest(study="s", ids=[1], worker="back"))
        gate.opened.set()
        await told
        monkeypatch.setattr(service.find("s"), "save_if_changed", lambda: None)  # as after a kill
        return study.search.optimizer.ask()[1].tolist()

    async def restarted(service):
        study = service.find("s").study
        assert (study.state.leases.by_id[1].worker, study.search.warning) == ("back", "")
        return study.search.optimizer.ask()[1].tolist()

    assert in_process(scenario) == in_process(restarted)


def test_an_asker_that_leaves_before_its_turn_takes_no_candidate(in_process):
    async def scenario(service):
        gate = Gate(await slow_study(service), "propose")
        first, second = asyncio.create_task(ask(service)), asyncio.create_task(ask(service))
        await until(lambda: gate.entered)
        second.cancel()
        gate.opened.set()
        assert (await first, await ask(service)) == ([1], [2])

    in_process(scenario)


BLAS_THREADS = """
import json, os, pathlib, sys, threadpoolctl
from asktell_server.server import Settings, run
def report(_):
    import scipy.linalg
    print(json.dumps([library["num_threads"] for library in threadpoolctl.threadpool_info()]), flush=True)
    os._exit(0)
run(Settings(pathlib.Path(sys.argv[1]), "127.0.0.1:0"), report)
"""


def test_blas_has_one_thread_even_if_it_is_loaded_late(tmp_path, monkeypatch):
    pytest.importorskip("scipy")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    printed = subprocess.check_output([sys.executable, "-c", BLAS_THREADS, tmp_path / "studies.db"])
    assert set(json.loads(printed)) == {1}
