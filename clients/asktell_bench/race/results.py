"""A race over functions and instances, and its score."""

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
    budget_per_dim: int
    functions: Sequence[int]
    instances: Sequence[int]
    reached: Floats  # by function, instance and target: the clock when it was reached, over the dimension
    microseconds: float  # CPU time per evaluation, the simulation's own included
    digits: int | None = None  # significant ones that the entrant was told; None for all

    @property
    def label(self) -> str:
        """Its name in reports, which tells it from the same entrant with other digits."""
        return self.name if self.digits is None else f"{self.name}, {self.digits} digits"

    def score(self, budget_per_dim: float) -> float:
        """The share of (function, instance, target) triples reached within this budget."""
        return float((self.reached <= budget_per_dim).mean())

    def checkpoints(self) -> list[int]:
        """100, 1,000 and so on, and the final budget."""
        final = self.budget_per_dim
        return [10**power for power in range(2, 10) if 10**power < final] + [final]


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
    budget_per_dim: int,
    instances: Sequence[int],
    functions: Sequence[int] = FUNCTIONS["bbob"],
    make_slowdown: Callable[[], Callable[[float], float] | None] = lambda: None,
    digits: int | None = None,
) -> Result:
    """One run on each instance of each BBOB function, seeded by the two."""
    budget = budget_per_dim * dim
    reached, evaluations, began = [], 0, time.process_time()
    for function in functions:
        for instance in instances:
            task, seed = problem(f"bbob/f{function}", dim, instance=instance), 100 * instance + function
            entrant = make(task, workers, budget, seed)
            finish = simulate(entrant, task, workers, budget, seed, make_slowdown(), digits)
            reached.append(finish.reached / dim)
            evaluations += finish.evaluations
    microseconds = 1e6 * (time.process_time() - began) / max(evaluations, 1)
    table = np.reshape(reached, (len(functions), len(instances), -1))
    return Result(
        name, dim, workers, budget_per_dim, list(functions), list(instances), table, microseconds, digits
    )
