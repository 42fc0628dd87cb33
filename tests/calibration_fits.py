"""Fits by `optim_core` alone, with a simulated pool, and the errors that calculus gives."""

import heapq
from dataclasses import dataclass

import numpy as np

from asktell_bench.digits import printed
from asktell_bench.race.pool import durations
from optim_core.calibration import estimate_uncertainty, select_trials
from optim_core.factory import create_in
from optim_core.space import Space
from optim_core.space.parameter import Parameter

TIMES = np.linspace(0, 5, 40)
NOISE = 0.02 * np.random.default_rng(0).standard_normal(len(TIMES))


def decay(height, rate, floor):
    """Residuals against noisy data from a height of 3, a rate of 0.8 and a floor of 0.5."""
    return height * np.exp(-rate * TIMES) + floor - (3 * np.exp(-0.8 * TIMES) + 0.5 + NOISE)


def decay_space(*others):
    return Space(
        [
            Parameter("height", 0, 10),
            Parameter("rate", 0.01, 10, log=True),
            Parameter("floor", -2, 2),
            *others,
        ]
    )


def exact_covariance(residuals, x):
    jacobian = (
        np.array([residuals(x + step) - residuals(x - step) for step in 1e-6 * np.eye(len(x))]).T / 2e-6
    )
    at = residuals(x)
    return np.linalg.inv(jacobian.T @ jacobian) * (at @ at) / (len(at) - len(x))


@dataclass
class Fit:
    optimizer: object
    asked: np.ndarray
    x: np.ndarray  # of the trials that worked
    residuals: np.ndarray
    is_feasible: np.ndarray

    def __post_init__(self):
        self.values = (self.residuals**2).sum(axis=1)
        self.row = int(np.where(self.is_feasible, self.values, np.inf).argmin())
        self.best, self.value = self.x[self.row], self.values[self.row]

    def uncertainty(self, **settings):
        space, rules = self.optimizer.space, self.optimizer.rules
        rows = select_trials(space, self.x, self.values, self.row, rules)
        return estimate_uncertainty(space, self.x[rows], self.residuals[rows], rules=rules, **settings)


def fit(residuals, space, budget=60, workers=1, algorithm="auto", limits=None, digits=5, seed=1, **settings):
    """`residuals` returns None where it fails."""
    optimizer = create_in(space, algorithm, seed=seed, budget=budget, least_squares=True, **settings)
    times, clock, running, asked, worked = durations(seed), 0.0, [], [], []
    for finished in range(budget):
        while len(running) < min(workers, budget - finished):
            (id,), (x,) = optimizer.ask(1)
            asked.append(x)
            heapq.heappush(running, (clock + next(times), id, x))
        clock, id, x = heapq.heappop(running)
        if (row := residuals(x)) is None:
            optimizer.tell([id], [np.nan])
            continue
        row, excess = printed(row, digits), printed(np.array(limits(x)), digits) if limits else None
        optimizer.tell([id], [row @ row], constraints=excess, residuals=row)
        worked.append((x, row, not limits or (excess <= 0).all()))
    return Fit(optimizer, np.array(asked), *map(np.array, zip(*worked, strict=True)))
