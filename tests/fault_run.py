"""A seeded run of faults against real processes, checked against a ledger that the workers keep themselves.

python tests/fault_run.py --kills 200
"""

import argparse
import collections
import contextlib
import json
import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import asktell
from harness import Server, wait_until

WORKERS = 4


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


def run(folder, kills, seed):
    """Kills the server `kills` times, and workers as often; freezes and cuts half as often."""
    rng, ledger = random.Random(seed), folder / "ledger.jsonl"
    ledger.touch()
    faults = ["server killed", "worker killed"] * kills + ["worker frozen", "connections cut"] * (
        kills // 2 + 1
    )
    rng.shuffle(faults)
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(Server(folder))
        relay = stack.enter_context(contextlib.closing(Relay(server.address)))
        client = stack.enter_context(asktell.connect(server.address, timeout=60))
        study = client.create_study("faults", bounds=[(-5, 5)] * 5, algorithm="de", seed=seed, lease=0.5)

        def start_worker():
            command = [
                sys.executable,
                __file__,
                "--work",
                relay.address,
                str(ledger),
                str(rng.getrandbits(32)),
            ]
            return subprocess.Popen(command)

        workers, frozen = [start_worker() for _ in range(WORKERS)], None
        stack.callback(lambda: [(worker.kill(), worker.wait()) for worker in workers])
        for fault in faults:
            grown = ledger.stat().st_size + rng.randrange(5_000, 60_000)
            wait_until(lambda grown=grown: ledger.stat().st_size > grown)
            victim = rng.randrange(WORKERS)
            assert workers[victim].poll() is None
            if fault == "server killed":
                server.crash_and_restart()
            elif fault == "worker killed":
                workers[victim].kill()
                workers[victim].wait()
                workers[victim] = start_worker()
            elif fault == "worker frozen":
                if frozen:
                    frozen.send_signal(signal.SIGCONT)
                frozen = workers[victim]
                frozen.send_signal(signal.SIGSTOP)
            else:
                relay.cut()
        frozen.send_signal(signal.SIGCONT)
        status = study.pause()
        budget = status.finished + status.pending + 100
        study.update(budget=budget)
        study.resume()
        assert [worker.wait() for worker in workers] == [0] * WORKERS
        server.crash_and_restart()
        status = study.status()
        assert (status.finished, status.pending, status.warnings) == (budget, 0, ())
        return {**collections.Counter(faults), **audit(ledger, list(study.trials()), budget)}


def audit(ledger, trials, budget):
    stored = {trial.id: trial for trial in trials}
    assert [trial.id for trial in trials] == list(range(1, budget + 1))
    asked, offered, outcomes = collections.Counter(), collections.defaultdict(list), collections.Counter()
    for line in ledger.read_text().split("\n"):
        if not line.endswith("]]") or line.count("[") != line.count("]"):  # empty, or cut short by a kill
            continue
        kind, *columns = json.loads(line)
        for trial, payload, *outcome in zip(*columns, strict=True):
            if kind == "asked":
                asked[trial] += 1
                assert stored[trial].x.tolist() == payload, f"id {trial} was used for two points"
            elif kind == "telling":
                offered[trial].append(payload)
            else:
                outcomes[outcome[0]] += 1
                assert stored[trial].state == "completed", f"the acknowledged result of {trial} is gone"
                assert outcome == ["duplicate"] or stored[trial].value == payload, f"{trial} was overwritten"
    assert all(trial.value in offered[trial.id] for trial in trials if trial.state == "completed")
    return {
        "trials": budget,
        "acknowledged": outcomes["accepted"],
        "duplicates acknowledged": outcomes["duplicate"],
        "candidates handed out again": sum(count > 1 for count in asked.values()),
        "lost after three leases": sum(trial.state == "lost" for trial in trials),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--work", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.work:
        work(*arguments.work)
    else:
        with tempfile.TemporaryDirectory() as scratch:
            print(json.dumps(run(Path(scratch), arguments.kills, arguments.seed), indent=1))
