"""A quadratic model of recent results, fitted in the frame of a search distribution."""

import math

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.cma.gaussian import Gaussian
from optim_core.arrays import Floats
from optim_core.kernels import kernel


def model_sizes(dim: int) -> list[int]:
    """How many terms a linear model has, one with squares, and one with all products, up to a limit."""
    return [
        size
        for size in (1 + dim, 1 + 2 * dim, (dim + 1) * (dim + 2) // 2)
        if size <= settings.SURROGATE_MAX_TERMS
    ]


def least_results(size: int) -> float:
    return 1.1 * size + 3


def affordable_size(dim: int, results: int) -> int:
    """The most terms that so many results can fit; 0 if they are too few for any model."""
    return max((size for size in model_sizes(dim) if least_results(size) <= results), default=0)


class Quadratic:
    """Weighted least squares on points sorted by value. May raise `LinAlgError`, or hold NaN.

    `error` is a typical miss near the centre, and `agreement` is Kendall's tau there. Both come from
    leave-one-out predictions, so that a model cannot pass by interpolating.
    """

    def __init__(self, gaussian: Gaussian, centre: Floats, x: Floats, values: Floats, size: int) -> None:
        self.centre, self.scale, self.factor = centre, gaussian.scale, gaussian.factor.copy()
        self.size = size
        count, dim = x.shape
        self.least = values.item(0)
        terms, values = self._terms(x), values - self.least
        distances = np.square(terms[:, 1 : 1 + dim]).sum(axis=1) / dim
        weights = (1 - 0.9 / count * np.arange(count)) / (1 + distances)
        terms *= weights[:, None]
        gram = terms.T @ terms
        gram.flat[:: size + 1] *= 1 + 1e-13
        near = distances.argsort()[: settings.SURROGATE_CHECKED]
        sides = np.zeros((2 + len(near), size))
        sides[0], sides[1, 0], sides[2:] = (weights * values) @ terms, 1.0, terms[near]
        solved = np.linalg.solve(gram, sides.T).T
        self.coefficients = solved[0]
        actual, leverages = values[near], (sides[2:] * solved[2:]).sum(axis=1)
        misses = (sides[2:] @ self.coefficients / weights[near] - actual) / (1 - leverages)
        # The centre's own leverage counts for how far it lies from the data.
        self.error = float(np.sort(np.abs(misses))[len(near) // 2] * np.sqrt(1 + abs(solved[1, 0])))
        predicted = actual + misses
        concord = np.sign(actual[:, None] - actual) * np.sign(predicted[:, None] - predicted)
        self.agreement = float(concord.sum()) / (len(near) * (len(near) - 1))

    def predict(self, x: Floats) -> Floats:
        """Heights above `least`, which keeps small differences from being rounded away."""
        values: Floats = self._terms(x) @ self.coefficients
        return values

    def level_point(self) -> Floats:
        """Where the model has no slope, or as far that way as the data can vouch for."""
        dim = len(self.centre)
        hessian = np.diag(2 * self.coefficients[1 + dim : 1 + 2 * dim])
        if self.size > 1 + 2 * dim:
            below = np.tri(dim, k=-1, dtype=bool)
            hessian[below] = hessian.T[below] = self.coefficients[1 + 2 * dim :]
        z = -np.linalg.solve(hessian, self.coefficients[1 : 1 + dim])
        z *= min(1.0, 3 * math.sqrt(dim) / np.sqrt(z @ z))
        return self.centre + self.scale * (self.factor @ z if len(self.factor) else z)

    def _terms(self, x: Floats) -> Floats:
        terms = np.empty((len(x), self.size))
        _expand(x, self.centre, self.scale, self.factor, terms)
        return terms


@kernel
def _expand(x: Floats, centre: Floats, scale: Floats, factor: Floats, terms: Floats) -> None:
    """One, each whitened coordinate, their squares and their products, as far as `terms` has room."""
    dim = len(centre)
    for i in range(len(x)):
        terms[i, 0] = 1.0
        column = 1 + 2 * dim
        for j in range(dim):
            z = (x[i, j] - centre[j]) / scale[j]
            if len(factor):
                for k in range(j):
                    z -= factor[j, k] * terms[i, 1 + k]
                z /= factor[j, j]
            terms[i, 1 + j] = z
            if terms.shape[1] > 1 + dim:
                terms[i, 1 + dim + j] = z * z
            if terms.shape[1] > 1 + 2 * dim:
                for k in range(j):
                    terms[i, column + k] = z * terms[i, 1 + k]
                column += j
