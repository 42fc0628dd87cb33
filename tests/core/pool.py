"""A pool of evaluators whose results return in any order, and the problems that the algorithms' tests use."""

import numpy as np

import optim_core


def optimum(dim):
    return np.linspace(-70, 60, dim)


def sphere(x):
    return ((x - optimum(x.shape[1])) ** 2).sum(axis=1)


def rastrigin(x):
    z = (x - optimum(x.shape[1])) / 20
    return (z**2 + 10 - 10 * np.cos(2 * np.pi * z)).sum(axis=1)


def rotated_ellipsoid(x, condition=1e4):
    dim = x.shape[1]
    rotation, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(dim, dim)))
    return ((x - optimum(dim)) @ rotation) ** 2 @ np.geomspace(1, condition, dim)


def make(algorithm, dim, /, **options):
    return optim_core.create(algorithm, [-100] * dim, [100] * dim, **{"seed": 1} | options)


class Pool:
    """Keeps `out` candidates out, and returns a random `batch` of them at a time."""

    def __init__(self, optimizer, objective, out, batch=None, violation=None):
        self.optimizer, self.objective, self.violation = optimizer, objective, violation
        self.batch = batch or max(1, out // 2)
        self.random = np.random.default_rng(0)
        self.ids, self.x = optimizer.ask(out)
        self.asked = [self.x.copy()]
        self.evaluations = 0
        self.best = np.inf  # among feasible points

    def run(self, evaluations, target=-np.inf):
        """Go on for this many more evaluations, or until the target is reached."""
        end = self.evaluations + evaluations
        while self.evaluations < end and self.best > target:
            rows = self.random.permutation(len(self.ids))[: self.batch]
            values = self.objective(self.x[rows])
            violations = self.violation(self.x[rows]) if self.violation else np.zeros(len(rows))
            self.optimizer.tell(self.ids[rows], values, violations)
            self.best = values.min(initial=self.best, where=np.isfinite(values) & (violations == 0))
            self.evaluations += len(rows)
            self.ids[rows], self.x[rows] = self.optimizer.ask(len(rows))
            self.asked.append(self.x[rows])
        return self

    @property
    def points(self):
        """Every candidate so far, in the order of asking."""
        return np.vstack(self.asked)
