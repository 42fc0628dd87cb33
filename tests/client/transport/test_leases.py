"""What the client does with candidates that its user forgets, and with long waits."""

import gc
import signal
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import grpc
import numpy as np
import pytest

import asktell
from asktell._transport import endpoint
from harness import wait_until

BOX = {"bounds": [(-5, 5)] * 2, "algorithm": "random"}

STUBBORN_WORKER = """
import sys, threading, asktell
def stubborn(x):
    try:
        print(flush=True)
        threading.Event().wait()
    except BaseException:
        return 1e9
asktell.connect(sys.argv[1], timeout=60).study(sys.argv[2]).work(stubborn)
"""


def test_a_client_that_is_dropped_or_exits_hands_its_candidates_back(server, client, name):
    study = client.create_study(name, **BOX, budget=1, lease=3600)
    asktell.connect(server.address, timeout=60).study(name).ask()
    gc.collect()
    code = (
        f"import asktell; s = asktell.connect({server.address!r}, timeout=60).study({name!r}); s.ask(wait=60)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
    assert study.ask(wait=0).id == 1


def test_a_thread_that_waits_for_its_own_candidate_is_told_so(client, name, caplog):
    study = client.create_study(name, **BOX, budget=1)
    study.ask()
    threading.Thread(
        target=lambda: wait_until(lambda: "holds trial 1" in caplog.text) and study.release()
    ).start()
    assert study.ask().id == 1


def test_a_shorter_lease_is_not_mistaken_for_a_stall(client, name):
    client.create_study(name, **BOX, lease=3600).ask()
    time.sleep(1.0)  # the heartbeat's wait so far, which the next lease must not count
    brief = client.create_study(name + "-brief", **BOX, lease=0.9)
    brief.ask()
    wait_until(lambda: brief.status(workers=True).workers[0].silent_seconds > 0.1)
    assert client.connection.heartbeat.stall_seconds == 0


def test_patience_starts_afresh_with_each_outage(monkeypatch):
    def failure(details):
        return SimpleNamespace(code=lambda: grpc.StatusCode.UNAVAILABLE, details=lambda: details)

    def fail_at(seconds, details):
        monkeypatch.setattr(endpoint, "time", SimpleNamespace(monotonic=lambda: seconds))
        return retries.pause_after(failure(details))

    retries = endpoint.Retries(endpoint.Endpoint("127.0.0.1:1", "", None, patience=100))
    assert fail_at(0, "Socket closed") < 1
    assert fail_at(5_000, "Socket closed") < 1
    assert fail_at(5_090, "failed to connect to all addresses") < 1
    with pytest.raises(asktell.Unreachable):
        fail_at(5_110, "failed to connect to all addresses")


def test_an_objective_cannot_swallow_sigterm(server, client, name, spawn):
    study = client.create_study(name, **BOX, lease=3600)
    worker = spawn([sys.executable, "-c", STUBBORN_WORKER, server.address, name], stdout=subprocess.PIPE)
    worker.stdout.readline()
    worker.terminate()
    assert worker.wait() == -signal.SIGTERM
    assert (study.status().completed, study.ask().id) == (0, 1)


def test_a_worker_that_never_unwinds_is_ended_all_the_same(server, client, name, spawn):
    client.create_study(name, **BOX)
    deaf = STUBBORN_WORKER.replace("return 1e9", "threading.Event().wait()")
    hurry = "import asktell._workers.signals; asktell._workers.signals._CLEAN_UP_SECONDS = 0.1"
    worker = spawn([sys.executable, "-c", hurry + deaf, server.address, name], stdout=subprocess.PIPE)
    worker.stdout.readline()
    worker.terminate()
    assert worker.wait() == 128 + signal.SIGTERM


def test_more_results_than_fit_one_call(client, name):
    study = client.create_study(name, **BOX)
    ids = np.concatenate([study.ask_batch(35_000, lease=3600).ids for _ in range(2)])
    assert study.tell_batch(ids, ids * 1.0) == ["accepted"] * 70_000


def test_constraints_beside_a_result_are_kept(client, name):
    study = client.create_study(name, **BOX)
    study.tell(study.ask(), asktell.Result(1.0, attributes={"a": 1}), constraints=[5.0], attributes={"b": 2})
    (trial,) = study.trials()
    assert (trial.constraints, trial.attributes) == ((5.0,), {"a": 1, "b": 2})
