"""Every kind of executor passes the same tests."""

import collections
import contextlib
import functools
import itertools
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest

import asktell
from asktell._workers import on_executor
from asktell._workers.executors.choice import engine_for
from asktell._workers.executors.serialization import open_and_call
from harness import wait_until

CLUSTERS = [pytest.param(kind, marks=pytest.mark.slow) for kind in ("dask", "ray")]
everywhere = pytest.mark.parametrize("executor", ["threads", "processes", *CLUSTERS], indirect=True)
elsewhere = pytest.mark.parametrize("executor", ["processes", *CLUSTERS], indirect=True)


@pytest.fixture
def make(client, name):
    def make(budget, **settings):
        space = {} if "parameters" in settings else {"bounds": [(-5, 5)] * 2}
        return client.create_study(name, budget=budget, algorithm="de", seed=1, **space, **settings)

    return make


def counts(study):
    status = study.status()
    return status.completed, status.failed, status.lost, status.pending


def in_background(function, *arguments, **options):
    pool = ThreadPoolExecutor(1)
    future = pool.submit(function, *arguments, **options)
    pool.shutdown(wait=False)
    return future


@everywhere
@pytest.mark.parametrize("batch", [None, 7])
def test_a_lambda_spends_the_exact_budget_and_each_value_belongs_to_its_point(executor, make, batch):
    study = make(300)
    assert study.work(lambda x: float(x @ x), executor=executor, batch=batch) == 300
    assert counts(study) == (300, 0, 0, 0)
    assert all(trial.value == trial.x @ trial.x for trial in study.trials())


@everywhere
def test_a_vectorized_function_gets_named_columns(executor, make):
    study = make(200, parameters={"a": asktell.Float(0, 1), "n": asktell.Int(1, 9)})
    study.work(
        lambda p: asktell.Result(p["a"] * p["n"], p["a"][:, None] - 0.5), executor=executor, vectorized=True
    )
    assert counts(study) == (200, 0, 0, 0)
    for trial in study.trials():
        assert (trial.value, trial.constraints) == (trial.x[0] * trial.x[1], (trial.x[0] - 0.5,))


@everywhere
def test_exceptions_exits_and_unusable_results_fail_only_their_trials(executor, make):
    def f(x):
        x *= 1  # the array is the function's own
        if x[0] > 2:
            raise ValueError("mesh collapsed")
        if x[0] < -2:
            sys.exit(3)
        return (n for n in x) if x[1] > 2 else "text" if x[1] < -2 else 1.0

    study = make(60)
    study.work(f, executor=executor)
    for trial in study.trials():
        if abs(trial.x[0]) > 2:
            assert trial.message.startswith(
                "ValueError: mesh collapsed" if trial.x[0] > 0 else "SystemExit: 3"
            )
        else:
            assert ("generator" in trial.message) == (trial.x[1] > 2)
            assert ("not 'text'" in trial.message) == (trial.x[1] < -2)
    assert study.status().finished == 60


@everywhere
def test_a_slow_evaluation_holds_up_no_other_slot(executor, make, tmp_path):
    def f(x):
        while not x.any() and not (tmp_path / "go").exists():
            time.sleep(0.01)
        return 1.0

    study = make(40, x0=[0, 0])
    working = in_background(study.work, f, executor=executor, batch=1)
    try:
        wait_until(lambda: study.status().completed == 39)
    finally:
        (tmp_path / "go").touch()
    assert working.result() == 40


@elsewhere
def test_a_killed_worker_fails_no_trial_and_the_budget_is_exact(executor, make, tmp_path):
    def f(x):
        while x[0] == x[1] == 1 and not (tmp_path / "armed").exists():
            time.sleep(0.01)
        if (tmp_path / "armed").exists():
            try:
                (tmp_path / "victim").symlink_to(str(os.getpid()))
                time.sleep(600)
            except FileExistsError:
                pass
        time.sleep(0.01)
        return float(x @ x)

    study = make(150, x0=[1, 1])
    working = in_background(study.work, f, executor=executor, batch=1)
    wait_until(lambda: study.status().completed >= 10)
    (tmp_path / "armed").touch()
    wait_until((tmp_path / "victim").is_symlink)
    os.kill(int(str((tmp_path / "victim").readlink())), signal.SIGKILL)
    assert working.result() == 150
    assert counts(study) == (150, 0, 0, 0)


