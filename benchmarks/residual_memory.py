"""Peak memory of a large least-squares study: running it, exporting it, and starting another from the export.

Each step is a process with a server of its own, and the figure is their resident memory together.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import asktell

BOUNDS = [(0.1, 5.0)] * 5


def run(folder: Path, residuals: int, trials: int) -> None:
    t = np.linspace(0, 5, residuals)

    def model(x: np.ndarray) -> np.ndarray:
        return np.asarray(x[0] * np.exp(-x[1] * t) + x[2] * np.sin(x[3] * t) + x[4])

    measured = model(np.array([2, 1, 0.5, 3, 1])) + np.random.default_rng(1).normal(0, 0.01, residuals)
    asktell.least_squares(lambda x: model(x) - measured, BOUNDS, budget=trials, seed=1, db=folder / "fit.db")


def warm_start(file: Path, trials: int) -> None:
    with asktell.embedded() as client:
        study = client.create_study("second", bounds=BOUNDS, least_squares=True)
        count = study.warm_start(file).count
        if count != trials or study.fit() is None:
            sys.exit(f"only {count} of {trials} trials came through")


def measure(label: str, *arguments: object) -> None:
    process, peak, cpu = psutil.Popen([sys.executable, *map(str, arguments)]), 0, {}
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            tree = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in tree))
            cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in tree}
        time.sleep(0.05)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, label)
    print(f"| {label} | {peak / 1e6:,.0f} | {sum(cpu.values()):.0f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--residuals", type=int, default=10_000)
    parser.add_argument("--trials", type=int, default=1_000)
    parser.add_argument("--run", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--warm-start", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.run:
        return run(given.run, given.residuals, given.trials)
    if given.warm_start:
        return warm_start(given.warm_start, given.trials)
    step = [__file__, "--residuals", given.residuals, "--trials", given.trials]
    print("| step | peak MB | CPU seconds |\n| --- | --- | --- |", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        measure("`least_squares`", *step, "--run", folder)
        for form in ("csv", "jsonl", "parquet"):
            file = Path(folder, f"all.{form}")
            measure(
                f"export to {form}", "-m", "asktell", "export", "--db", Path(folder, "fit.db"), "-o", file
            )
            measure(f"warm start from {form}", *step, "--warm-start", file)
    return None


if __name__ == "__main__":
    main()
