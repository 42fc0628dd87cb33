"""The search distribution of CMA-ES.

A sample's genes are `mean + sigma * scale * (A z)`. `A` is the Cholesky factor of `C`, which serves as well
as the symmetric root (Krause, Arbones and Igel, 2016) at a fraction of its cost. The diagonal form (Ros and
Hansen, 2008) has no `C`, and adapts `scale` instead.
"""

import numpy as np

from optim_core.algorithms.cma.steps import (
    LEAST_SPREAD,
    MEAN,
    PATH_C,
    PATH_SIGMA,
    SCALE,
    SPREAD,
    adapt,
    constants,
    draw,
    factor_and_limit,
    penalise,
    recombine,
)
from optim_core.arrays import Bools, Floats, Ints, Rng
from optim_core.state import Stateful


class Gaussian(Stateful):
    """A sample is a row that ends with its `z` and its genes. A point from elsewhere has NaN for its `z`."""

    def __init__(self, floor: Floats, ceiling: Floats, least_spread: Floats, is_full: bool) -> None:
        dim = len(least_spread)
        self.vectors = np.zeros((8, dim))
        self.vectors[LEAST_SPREAD:] = least_spread, floor, ceiling
        self.covariance = np.eye(dim if is_full else 0)
        self.factor = self.covariance.copy()
        self.sigma = 1.0
        self.updates = 0

    @property
    def mean(self) -> Floats:
        return self.vectors[MEAN, :]

    @property
    def spread(self) -> Floats:
        """Each coordinate's standard deviation."""
        return self.vectors[SPREAD, :]

    @property
    def scale(self) -> Floats:
        """What `A z` is multiplied by."""
        return self.sigma * self.vectors[SCALE, :]

    def reset(self, mean: Floats, spread: Floats) -> None:
        self.vectors[MEAN] = mean
        self.vectors[SCALE] = self.vectors[SPREAD] = np.maximum(spread, self.vectors[LEAST_SPREAD])
        self.vectors[PATH_C] = self.vectors[PATH_SIGMA] = 0.0
        self.covariance = np.eye(len(self.covariance))
        self.factor = self.covariance.copy()
        self.sigma = 1.0
        self.updates = 0

    def sample(self, rng: Rng, samples: Floats, x: Floats) -> None:
        """Fill `samples`, and `x` with their genes clipped to the bounds."""
        draw(rng, self.vectors, self.factor, self.sigma, samples, x)

    def update(self, samples: Floats, order: Ints, has_failed: Bools | None = None) -> bool:
        """Learn from a population, ranked by `order`. False once sampling can make no more progress.

        Samples that `has_failed` marks do not pull the mean, even if they rank in the better half.
        """
        dim = self.vectors.shape[1]
        weights, rates = constants(dim, len(order), len(self.factor) > 0)
        self.updates += 1
        ranks = np.empty(len(order))
        if penalise(self.vectors, samples, order, ranks):
            order = order[ranks.argsort(kind="stable")]
        if has_failed is not None:
            order = order[has_failed[order].argsort(kind="stable")]
            weights = np.where(has_failed[order], weights.clip(max=0.0), weights)
        step, sums, moments = (
            np.zeros((2, dim)),
            np.zeros((2, dim)),
            np.zeros((2, len(self.factor) or 1, dim)),
        )
        totals = recombine(
            self.vectors, self.factor, self.sigma, samples, order, weights, step, sums, moments
        )
        if not totals[0] > 0:
            return False
        self.sigma = adapt(
            self.vectors, self.covariance, self.sigma, self.updates, len(order), rates, sums, moments, *totals
        )
        is_due = self.updates % (1 + dim // 30) == 0
        return factor_and_limit(self.vectors, self.covariance, self.factor, self.sigma, is_due)
