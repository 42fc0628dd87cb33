"""A seeded run of faults against real processes, checked against a ledger that the workers keep themselves.

python tests/fault_run.py --kills 200
"""

import argparse
import collections
import contextlib
import json
import logging
import multiprocessing
import os
import random
import resource
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from unittest import mock

import psutil

import asktell
import fault_amendments
from asktell_server import server as serving
from harness import ASKTELL, cli, wait_until

WORKERS = 4
LEASE_SECONDS = 0.5
STUDY_FILE = 'algorithm = "random"\n[parameters]\nx = { low = 1, high = 2 }\n[evaluator]\n'
# During an outage, the last number that it prints is not its value.
SIMULATOR = """echo iterations 41
sleep 0.2
if [ -e "$2" ]; then echo no licence >&2; exit 1; fi
echo "$1"
"""


def start_process(target, *arguments):
    """A fork of a process that has loaded the code, and has never used gRPC or opened the database."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["fault_preload"])
    path = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]))
    process = context.Process(target=target, args=arguments)
    with mock.patch.dict(os.environ, PYTHONPATH=path):
        process.start()
    return process


def kill(process):
    process.kill()
    process.join()


def send_signal(process, number):
    if process and process.is_alive():
        os.kill(process.pid, number)


def serve(db, address, ready):
    logging.basicConfig(filename=db.with_suffix(".log"))
    logging.raiseExceptions = False  # the log is on the full disk too
    serving.run(serving.Settings(db, address), lambda running: ready.send(running.address))


class Server:
    def __init__(self, db):
        self.db, self.address = db, "127.0.0.1:0"
        self._start()

    def crash_and_restart(self):
        self.close()
        self._start()

    def close(self):
        kill(self.process)

    def _start(self):
        announcements, ready = multiprocessing.Pipe(duplex=False)
        with announcements:
            with ready:
                self.process = start_process(serve, self.db, self.address, ready)
            self.address = announcements.recv()


class Relay:
    """Passes the workers' connections on to the server, until it cuts them."""

    def __init__(self, target):
        host, port = target.split(":")
        self._target = host, int(port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = []
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        while self._sockets:
            with contextlib.suppress(OSError):
                self._sockets.pop().shutdown(socket.SHUT_RDWR)

    def close(self):
        self._sockets.append(self._listener)
        self.cut()
        self._listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                try:
                    far = socket.create_connection(self._target)
                except OSError:
                    near.close()
                    continue
                self._sockets += near, far
                for ends in (near, far), (far, near):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=ends, daemon=True).start()

    @staticmethod
    def _pump(source, sink):
        with source:
            with contextlib.suppress(OSError):
                while data := source.recv(65536):
                    sink.sendall(data)
            with contextlib.suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)


def work(address, ledger_path, seed):
    """Every value told is different, so the ledger shows which of several results for an id was stored."""
    rng, ledger = random.Random(seed), os.open(ledger_path, os.O_WRONLY | os.O_APPEND)

    def note(*entry):
        os.write(ledger, f"\n{json.dumps(entry)}\n".encode())

    def tell(batch):
        values = [float(x @ x) + rng.random() for x in batch.x]
        note("telling", batch.ids.tolist(), values)
        note("told", batch.ids.tolist(), values, study.tell_batch(batch.ids, values))

    with asktell.connect(address, timeout=600) as client:
        study, late = client.study("faults"), []
        while True:
            is_late = rng.random() < 0.03
            try:
                batch = study.ask_batch(rng.choice([1, 1, 3, 8]), wait=0.2, lease=0.05 if is_late else None)
            except TimeoutError:
                continue
            if batch is None:
                return
            note("asked", batch.ids.tolist(), batch.x.tolist())
            if is_late:
                late.append(batch)
            else:
                tell(batch)
            if rng.random() < 0.05:
                tell(batch)
            if late and rng.random() < 0.025:
                tell(late.pop(0))


class Simulation:
    """A second study, on `asktell work` and a shell script whose value is its parameter."""

    def __init__(self, folder, client):
        self._outage, self._log, file = (
            folder / "outage",
            folder / "simulation.log",
            folder / "simulation.toml",
        )
        command = json.dumps(["sh", str(folder / "simulator.sh"), "{x}", str(self._outage)])
        (folder / "simulator.sh").write_text(SIMULATOR)
        file.write_text(f"{STUDY_FILE}command = {command}\n")
        cli("create", file, "--server", client.address)
        self._study = client.study("simulation")
        with self._log.open("w") as log:
            work = [*ASKTELL, "work", "--file", file, "--server", client.address, "--workers", "2"]
            self._worker = subprocess.Popen(work, stdout=log, stderr=log, cwd=folder)

    def outage(self):
        """It lasts until the worker has called it one."""
        completed, noticed = self._study.status().completed, self._log.read_text().count("an outage")
        wait_until(lambda: self._study.status().completed > completed + 2)
        self._outage.touch()
        wait_until(lambda: self._log.read_text().count("an outage") > noticed)
        self._outage.unlink()

    def finish(self):
        status = self._study.pause()
        budget = status.finished + status.pending + 5
        self._study.update(budget=budget)
        self._study.resume()
        assert self._worker.wait() == 0, self._log.read_text()
        assert [t.value == t.params["x"] for t in self._study.trials()] == [True] * budget
        return {"simulator runs stored": budget}

    def close(self):
        self._worker.kill()
        self._worker.wait()


