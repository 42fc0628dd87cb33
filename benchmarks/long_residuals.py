"""The server's memory and times for a study with 10,000 residuals and 1,000 trials.

python benchmarks/long_residuals.py [--residuals 10000] [--trials 1000]
"""

import argparse
import contextlib
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import asktell

DIM, WORKERS = 8, 8


@contextlib.contextmanager
def killed_afterwards(db):
    command = [sys.executable, "-m", "asktell", "serve", "--db", str(db), "--listen", "127.0.0.1:0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            with asktell.connect(server.stdout.readline().split()[-1], timeout=60) as client:
                yield client, psutil.Process(server.pid)
        finally:
            server.kill()


def measured(what, server, step, with_start=False):
    began, used = time.perf_counter(), 0.0 if with_start else sum(server.cpu_times()[:2])
    step()
    wall = time.time() - server.create_time() if with_start else time.perf_counter() - began
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())[1])
    print(
        f"| {what} | {wall:.2f} | {sum(server.cpu_times()[:2]) - used:.2f} | {peak / 1024:.0f} |", flush=True
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--residuals", type=int, default=10_000)
    parser.add_argument("--trials", type=int, default=1_000)
    arguments = parser.parse_args()
    t, rng = np.linspace(0, 1, arguments.residuals), np.random.default_rng(1)

    def peaks(x):
        return sum(h * np.exp(-(((t - c) / 0.1) ** 2)) for h, c in np.reshape(x, (-1, 2)))

    data = peaks([1, 0.2, 0.5, 0.4, 0.8, 0.6, 0.3, 0.85]) + rng.normal(0, 0.01, len(t))

    def evaluate(study, count):
        while count > 0 and (batch := study.ask_batch(min(WORKERS, count))):
            for trial in batch:
                study.tell(trial, asktell.Result(residuals=peaks(trial.x) - data))
            count -= len(batch.ids)

    print("| step | seconds | server's CPU seconds | server's peak memory so far, MiB |")
    print("| --- " * 4 + "|")
    half, settings = arguments.trials // 2, {"bounds": [(0, 1.2)] * DIM, "least_squares": True, "seed": 1}
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder) / "fit.db"
        with killed_afterwards(db) as (client, server):
            study = client.create_study("fit", budget=arguments.trials, **settings)
            measured(f"{half:,} trials", server, lambda: evaluate(study, half))
        with killed_afterwards(db) as (client, server):
            study = client.study("fit")
            measured("restart after a kill", server, study.status, with_start=True)
            measured("exclude a trial", server, lambda: study.exclude(1))
            measured("the other trials", server, lambda: evaluate(study, arguments.trials))
            measured("the fit", server, study.fit)
            measured("the fit again", server, study.fit)
            measured("list all residuals", server, lambda: sum(1 for _ in study.trials()))
        print(f"\nThe database has {sum(f.stat().st_size for f in Path(folder).iterdir()) / 2**20:.0f} MiB.")


if __name__ == "__main__":
    main()
