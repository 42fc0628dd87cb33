"""One fit with a simulated pool of workers."""

import heapq
from dataclasses import dataclass

import numpy as np

from asktell_bench.calibration.problem import Regression
from asktell_bench.problems import Floats
from asktell_bench.race.pool import durations
from optim_core import create
from optim_core.calibration import Uncertainty, estimate_uncertainty, select_trials
from optim_core.space import Space


@dataclass(frozen=True)
class Run:
    space: Space
    points: Floats  # in the order in which their evaluations ended, and without those that failed
    residuals: Floats  # as they were told

    @property
    def values(self) -> Floats:
        return np.asarray((self.residuals**2).sum(axis=1))

    @property
    def best(self) -> Floats:
        return np.asarray(self.points[self.values.argmin()])

    def uncertainty(self) -> Uncertainty:
        rows = select_trials(self.space, self.points, self.values, int(self.values.argmin()))
        return estimate_uncertainty(self.space, self.points[rows], self.residuals[rows])


def run(
    problem: Regression,
    box: str = "signed",
    budget: int = 100,
    workers: int = 1,
    seed: int = 1,
    digits: int | None = 5,
    rounding: str = "outputs",
    with_start: bool = True,
) -> Run:
    start = problem.starts[0] if with_start else None
    optimizer = create("auto", *problem.box(box), seed=seed, budget=budget, x0=start, least_squares=True)
    times, clock = durations(seed), 0.0
    running: list[tuple[float, int, Floats]] = []
    points, rows = [], []
    for finished in range(budget):
        while len(running) < min(workers, budget - finished):
            ids, x = optimizer.ask(1)
            heapq.heappush(running, (clock + next(times), int(ids[0]), x[0].copy()))
        clock, id, point = heapq.heappop(running)
        residuals = problem.residuals(point, digits, rounding)
        with np.errstate(all="ignore"):
            value = residuals @ residuals
        optimizer.tell([id], [value], residuals=[residuals])
        if np.isfinite(value):
            points.append(point)
            rows.append(residuals)
    return Run(optimizer.space, np.array(points), np.array(rows))