def fill_disk(server, study, is_killed):
    """A limit on the size of its files stands in for a full disk."""
    process = psutil.Process(server.process.pid)
    process.rlimit(resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
    wait_until(lambda: "cannot write" in str(study.status().warnings))
    if is_killed:
        server.crash_and_restart()
    else:
        process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)


def run(folder, kills, seed):
    """Kills the server `kills` times, and workers as often. The other faults are rarer."""
    rng, ledger = random.Random(seed), folder / "ledger.jsonl"
    ledger.touch()
    rare = ["server stalled", "database deleted", "simulator outage"]
    rare += ["disk full", "disk full, then server killed"] if hasattr(psutil.Process, "rlimit") else []
    faults = ["server killed", "worker killed"] * kills
    faults += ["worker frozen", "connections cut"] * (kills // 2 + 1) + rare * (kills // 20 + 1)
    faults += fault_amendments.KINDS * (kills // 20 + 1)
    rng.shuffle(faults)
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(contextlib.closing(Server(folder / "studies.db")))
        relay = stack.enter_context(contextlib.closing(Relay(server.address)))
        client = stack.enter_context(asktell.connect(server.address, timeout=60))
        study = client.create_study(
            "faults", bounds=[(-5, 5)] * 5, algorithm="de", seed=seed, lease=LEASE_SECONDS
        )
        simulation = stack.enter_context(contextlib.closing(Simulation(folder, client)))
        amender = fault_amendments.Amender(client, study, rng)

        def start_worker():
            return start_process(work, relay.address, ledger, rng.getrandbits(32))

        workers, frozen = [start_worker() for _ in range(WORKERS)], None
        stack.callback(lambda: [kill(worker) for worker in workers])
        for number, fault in enumerate(faults):
            if number % 100 == 99:
                print(f"{number + 1} of {len(faults)} faults", file=sys.stderr)
            grown = ledger.stat().st_size + rng.randrange(1_000, 15_000)
            wait_until(lambda grown=grown: ledger.stat().st_size > grown)
            victim = rng.randrange(WORKERS)
            assert workers[victim].is_alive()
            if fault == "server killed":
                server.crash_and_restart()
            elif fault == "worker killed":
                kill(workers[victim])
                workers[victim] = start_worker()
            elif fault == "worker frozen":
                send_signal(frozen, signal.SIGCONT)
                frozen = workers[victim]
                send_signal(frozen, signal.SIGSTOP)
            elif fault == "connections cut":
                relay.cut()
            elif fault == "server stalled":
                send_signal(server.process, signal.SIGSTOP)
                time.sleep(2 * LEASE_SECONDS)
                send_signal(server.process, signal.SIGCONT)
            elif fault == "database deleted":
                server.db.unlink()
                wait_until(server.db.exists)
            elif fault == "simulator outage":
                simulation.outage()
            elif fault in fault_amendments.KINDS:
                amender.amend(fault, server)
            else:
                fill_disk(server, study, is_killed=fault != "disk full")
        send_signal(frozen, signal.SIGCONT)
        status = study.pause()
        budget = status.finished + status.pending + 100
        study.update(budget=budget)
        study.resume()
        assert [worker.join() or worker.exitcode for worker in workers] == [0] * WORKERS
        simulated = simulation.finish()
        server.crash_and_restart()
        status = study.status()
        assert (status.finished, status.pending, status.warnings) == (budget, 0, ())
        amender.audit(trials := list(study.trials()))
        audited = audit(ledger, trials, budget + len(amender.retried))
        return {**collections.Counter(faults), **audited, **simulated}


def audit(ledger, trials, count):
    stored = {trial.id: trial for trial in trials}
    assert [trial.id for trial in trials] == list(range(1, count + 1))
    asked, offered, outcomes = collections.Counter(), collections.defaultdict(list), collections.Counter()
    for line in ledger.read_text().split("\n"):
        if not line.endswith("]]") or line.count("[") != line.count("]"):  # empty, or cut short by a kill
            continue
        kind, *columns = json.loads(line)
        for trial, payload, *outcome in zip(*columns, strict=True):
            if kind == "asked":
                asked[trial] += 1
                added = [0] * (len(stored[trial].x) - len(payload))  # by edits since
                assert stored[trial].x.tolist() == payload + added, f"id {trial} was used for two points"
            elif kind == "telling":
                offered[trial].append(payload)
            else:
                outcomes[outcome[0]] += 1
                assert stored[trial].state == "completed", f"the acknowledged result of {trial} is gone"
                assert outcome == ["duplicate"] or stored[trial].value == payload, f"{trial} was overwritten"
    assert all(trial.value in offered[trial.id] for trial in trials if trial.state == "completed")
    return {
        "trials": count,
        "acknowledged": outcomes["accepted"],
        "duplicates acknowledged": outcomes["duplicate"],
        "candidates handed out again": sum(count > 1 for count in asked.values()),
        "lost after three leases": sum(trial.state == "lost" for trial in trials),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        print(json.dumps(run(Path(scratch), arguments.kills, arguments.seed), indent=1))
