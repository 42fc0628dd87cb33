"""A Taylor polynomial of each residual around one point, by Bayesian regression.

The terms up to the third order have Gaussian priors, with a length scale per parameter. The remainder and the
simulator's rounding count as noise. So the nearest points that rise above the rounding decide the slopes, and
farther ones the curvature, at any scale. All residuals share these priors, and so one factorization.
Every variance is the sum over the residuals.
"""

import numpy as np
import scipy

from optim_core.arrays import Floats
from optim_core.calibration.warp import LEAST_POWER, Warp

_AMPLITUDE, _LINEAR, _NOISE = -3, -2, -1  # the logarithms that follow those of the length scales
_LENGTH_SPREADS = 1.5, 1.2  # of the log length scales: what they share, and each one's own
_POWER_UNIT = 0.25
_POWER = 3.0, 1.6
_OTHER_SPREADS = 3.0, 1.5, 4.0
_USUAL_ROUNDING = 1e-5  # of the residuals
_OUTPUTS = 2.0  # independent ones that the residuals are worth; most change together
_OUTLYING = 30.0  # times the residuals or their usual change: beyond that, a point may be near a pole
_CLOSE = 1e-5, 0.3
_STEEP = 0.5
_JITTER = 1e-13
_FARTHEST = 1e6  # length scales, so that eighth powers stay finite


def compress(centre: Floats, others: Floats) -> tuple[Floats, Floats]:
    """The residuals at the centre and their changes, in the fewest columns that keep all inner products."""
    rows = np.vstack([centre, others - centre])
    if rows.shape[1] > len(rows):
        rows = np.linalg.qr(rows.T, mode="r").T
    return rows[0], rows[1:]


def warp_of(sizes: Floats, logarithms: Floats) -> Warp:
    return Warp(sizes, logarithms[: len(sizes)] * _POWER_UNIT) if len(logarithms) else Warp.plain(sizes)