@elsewhere
def test_a_point_that_kills_every_worker_is_lost_and_takes_no_other_with_it(executor, make):
    def f(x):
        if not x.any():
            os.kill(os.getpid(), signal.SIGKILL)
        return float(x @ x)

    study = make(40, x0=[0, 0])
    study.work(f, executor=executor, batch=4)
    assert counts(study) == (39, 0, 1, 0)
    assert [trial.x.tolist() for trial in study.trials() if trial.state == "lost"] == [[0, 0]]


@elsewhere
def test_a_large_function_is_loaded_once_in_each_process(executor, make):
    data, calls = np.arange(100_000.0), itertools.count()

    def f(x):
        return asktell.Result(data[-1], attributes={"pid": os.getpid(), "call": next(calls)})

    study = make(50)
    study.work(f, executor=executor, batch=1)
    seen = collections.Counter((t.attributes["pid"], t.attributes["call"]) for t in study.trials())
    assert len(seen) == 50


def test_threads_of_one_node_share_one_loading(name):
    slow = pickle.dumps(functools.partial(subprocess.run, ["sleep", "0.1"]))
    with ThreadPoolExecutor(4) as pool:
        loaded = list(pool.map(lambda _: open_and_call(name, slow, lambda found: found)[1], range(4)))
    assert len(set(map(id, loaded))) == 1


@elsewhere
def test_a_function_that_cannot_travel_or_load_costs_no_budget(executor, make):
    class Unloadable:
        def __reduce__(self):
            return __import__, ("a_module_that_nodes_lack",)

    study, lock, cargo = make(10), threading.Lock(), Unloadable()
    with pytest.raises(asktell.InvalidRequest, match="cannot be sent"):
        study.work(lambda x: lock.locked(), executor=executor)
    with pytest.raises(asktell.AsktellError, match="cannot load the objective.*a_module_that_nodes_lack"):
        study.work(lambda x: bool(cargo), executor=executor)
    assert (study.status().finished, study.status().busy_workers) == (0, 0)


@pytest.mark.parametrize("executor", CLUSTERS, indirect=True)
def test_a_node_need_not_have_asktell(executor):
    """What a node is sent also runs in a process that cannot import it."""
    engine = engine_for(executor, on_executor.evaluator(), lambda: lambda x: 1 / x[0])
    task = (engine._entry, "key", engine._loader.whole, engine._call, [[4], [0]], True)
    program = (
        "import sys, pickle; sys.modules['asktell'] = None\n"
        "entry, *arguments = pickle.load(sys.stdin.buffer); print(entry(*arguments))"
    )
    done = subprocess.run([sys.executable, "-c", program], input=pickle.dumps(task), capture_output=True)
    assert b"(True, 0.25), (False, 'ZeroDivisionError" in done.stdout, done.stderr


def test_a_pool_on_which_every_point_dies_gives_up(make):
    study = make(1000)
    with ProcessPoolExecutor(2) as pool, pytest.raises(asktell.AsktellError, match="in a row were lost"):
        study.work(lambda x: os._exit(1), executor=pool)
    assert study.status().finished < 10


def test_a_spawning_pool_runs_a_lambda(make):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert make(20).work(lambda x: x[0], executor=pool) == 20


def test_a_scripts_function_sees_what_the_pools_initializer_has_set(server, name, tmp_path):
    (tmp_path / "script.py").write_text(
        "import asktell, sys\n"
        "from concurrent.futures import ProcessPoolExecutor\n"
        "offset = 0\n"
        "def prepare():\n    global offset\n    offset = 7\n"
        "def f(x):\n    return offset\n"
        "if __name__ == '__main__':\n"
        "    client = asktell.connect(sys.argv[1])\n"
        "    with ProcessPoolExecutor(2, initializer=prepare) as pool:\n"
        "        study = client.create_study(sys.argv[2], bounds=[(0, 1)], budget=5, algorithm='random')\n"
        "        study.work(f, executor=pool)\n"
        "        print(study.best().value)\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py", server.address, name], capture_output=True)
    assert done.stdout == b"7.0\n", done.stderr


def test_threads_may_share_a_lock_and_fill_every_slot(make):
    everyone = threading.Barrier(8, timeout=60)
    study = make(8)
    with ThreadPoolExecutor(8) as pool:
        study.work(lambda x: everyone.wait(), executor=pool)
    assert counts(study) == (8, 0, 0, 0)


def test_a_paused_study_is_waited_for(make):
    study = make(20)
    study.pause()
    with ThreadPoolExecutor(2) as pool:
        working = in_background(study.work, lambda x: 1.0, executor=pool)
        wait_until(lambda: study.status(workers=True).workers)
        study.resume()
        assert working.result() == 20


