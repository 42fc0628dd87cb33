"""A race over functions and instances, and its score."""

import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell_bench.catalog import FUNCTIONS, problem
from asktell_bench.problems import Floats, Problem
from asktell_bench.race.pool import Entrant, simulate
from optim_core.factory import create_in
from optim_core.space import Space

# From a problem, the number of workers, the final budget and a seed.
MakeEntrant = Callable[[Problem, int, int, int], Entrant]


@dataclass(frozen=True)
class Result:
    name: str
    dim: int
    workers: int
    budget: int  # in evaluations per dimension
    functions: Sequence[int]
    instances: Sequence[int]
    reached: Floats  # by function, instance and target: the clock when it was reached, over the dimension
    microseconds: float  # CPU time per evaluation, the simulation's own included

    def score(self, budget: float) -> float:
        """The share of (function, instance, target) triples reached within `budget` x dimension."""
        return float((self.reached <= budget).mean())

    def checkpoints(self) -> list[int]:
        """100, 1,000 and so on, and the final budget."""
        return [10**power for power in range(2, 10) if 10**power < self.budget] + [self.budget]


def parse_instances(text: str) -> list[int]:
    numbers: set[int] = set()
    for part in text.split(","):
        ends = [int(end) for end in part.split("-")] if re.fullmatch(r" *\d{1,4}(-\d{1,4})? *", part) else [0]
        if not 0 < ends[0] <= ends[-1]:
            raise ValueError(f"instances run from 1 to 9999, and are written like 1-5,9; not {part!r}")
        numbers.update(range(ends[0], ends[-1] + 1))
    return sorted(numbers)


def entrant_of(algorithm: str, options: Mapping[str, Any] | None = None) -> MakeEntrant:
    """One of the registry's algorithms. It is told the budget, but not the size of the pool."""

    def make(task: Problem, workers: int, budget: int, seed: int) -> Entrant:
        space = Space.box(task.lower, task.upper, task.bounded)
        return create_in(space, algorithm, options, seed=seed, budget=budget)

    return make


def run_race(
    name: str,
    make: MakeEntrant,
    dim: int,
    workers: int,
    budget: int,
    instances: Sequence[int],
    functions: Sequence[int] = FUNCTIONS["bbob"],
    make_slowdown: Callable[[], Callable[[float], float] | None] = lambda: None,
) -> Result:
    """One run on each instance of each BBOB function, of `budget` x `dim` evaluations, seeded by the two."""
    reached, evaluations, began = [], 0, time.process_time()
    for function in functions:
        for instance in instances:
            task, seed = problem(f"bbob/f{function}", dim, instance=instance), 100 * instance + function
            entrant = make(task, workers, budget * dim, seed)
            finish = simulate(entrant, task, workers, budget * dim, seed, make_slowdown())
            reached.append(finish.reached / dim)
            evaluations += finish.evaluations
    microseconds = 1e6 * (time.process_time() - began) / max(evaluations, 1)
    table = np.reshape(reached, (len(functions), len(instances), -1))
    return Result(name, dim, workers, budget, list(functions), list(instances), table, microseconds)
