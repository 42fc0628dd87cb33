"""The search distribution of CMA-ES and its update, in the symbols of Hansen's tutorial (arXiv:1604.00772).

A sample is `mean + sigma * scale * y` with `y = A z`. `A` is the Cholesky factor of `C`, which serves as well
as the symmetric root (Krause, Arbones and Igel, 2016) at a fraction of its cost. The diagonal form (Ros and
Hansen, 2008) has no `C`, and adapts `scale` instead.
"""

import math
from functools import lru_cache

import numpy as np

from optim_core.arrays import Floats, Ints, Rng
from optim_core.kernels import kernel, subroutine
from optim_core.kernels.draws import normal
from optim_core.state import Stateful

_MEAN, _SCALE, _PATH_C, _PATH_SIGMA, _LEAST_SPREAD, _SPREAD = range(6)
_MAX_SPREAD = 1e150


@lru_cache(maxsize=64)
def _constants(dim: int, population: int, is_full: bool) -> tuple[Floats, Floats]:
    """The weights (eq. 49-53) and the learning rates (eq. 55-58)."""
    weights = math.log((population + 1) / 2) - np.log(np.arange(1.0, population + 1))
    good, bad = weights[: population // 2], weights[population // 2 :]
    mu_eff, mu_eff_bad = (part.sum() ** 2 / (part @ part) for part in (good, bad))
    speedup = 1.0 if is_full else (dim + 2) / 3
    c_1 = min(0.5, speedup * 2 / ((dim + 1.3) ** 2 + mu_eff))
    c_mu = min(0.95 - c_1, speedup * 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((dim + 2) ** 2 + mu_eff))
    c_c = (4 + mu_eff / dim) / (dim + 4 + 2 * mu_eff / dim)
    c_sigma = (mu_eff + 2) / (dim + mu_eff + 3)
    d_sigma = 1 + c_sigma + 2 * max(0.0, math.sqrt((mu_eff - 1) / (dim + 1)) - 1)
    good /= good.sum()
    bad *= min(1 + c_1 / c_mu, 1 + 2 * mu_eff_bad / (mu_eff + 2)) / -bad.sum()
    return weights, np.array([mu_eff, c_1, c_mu, c_c, c_sigma, d_sigma])


class Gaussian(Stateful):
    def __init__(self, least_spread: Floats, is_full: bool) -> None:
        dim = len(least_spread)
        self.vectors = np.zeros((6, dim))
        self.vectors[_LEAST_SPREAD] = least_spread
        self.covariance = np.eye(dim if is_full else 0)
        self.factor = self.covariance.copy()
        self.sigma = 1.0
        self.updates = 0

    @property
    def mean(self) -> Floats:
        return self.vectors[_MEAN, :]

    @property
    def spread(self) -> Floats:
        """Each coordinate's standard deviation."""
        return self.vectors[_SPREAD, :]

    def reset(self, mean: Floats, spread: Floats) -> None:
        self.vectors[_MEAN] = mean
        self.vectors[_SCALE] = self.vectors[_SPREAD] = np.maximum(spread, self.vectors[_LEAST_SPREAD])
        self.vectors[_PATH_C] = self.vectors[_PATH_SIGMA] = 0.0
        self.covariance = np.eye(len(self.covariance))
        self.factor = self.covariance.copy()
        self.sigma = 1.0
        self.updates = 0

    def sample(self, rng: Rng, tagged_genes: Floats) -> None:
        """Fill the last columns of each row."""
        _sample(rng, self.vectors, self.factor, self.sigma, tagged_genes)

    def update(self, genes: Floats, steps: Floats, order: Ints) -> bool:
        """Learn from a population, ranked by `order`. False if the distribution has degenerated.

        The mean moves toward `genes`. Shape and size learn from `steps`, each gene's distance from the mean
        it was drawn around, over the sigma it was drawn with: unbiased however late a result comes.
        """
        dim = genes.shape[1]
        weights, rates = _constants(dim, len(order), len(self.factor) > 0)
        self.updates += 1
        self.sigma = _update(
            self.vectors,
            self.covariance,
            self.factor,
            self.sigma,
            self.updates,
            genes,
            steps,
            order,
            weights,
            rates,
        )
        is_due = self.updates % (1 + dim // 30) == 0
        return bool(_settle(self.vectors, self.covariance, self.factor, self.sigma, is_due))


@kernel
def _sample(rng: Rng, vectors: Floats, factor: Floats, sigma: float, out: Floats) -> None:
    dim = vectors.shape[1]
    first = out.shape[1] - dim
    for i in range(len(out)):
        for j in range(dim):
            out[i, first + j] = normal(rng)
        for j in range(dim - 1, -1, -1):
            y = out[i, first + j]
            if len(factor):
                y *= factor[j, j]
                for k in range(j):
                    y += factor[j, k] * out[i, first + k]
            out[i, first + j] = vectors[_MEAN, j] + sigma * vectors[_SCALE, j] * y


@subroutine
def _whiten(factor: Floats, y: Floats, z: Floats) -> float:
    """Solve `A z = y`, and return the length of `z`."""
    squares = 0.0
    for j in range(len(y)):
        rest = y[j]
        if len(factor):
            for k in range(j):
                rest -= factor[j, k] * z[k]
            rest /= factor[j, j]
        z[j] = rest
        squares += rest * rest
    return math.sqrt(squares)


@kernel
def _update(
    vectors: Floats,
    covariance: Floats,
    factor: Floats,
    sigma: float,
    updates: int,
    genes: Floats,
    steps: Floats,
    order: Ints,
    weights: Floats,
    rates: Floats,
) -> float:
    mu_eff, c_1, c_mu, c_c, c_sigma, d_sigma = rates[0], rates[1], rates[2], rates[3], rates[4], rates[5]
    dim = genes.shape[1]
    longest = math.sqrt(dim) + 2 * dim / (dim + 2)  # Hansen, "Injecting external solutions", 2011
    work = np.zeros((5, dim))
    y, z, shift, y_w, z_w = work[0], work[1], work[2], work[3], work[4]
    # Row 0 gathers the good steps' outer products and row 1 the bad ones'; a diagonal form has one line each.
    moments = np.zeros((2, max(len(factor), 1), dim))
    bad_weight = 0.0
    for rank in range(len(order)):
        i, weight = order[rank], weights[rank]
        if weight > 0:
            for j in range(dim):
                y[j] = (genes[i, j] - vectors[_MEAN, j]) / (sigma * vectors[_SCALE, j])
            kept = min(1.0, longest / _whiten(factor, y, z))
            for j in range(dim):
                shift[j] += weight * kept * y[j]
        for j in range(dim):
            y[j] = steps[i, j] / vectors[_SCALE, j]
        length = _whiten(factor, y, z)
        if not 0 < length < np.inf:
            continue
        if weight > 0:
            kept = min(1.0, longest / length)
            for j in range(dim):
                y_w[j] += weight * kept * y[j]
                z_w[j] += weight * kept * z[j]
            side, weight = 0, weight * kept**2
        else:
            bad_weight -= weight
            side, weight = 1, -weight * dim / length**2  # eq. 46
        for j in range(dim):
            if len(factor):
                for k in range(j + 1):
                    moments[side, j, k] += weight * y[j] * y[k]
            else:
                moments[side, 0, j] += weight * y[j] * y[j]

    path_c, path_sigma = vectors[_PATH_C], vectors[_PATH_SIGMA]
    squares = 0.0
    for j in range(dim):
        vectors[_MEAN, j] += sigma * vectors[_SCALE, j] * shift[j]  # eq. 42
        path_sigma[j] += (
            math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * z_w[j] - c_sigma * path_sigma[j]
        )  # eq. 43
        squares += path_sigma[j] ** 2
    is_steady = squares / (1 - (1 - c_sigma) ** (2.0 * updates)) < dim * (2 + 4 / (dim + 1))
    for j in range(dim):
        path_c[j] += is_steady * math.sqrt(c_c * (2 - c_c) * mu_eff) * y_w[j] - c_c * path_c[j]  # eq. 45

    kept = 1 - c_1 - c_mu + (0.0 if is_steady else c_1 * c_c * (2 - c_c))
    # The bad steps may take at most a part of the variance in any direction, so `C` stays positive definite.
    c_bad = min(c_mu, 0.75 * kept / (bad_weight * (1 + dim / math.sqrt(len(order))) + 1e-300))
    kept += c_bad * bad_weight
    for j in range(dim):
        if len(factor):
            for k in range(j + 1):  # eq. 47
                learnt = c_1 * path_c[j] * path_c[k] + c_mu * moments[0, j, k] - c_bad * moments[1, j, k]
                covariance[j, k] = kept * covariance[j, k] + learnt
        else:
            learnt = c_1 * path_c[j] ** 2 + c_mu * moments[0, 0, j] - c_bad * moments[1, 0, j]
            growth = math.sqrt(max(kept + learnt, 0.25))
            vectors[_SCALE, j] *= growth
            path_c[j] /= growth
    expected = math.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2))
    return sigma * math.exp(min(1.0, c_sigma / d_sigma * (math.sqrt(squares) / expected - 1)))  # eq. 44


