"""How busy 32 slots stay on each engine, beside SciPy's differential evolution: python benchmarks/pools.py

An evaluation sleeps for a log-normal time that its point decides. The busy share is the sum of those times
over 32 times the span from the first start to the last end, so it counts the idle slots of the last moments.
Workers have started and imported NumPy before that span, as SciPy's forked ones have.
"""

import contextlib
import functools
import math
import multiprocessing
import os
import random
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

import asktell

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from client.workers.local_clusters import local_dask, local_ray

SLOTS = 32
MEAN_SECONDS, SIGMA = 0.2, 0.5
BOUNDS = [(-5.12, 5.12)] * 8
# The nearest to SciPy's default of 15 a parameter that fills all slots evenly.
POPULATION = 16 * len(BOUNDS)
GENERATIONS = 13
BUDGET = POPULATION * GENERATIONS


def evaluate(log, x):
    started = time.time()
    seconds = random.Random(x.tobytes()).lognormvariate(math.log(MEAN_SECONDS) - SIGMA**2 / 2, SIGMA)
    time.sleep(seconds)
    with Path(log).open("a") as file:
        file.write(f"{started} {time.time()} {seconds}\n")
    return float(np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x)))


def warm_up():
    """NumPy is imported on arrival."""
    time.sleep(0.5)
    return os.getpid(), np.__name__


def started_pool():
    pool = ProcessPoolExecutor(SLOTS)
    pool.submit(warm_up)
    return pool


@contextlib.contextmanager
def started_dask():
    with local_dask(2, SLOTS // 2) as client:
        client.run(warm_up)
        yield client


@contextlib.contextmanager
def started_ray():
    with local_ray(SLOTS, log_to_driver=False) as ray:
        task = ray.remote(warm_up)
        while len(set(ray.get([task.remote() for _ in range(SLOTS)]))) < SLOTS:
            pass
        yield ray


def with_asktell(engine, f):
    with engine() as executor:
        asktell.minimize(f, BOUNDS, budget=BUDGET, seed=1, executor=executor, progress=False)


def with_scipy(f):
    differential_evolution(
        f,
        BOUNDS,
        popsize=POPULATION // len(BOUNDS),
        maxiter=GENERATIONS - 1,
        tol=0,
        polish=False,
        updating="deferred",
        workers=SLOTS,
        rng=1,
    )


RUNS = {
    "asktell, `ThreadPoolExecutor`": functools.partial(with_asktell, lambda: ThreadPoolExecutor(SLOTS)),
    "asktell, `ProcessPoolExecutor`": functools.partial(with_asktell, started_pool),
    "asktell, Dask (2 workers of 16 threads)": functools.partial(with_asktell, started_dask),
    "asktell, Ray": functools.partial(with_asktell, started_ray),
    "SciPy, `differential_evolution(workers=32)`": with_scipy,
}


def main():
    print("| | evaluations | seconds | slots busy |\n| --- | ---: | ---: | ---: |")
    load = os.getloadavg()[0]
    for name, run in RUNS.items():
        with tempfile.NamedTemporaryFile() as log:
            # A process for each, so that none inherits another's threads.
            process = multiprocessing.get_context("fork").Process(
                target=run, args=[functools.partial(evaluate, log.name)]
            )
            process.start()
            process.join()
            if process.exitcode:
                sys.exit(f"{name} failed")
            starts, ends, seconds = np.loadtxt(log.name, unpack=True)
        span = ends.max() - starts.min()
        print(f"| {name} | {len(starts):,} | {span:.1f} | {seconds.sum() / SLOTS / span:.0%} |", flush=True)
    print(f"\n{os.cpu_count()} cores, with a load of {load:.1f} at the start")


if __name__ == "__main__":
    main()
