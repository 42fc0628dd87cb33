"""One run of an algorithm on a problem, with a simulated pool of workers."""

import heapq
import inspect
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell_bench.digits import printed
from asktell_bench.problems import Floats
from asktell_bench.race.pool import durations
from asktell_bench.short.problem import ShortProblem
from asktell_bench.short.score import gap_of, score_of
from optim_core import Optimizer
from optim_core.factory import create_in

# The race also measures release 0.1.0 of `optim_core`, which takes only the sum of the violations.
_TAKES_CONSTRAINTS = "constraints" in inspect.signature(Optimizer.tell).parameters


@dataclass(frozen=True)
class Outcome:
    score: float
    gap: float
    points: Floats  # in the order in which their evaluations ended
    ask_seconds: list[float]


def run(
    problem: ShortProblem,
    algorithm: str,
    budget: int,
    workers: int,
    seed: int,
    digits: int | None = 5,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """The optimizer is told rounded results, and its points are scored by their true ones."""
    optimizer = optimizer_for(problem, algorithm, budget, seed, options)
    times = durations(seed)
    running: list[tuple[float, int, Floats]] = []
    points: list[Floats] = []
    ask_seconds, clock = [], 0.0
    while True:
        # Each worker asks for itself, as through a server.
        while len(running) < min(workers, budget - len(points)) and not optimizer.exhausted:
            began = time.perf_counter()
            ids, x = optimizer.ask(1)
            ask_seconds.append(time.perf_counter() - began)
            if not len(ids):
                break
            heapq.heappush(running, (clock + next(times), int(ids[0]), x.copy()))
        if not running:
            break
        clock, id, x = heapq.heappop(running)
        values, constraints = problem.evaluate(x)
        _tell(optimizer, id, printed(values, digits), printed(constraints, digits))
        points.append(x)
    evaluated = np.concatenate(points)
    gap = gap_of(problem, evaluated)
    return Outcome(score_of(problem, gap), gap, evaluated, ask_seconds)


def optimizer_for(
    problem: ShortProblem, algorithm: str, budget: int, seed: int, options: Mapping[str, Any] | None = None
) -> Optimizer:
    settings: dict[str, Any] = {"constraints": problem.constraints} if _TAKES_CONSTRAINTS else {}
    return create_in(
        problem.space, algorithm, options, seed=seed, budget=budget, objectives=problem.objectives, **settings
    )


def _tell(optimizer: Optimizer, id: int, values: Floats, constraints: Floats) -> None:
    told = values[:, 0] if values.shape[1] == 1 else values
    if not constraints.size:
        optimizer.tell([id], told)
    elif _TAKES_CONSTRAINTS:
        optimizer.tell([id], told, constraints=constraints)
    else:
        optimizer.tell([id], told, np.maximum(constraints, 0).sum(axis=1))