def test_max_time_ends_the_work_with_nothing_held(make):
    study = make(None)
    with ThreadPoolExecutor(2) as pool:
        count = study.work(lambda x: time.sleep(0.05) or 1.0, executor=pool, max_time=1)
    assert counts(study) == (count, 0, 0, 0)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_hands_the_candidates_back(server, make, spawn, number):
    study = make(10, lease=600)
    program = (
        "import asktell, os, signal, sys, time; from concurrent.futures import ThreadPoolExecutor\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # a background job inherits SIG_IGN
        "study = asktell.connect(sys.argv[1]).study(sys.argv[2])\n"
        "try: study.work(lambda x: time.sleep(600), executor=ThreadPoolExecutor(3))\n"
        "finally: os._exit(0)"
    )
    process = spawn([sys.executable, "-c", program, server.address, study.name])
    wait_until(lambda: study.status().pending == 3)
    process.send_signal(number)
    process.wait()
    assert study.ask_batch(3, wait=0).ids.tolist() == [1, 2, 3]


@pytest.mark.parametrize("wrong", [4, "dask", ThreadPoolExecutor])
def test_what_is_no_executor_is_refused(make, wrong):
    with pytest.raises(asktell.InvalidRequest, match="executor must be"):
        make(5).work(lambda x: 1.0, executor=wrong)


def test_a_closed_executor_is_named_and_costs_no_budget(make):
    study, pool = make(5), ThreadPoolExecutor(2)
    pool.shutdown()
    with pytest.raises(asktell.AsktellError, match="after shutdown"):
        study.work(lambda x: 1.0, executor=pool)
    assert study.status().finished == 0


@pytest.mark.slow
def test_dask_slots_follow_a_cluster_that_grows_from_nothing_and_shrinks(dask_client, make):
    def workers_of_late():
        return {t.attributes["pid"] for t in list(study.trials())[-20:] if t.attributes}

    def f(x):
        time.sleep(0.05)
        return asktell.Result(1.0, attributes={"pid": os.getpid()})

    study = make(None)
    dask_client.cluster.scale(0)
    wait_until(lambda: not dask_client.nthreads())
    working = in_background(study.work, f, executor=dask_client, batch=1)
    try:
        for size in (1, 3, 2):
            dask_client.cluster.scale(size)
            # One more than the slots waits in the scheduler.
            wait_until(lambda n=size: len(workers_of_late()) == n and study.status().pending == n + 1)
    finally:
        study.stop()
    told = working.result()
    assert counts(study)[:3] == (told, 0, 0)


@pytest.mark.slow
def test_dask_gets_a_refill_as_one_graph_from_which_a_task_may_be_withdrawn(dask_client):
    async def refill():  # in the client's own loop, which can send nothing meanwhile
        futures = [engine.submit(number) for number in range(5)]
        futures.pop().cancel()
        return futures

    with (
        contextlib.closing(engine_for(dask_client, lambda _, number: 2 * number, object)) as engine,
        mock.patch.object(dask_client, "map", wraps=dask_client.map) as graphs,
    ):
        assert [future.result() for future in dask_client.sync(refill)] == [0, 2, 4, 6]
    assert graphs.call_count == 1
    wait_until(lambda: not any(engine._topic in key for key in list(dask_client.cluster.scheduler.tasks)))


@pytest.mark.slow
def test_a_ray_remote_function_brings_its_resources(ray_module, make):
    @ray_module.remote(resources={"licence": 1})
    def f(x):
        return ray_module.get_runtime_context().get_assigned_resources()["licence"]

    study = make(10)
    study.work(f, executor=ray_module)
    assert [trial.value for trial in study.trials()] == [1.0] * 10


@pytest.mark.slow
def test_a_cluster_without_room_is_not_waited_for_past_a_stop_or_max_time(ray_module, make):
    study, f = make(10), ray_module.remote(resources={"absent": 1})(lambda x: 1.0)
    assert study.work(f, executor=ray_module, max_time=1) == 0
    working = in_background(study.work, f, executor=ray_module)
    wait_until(lambda: study.status().busy_workers)
    study.stop()
    assert (working.result(), study.status().busy_workers) == (0, 0)


@pytest.mark.slow
def test_dask_fetches_a_result_too_large_for_an_event(dask_client, make):
    study = make(6)
    attributes = {f"note{n}": str(n) * 400 for n in range(10, 50)}
    study.work(lambda x: asktell.Result(1.0, attributes=attributes), executor=dask_client)
    assert [trial.attributes for trial in study.trials()] == [attributes] * 6