class TaylorModel:
    """After `fit`, every step is in the coordinates of `warp`."""

    def __init__(self, centre: Floats, steps: Floats, changes: Floats, warp: Warp) -> None:
        """`changes` of the residuals `centre` came from `steps`, which are in shares of the ranges."""
        self.centre, self._steps, self._changes, self.warp = centre, steps, changes, warp
        self._dim = dim = steps.shape[1]
        sizes, distances = np.linalg.norm(changes, axis=1), np.linalg.norm(warp.apply(steps), axis=1)
        moved = (sizes > 0) & (distances > 0)
        nearest = np.flatnonzero(moved)[np.argsort(distances[moved])][: dim + 1]
        size = float(np.linalg.norm(centre))
        usual = float(np.median(sizes[nearest])) if len(nearest) else size
        slope = float(np.median(sizes[nearest] / distances[nearest])) if len(nearest) else size
        # Along a valley the residuals change little, and only a few points show the slopes across it.
        is_close = moved & (distances < _CLOSE[1]) & (distances > _CLOSE[0])
        slope = max(slope, _STEEP * float((sizes[is_close] / distances[is_close]).max(initial=0.0)))
        self._unit = max(size, usual) or 1.0
        outlying = (sizes / (_OUTLYING * max(self._unit, 0.1 * slope))) ** 2
        self._own_noise = (sizes / self._unit * np.minimum(outlying, 1.0)) ** 2
        others = np.log([slope or 1.0, 1.0, _USUAL_ROUNDING * (size or self._unit)])
        self._prior = np.concatenate([np.full(dim, _POWER[0]), np.zeros(dim), others])
        self._precision = np.diag(np.append(np.full(2 * dim, _POWER[1]), _OTHER_SPREADS) ** -2.0)
        self._precision[dim:_AMPLITUDE, dim:_AMPLITUDE] = np.linalg.inv(
            _LENGTH_SPREADS[0] ** 2 + _LENGTH_SPREADS[1] ** 2 * np.eye(dim)
        )

    def fit(self, start: Floats, iterations: int) -> float:
        """Maximize the hyperparameters' posterior, from `start` if it has any. Returns the cost."""
        reach = np.append(np.full(2 * self._dim, 12.0), [15.0, 8.0, 20.0])
        low, high = self._prior - reach, self._prior + reach
        low[: self._dim], high[: self._dim] = LEAST_POWER / _POWER_UNIT, 1 / _POWER_UNIT
        found = scipy.optimize.minimize(
            self._cost, (start if len(start) else self._prior).clip(low, high), jac=True, method="L-BFGS-B",
            bounds=scipy.optimize.Bounds(low, high), options={"maxfun": iterations, "ftol": 1e-4},
        )  # fmt: skip
        self.use(found.x)
        return float(found.fun)

    def fit_anew(self, iterations: int) -> None:
        """From several starts: rounding and curvature can explain the same misfit, as can several warps."""
        starts = np.tile(self._prior, (3, 1))
        starts[1, _NOISE] += np.log(1000.0)
        starts[2, : self._dim] = 0.0
        fits = [(self.fit(start, iterations), self.logarithms) for start in starts]
        self.use(min(fits, key=lambda fit: fit[0])[1])

    def use(self, logarithms: Floats) -> None:
        self.warp = warp_of(self.warp.sizes, logarithms)
        self.steps = self.warp.apply(self._steps)
        self.logarithms, self.lengths = logarithms, np.exp(logarithms[self._dim : _AMPLITUDE])
        self.noise = float(np.exp(logarithms[_NOISE]))
        self._variance = (np.exp(logarithms[_AMPLITUDE]) / self._unit) ** 2
        self._linear = self._variance * np.exp(2 * logarithms[_LINEAR])
        self._noise = (self.noise / self._unit) ** 2
        self._z = self._scaled(self.steps)
        self._products = self._z @ self._z.T
        self._inverse, self._log_determinant = _inverted(
            self._linear * self._products + self._beyond_linear(self._z, self._own_noise)
        )
        self._weights = self._inverse @ self._changes

    def weights_for(self, changes: Floats) -> Floats:
        """For predicting other outputs of the same evaluations."""
        return self._inverse @ changes

    def basis(self, step: Floats) -> tuple[Floats, Floats]:
        """What the weights are multiplied by at a step, and its derivatives: a row per parameter."""
        products = self._z @ (step / self.lengths)
        slopes = self._linear + self._variance * products * (1 + products / 2)
        return self._linear * products + self._curvature(products), (self._z / self.lengths).T * slopes

    def predict(self, step: Floats) -> tuple[Floats, Floats]:
        """The residuals and their Jacobian. They agree with those that were told at the centre."""
        values, derivatives = self.basis(step)
        return self.centre + values @ self._weights, (derivatives @ self._weights).T

    def relative_deviation(self, step: Floats) -> float:
        """A prediction's error, for an output whose changes times its weights have a mean of 1."""
        z = self._scaled(step[None])
        shared = self.basis(step)[0] + self._noise
        own = self._linear * (z**2).sum() + self._beyond_linear(z, np.zeros(1)).item()
        return float(np.sqrt(max(own - shared @ self._inverse @ shared, 0.0)))

    def slope_information(self, pending: Floats, candidates: Floats) -> tuple[Floats, Floats]:
        """The inverse covariance of a Jacobian's row once `pending` steps are in, and a row for each
        candidate whose outer product it would add."""
        z, new = self._scaled(np.vstack([self.steps, pending])), self._scaled(candidates)
        inverse, _ = _inverted(self._beyond_linear(z, np.append(self._own_noise, np.zeros(len(pending)))))
        information = z.T @ inverse @ z + np.eye(z.shape[1]) / self._linear
        shared, squares = self._curvature(new @ z.T) + self._noise, (new**2).sum(axis=1)
        unexplained = self._remainder(squares) + self._noise
        own = self._curvature(squares) + self._noise - ((shared @ inverse) * shared).sum(axis=1)
        gains = (new - shared @ inverse @ z) / np.sqrt(np.maximum(own, 0.0) + unexplained)[:, None]
        units = self.lengths / self._unit
        return information * np.outer(units, units), gains * units

    def _scaled(self, steps: Floats) -> Floats:
        return np.clip(steps / self.lengths, -_FARTHEST, _FARTHEST)

    def _curvature(self, products: Floats) -> Floats:
        return np.asarray(self._variance * products**2 * (1 / 2 + products / 6))

    def _remainder(self, squares: Floats) -> Floats:
        return np.asarray(self._variance * squares**4 / 24)

    def _beyond_linear(self, z: Floats, own_noise: Floats) -> Floats:
        """The centre's own rounding is in every change, and so in every covariance."""
        products = z @ z.T
        own = self._remainder(products.diagonal()) + self._noise + own_noise
        return self._curvature(products) + self._noise + np.diag(own)

    def _cost(self, logarithms: Floats) -> tuple[float, Floats]:
        self.use(logarithms)
        weights, products, squares = self._weights / self._unit, self._products, self._products.diagonal()
        misfit = float((weights * self._changes).sum() / self._unit)
        by_covariance = _OUTPUTS / 2 * (self._inverse - weights @ weights.T)
        own = by_covariance.diagonal()
        by_products = by_covariance * (self._linear + self._variance * products * (1 + products / 2))
        by_products += np.diag(own * self._variance * squares**3 / 6)
        gradient = np.empty(len(logarithms))
        by_z, nudged = 2 * by_products @ self._z, Warp(self.warp.sizes, self.warp.powers - 1e-5 * _POWER_UNIT)
        gradient[: self._dim] = (by_z * (self._z - self._scaled(nudged.apply(self._steps)))).sum(axis=0) / 1e-5
        gradient[self._dim : _AMPLITUDE] = -(by_z * self._z).sum(axis=0)
        gradient[_LINEAR] = 2 * self._linear * (by_covariance * products).sum()
        higher = (by_covariance * self._curvature(products)).sum() + own @ self._remainder(squares)
        gradient[_AMPLITUDE] = gradient[_LINEAR] + 2 * higher
        gradient[_NOISE] = 2 * self._noise * (by_covariance.sum() + own.sum())
        pull = self._precision @ (logarithms - self._prior)
        cost = _OUTPUTS / 2 * (self._log_determinant + misfit) + (logarithms - self._prior) @ pull / 2
        return float(cost), gradient + pull


def _inverted(covariance: Floats) -> tuple[Floats, float]:
    """Its inverse and log determinant. Rows differ by many orders of magnitude, so they are scaled first."""
    scales = np.sqrt(covariance.diagonal())
    both = np.outer(scales, scales)
    for jitter in _JITTER * 100.0 ** np.arange(5):
        factor, failed = scipy.linalg.lapack.dpotrf(covariance / both + jitter * np.eye(len(scales)), lower=1)
        if not failed:
            root, _ = scipy.linalg.lapack.dtrtri(factor, lower=1)
            return root.T @ root / both, 2 * float(np.log(factor.diagonal() * scales).sum())
    raise np.linalg.LinAlgError("the covariance is not positive definite")
