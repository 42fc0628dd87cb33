"""A design problem, and a run on it with several candidates out at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell_bench.problems import Floats, Rows
from optim_core import Optimizer
from optim_core.factory import create_in
from optim_core.space import Space


@dataclass(frozen=True)
class DesignProblem:
    """Its functions take rows of points. Everything is minimized."""

    name: str
    space: Space
    values: Rows  # one value a point, or a column per objective
    constraints: Rows | None = None  # a column per constraint, met at 0 or below
    objectives: int = 1
    noise: float = 0.0  # the standard deviation that a run adds to `values`
    optimum: float | None = None  # the best feasible value known

    def violations(self, x: Floats) -> Floats:
        if self.constraints is None:
            return np.zeros(len(x))
        total: Floats = np.maximum(self.constraints(x), 0.0).sum(axis=1)
        return total


@dataclass(frozen=True)
class Run:
    """Every evaluation, in the order of the results."""

    optimizer: Optimizer
    x: Floats
    values: Floats
    violations: Floats

    @property
    def best(self) -> int:
        """The row with the least violation, and among those the least value. For one objective."""
        return int(np.lexsort((self.values, self.violations, ~np.isfinite(self.values)))[0])


def solve(
    problem: DesignProblem,
    algorithm: str,
    budget: int,
    seed: int,
    *,
    workers: int = 8,
    until: Callable[[Any, float], bool] | None = None,
    **settings: Any,
) -> Run:
    """Keep `workers` candidates out: a random one of them returns, and one more is asked for.

    `until` sees each result's value and violation, and may end the run. `settings` go to `create_in`.
    """
    optimizer = create_in(
        problem.space, algorithm, seed=seed, budget=budget, objectives=problem.objectives, **settings
    )
    rng = np.random.default_rng(seed)
    x = np.empty((budget, len(problem.space.parameters)))
    values = np.empty(budget if problem.objectives == 1 else (budget, problem.objectives))
    violations = np.empty(budget)
    ids = np.empty(budget, np.int64)
    out: list[int] = []
    returned: list[int] = []
    asked = evaluated = 0
    for draw in rng.random(budget).tolist():
        if wanted := min(workers - len(out), budget - asked):
            new_ids, new_x = optimizer.ask(wanted)
            rows = slice(asked, asked + len(new_ids))
            ids[rows], x[rows] = new_ids, new_x
            out.extend(range(asked, rows.stop))
            asked = rows.stop
        if not out:
            break
        row = out.pop(int(draw * len(out)))
        if row >= evaluated:  # evaluate all that are out in one call, which is several times cheaper
            rows, evaluated = slice(evaluated, asked), asked
            values[rows], violations[rows] = problem.values(x[rows]), problem.violations(x[rows])
            if problem.noise:
                values[rows] += rng.normal(0.0, problem.noise, values[rows].shape)
        rows = slice(row, row + 1)
        optimizer.tell(ids[rows], values[rows], violations[rows])
        returned.append(row)
        if until is not None and until(values[row], violations[row]):
            break
    return Run(optimizer, x[returned], values[returned], violations[returned])
