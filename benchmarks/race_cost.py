"""CPU time per candidate of `cma` and of the cmaes package, at 10-D with a population of 32.

pip install cmaes && python benchmarks/race_cost.py
"""

import statistics
import time

import cmaes
import numpy as np

import optim_core

DIM, POPULATION, GENERATIONS = 10, 32, 100


def objective(x):
    return (x - 1) ** 2 @ np.geomspace(1, 1e6, DIM)


def ours(seed):
    optimizer = optim_core.create("cma", [-5] * DIM, [5] * DIM, seed=seed, population=POPULATION)
    return lambda: optimizer.ask(POPULATION), optimizer.tell


def theirs(seed):
    bounds = np.tile([-5.0, 5.0], (DIM, 1))
    optimizer = cmaes.CMA(np.zeros(DIM), 2.0, bounds=bounds, seed=seed, population_size=POPULATION)

    def ask():
        points = [optimizer.ask() for _ in range(POPULATION)]
        return points, np.array(points)

    return ask, lambda points, values: optimizer.tell(list(zip(points, values, strict=True)))


def microseconds(ask, tell):
    spent = 0.0
    for _ in range(GENERATIONS):
        began = time.process_time()
        ids, x = ask()
        spent += time.process_time() - began
        values = objective(x)
        began = time.process_time()
        tell(ids, values)
        spent += time.process_time() - began
    return 1e6 * spent / (GENERATIONS * POPULATION)


if __name__ == "__main__":
    pairs = [(microseconds(*ours(seed)), microseconds(*theirs(seed))) for seed in range(11)]
    own, peer = (statistics.median(costs) for costs in zip(*pairs, strict=True))
    print(f"cma {own:.1f} µs, cmaes {peer:.1f} µs, ratio {own / peer:.2f}")