@kernel
def _settle(vectors: Floats, covariance: Floats, factor: Floats, sigma: float, refactor: bool) -> bool:
    """Factor `C` and hold each spread above its least. False if sampling can no longer make progress."""
    is_sound, can_move = True, False
    for j in range(len(factor) if refactor else 0):
        for k in range(j + 1):
            rest = covariance[j, k]
            for m in range(k):
                rest -= factor[j, m] * factor[k, m]
            if k < j:
                factor[j, k] = rest / factor[k, k]
            elif rest > 1e-15 * covariance[j, j]:
                factor[j, j] = math.sqrt(rest)
            else:
                return False
    for j in range(vectors.shape[1]):
        spread = sigma * vectors[_SCALE, j] * (math.sqrt(covariance[j, j]) if len(factor) else 1.0)
        if spread < vectors[_LEAST_SPREAD, j]:
            vectors[_SCALE, j] *= vectors[_LEAST_SPREAD, j] / spread
            spread = vectors[_LEAST_SPREAD, j]
        vectors[_SPREAD, j] = spread
        is_sound &= 0 < spread < _MAX_SPREAD and abs(vectors[_MEAN, j]) < 1e3 * _MAX_SPREAD
        can_move |= spread > 2e-16 * abs(vectors[_MEAN, j])
    return is_sound and can_move and 1e-150 < sigma < 1e150
