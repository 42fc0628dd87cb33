"""The optimizers' own cost per candidate, beside peers, at 10-D."""

import statistics
import time
from collections.abc import Callable

import cmaes
import numpy as np
import pygmo
from load import DIM, LONG_BUDGET, Rows

import optim_core

ROUNDS = 5


def rosenbrock(x: np.ndarray) -> np.ndarray:
    """The function that pygmo has in C++."""
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def ours(algorithm: str, batch: int, evaluations: int, **options: int) -> float:
    """Records a run's values, then times the same run again, so that the objective costs nothing."""
    values: list[np.ndarray] = []
    for is_timed in (False, True):
        optimizer = optim_core.create(algorithm, [-5] * DIM, [10] * DIM, seed=1, **options)
        started = time.perf_counter()
        for step in range(evaluations // batch):
            ids, x = optimizer.ask(batch)
            if not is_timed:
                values.append(rosenbrock(x))
            optimizer.tell(ids, values[step])
    return (time.perf_counter() - started) / (evaluations // batch * batch)


def pygmo_de(evaluations: int) -> float:
    population = pygmo.population(pygmo.rosenbrock(DIM), size=256, seed=1)
    algorithm = pygmo.algorithm(pygmo.de(evaluations // 256, variant=7, ftol=0, xtol=0, seed=1))  # rand/1/bin
    started = time.perf_counter()
    population = algorithm.evolve(population)
    return (time.perf_counter() - started) / (population.problem.get_fevals() - 256)


def cmaes_package(evaluations: int) -> float:
    optimizer, seconds = cmaes.CMA(np.full(DIM, 2.5), 3.0, seed=1, population_size=32), 0.0
    for _ in range(evaluations // 32):
        started = time.perf_counter()
        x = [optimizer.ask() for _ in range(32)]
        seconds += time.perf_counter() - started
        solutions = list(zip(x, rosenbrock(np.array(x)).tolist(), strict=True))
        started = time.perf_counter()
        optimizer.tell(solutions)
        seconds += time.perf_counter() - started
    return seconds / evaluations


def run() -> Rows:
    cases: dict[str, Callable[[], float]] = {
        "pygmo's C++ DE, population 256, with its C++ objective": lambda: pygmo_de(256_000),
        "`de`, population 256, batch 256": lambda: ours("de", 256, 256_000, population=256),
        "`de`, batch 1": lambda: ours("de", 1, 10_000),
        "the cmaes package, population 32": lambda: cmaes_package(6_400),
        "`cma`, population 32, batch 32": lambda: ours("cma", 32, 6_400, population=32),
        "`cma`, population 32, batch 1": lambda: ours("cma", 1, 6_400, population=32),
        "`auto`, batch 1": lambda: ours("auto", 1, 6_400, budget=LONG_BUDGET),
    }
    rounds = [[case() for case in cases.values()] for _ in range(ROUNDS)]
    yield ["ask and tell", "µs a candidate"]
    for name, seconds in zip(cases, zip(*rounds, strict=True), strict=True):
        yield [name, f"{1e6 * statistics.median(seconds):.2f}"]
