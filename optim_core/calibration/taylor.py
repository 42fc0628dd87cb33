"""A Taylor polynomial of each residual around one point, by Bayesian regression.

The terms up to the third order have Gaussian priors, with a length scale per parameter. The remainder and the
simulator's rounding count as noise. So the nearest points that rise above the rounding decide the slopes, and
farther ones the curvature, at any scale. All residuals share these priors, and so one factorization.
Every variance is the sum over the residuals.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from optim_core.arrays import Floats, Ints
from optim_core.calibration.warp import LEAST_POWER, Warp

_AMPLITUDE, _LINEAR, _NOISE = -3, -2, -1
_POWER_UNIT = 0.25  # in which the fit sees powers, so that they are about as stiff as the logarithms
_POWER = 2.5, 2.0  # the prior's mean and spread, in that unit
_LENGTH_SPREADS = 1.5, 1.2  # of the log length scales: what they share, and each one's own
_OTHER_SPREADS = 3.0, 1.5, 4.0  # of the last three logarithms
_LENGTH_REACH, _OTHER_REACHES = 12.0, (15.0, 8.0, 20.0)  # how far from their priors' means they may go
_USUAL_ROUNDING = 1e-5  # of the residuals
_OUTPUTS = 2.0  # independent ones that the residuals are worth; most change together
_CLOSE = 1e-5, 0.3  # steps that show a slope: longer than rounding, shorter than curvature
_OUTLYING = 30.0  # times the residuals or their usual change: beyond that, a point may be near a pole
_SHORT = 0.03  # a length scale, which few smooth simulators have
_JITTER = 1e-13
_FARTHEST = 1e6  # length scales, so that eighth powers stay finite


@dataclass(frozen=True)
class Hyperparameters:
    # Each power; then the logarithms of each length, the amplitude, the linear term's factor and the noise.
    vector: Floats

    @classmethod
    def stored(cls, numbers: Floats, columns: Ints) -> "Hyperparameters | None":
        """From `to_store`, if that was for the same parameters."""
        is_same = len(numbers) == 3 * len(columns) + 3 and np.array_equal(numbers[: len(columns)], columns)
        return cls(numbers[len(columns) :]) if is_same else None

    def to_store(self, columns: Ints) -> Floats:
        return np.append(columns, self.vector)

    @property
    def powers(self) -> Floats:
        return self.vector[: len(self.vector) // 2 - 1] * _POWER_UNIT

    @property
    def lengths(self) -> Floats:
        return np.exp(self.vector[len(self.vector) // 2 - 1 : _AMPLITUDE])

    @property
    def noise(self) -> float:
        return float(np.exp(self.vector[_NOISE]))


def compress(centre: Floats, others: Floats) -> tuple[Floats, Floats]:
    """The residuals at the centre and their changes, in the fewest columns that keep all inner products."""
    rows = np.vstack([centre, others - centre])
    if rows.shape[1] > len(rows):
        rows = np.asarray(np.linalg.qr(rows.T, mode="r")).T
    return rows[0], rows[1:]


class TaylorModel:
    """After a fit, every step is in the coordinates of `warp`."""

    def __init__(self, centre: Floats, offsets: Floats, changes: Floats, warp: Warp) -> None:
        """`changes` of the residuals `centre` came from `offsets`, which are in shares of the ranges."""
        self.centre, self._offsets, self._changes, self.warp = centre, offsets, changes, warp
        self._dim = dim = offsets.shape[1]
        size, sizes = float(np.linalg.norm(centre)), np.linalg.norm(changes, axis=1)
        usual, slope = _usual_change(sizes, np.linalg.norm(warp.apply(offsets), axis=1), dim + 1) or (
            size,
            size,
        )
        self._usual, self._unit = usual, max(size, usual) or 1.0
        outlying = (sizes / (_OUTLYING * max(self._unit, 0.1 * slope))) ** 2
        self._own_noise = (sizes / self._unit * np.minimum(outlying, 1.0)) ** 2
        others = np.log([slope or 1.0, 1.0, _USUAL_ROUNDING * (size or self._unit)])
        self._prior = np.concatenate([np.full(dim, _POWER[0]), np.zeros(dim), others])
        self._precision = np.diag(np.append(np.full(2 * dim, _POWER[1]), _OTHER_SPREADS) ** -2.0)
        self._precision[dim:_AMPLITUDE, dim:_AMPLITUDE] = np.linalg.inv(
            _LENGTH_SPREADS[0] ** 2 + _LENGTH_SPREADS[1] ** 2 * np.eye(dim)
        )

    def fit(self, start: Hyperparameters | None, iterations: int) -> float:
        """Maximize the hyperparameters' posterior. Returns the cost."""
        reach = np.append(np.full(2 * self._dim, _LENGTH_REACH), _OTHER_REACHES)
        low, high = self._prior - reach, self._prior + reach
        low[: self._dim], high[: self._dim] = LEAST_POWER / _POWER_UNIT, 1 / _POWER_UNIT
        found = scipy.optimize.minimize(
            self._cost, (start.vector if start else self._prior).clip(low, high), jac=True, method="L-BFGS-B",
            bounds=scipy.optimize.Bounds(low, high), options={"maxfun": iterations, "ftol": 1e-4},
        )  # fmt: skip
        self._use(found.x)
        return float(found.fun)

    def refit(self, start: Hyperparameters | None, iterations: int) -> None:
        """Short length scales can mimic noise, and a fit from them never finds it. So that is tried too."""
        cost, fitted = self.fit(start, iterations), self.hyperparameters
        if fitted.lengths.min() < _SHORT and self._usual > fitted.noise:
            noisy = Hyperparameters(np.append(self._prior[:_NOISE], np.log(self._usual / 2)))
            if self.fit(noisy, iterations) > cost:
                self._use(fitted.vector)

    def fit_anew(self, iterations: int) -> None:
        """From several starts: rounding and curvature can explain the same misfit, as can several warps."""
        starts = np.tile(self._prior, (3, 1))
        starts[1, _NOISE] += np.log(1000.0)
        starts[2, : self._dim] = 0.0
        fits = [(self.fit(Hyperparameters(start), iterations), self.hyperparameters) for start in starts]
        self._use(min(fits, key=lambda fit: fit[0])[1].vector)

    def weights_for(self, changes: Floats) -> Floats:
        """For predicting other outputs of the same evaluations."""
        return self._inverse @ changes

    def basis(self, step: Floats) -> tuple[Floats, Floats]:
        """What the weights are multiplied by at a step, and its derivatives: a row per parameter."""
        products = self._z @ (step / self._lengths)
        values = self._linear * products + self._curvature(products)
        return values, (self._z / self._lengths).T * self._kernel_slope(products)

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
        z, new = np.vstack([self._z, self._scaled(pending)]), self._scaled(candidates)
        inverse, _ = _inverted(self._beyond_linear(z, np.append(self._own_noise, np.zeros(len(pending)))))
        information = z.T @ inverse @ z + np.eye(self._dim) / self._linear
        shared, squares = self._curvature(new @ z.T) + self._noise, (new**2).sum(axis=1)
        unexplained = self._remainder(squares) + self._noise
        own = self._curvature(squares) + self._noise - ((shared @ inverse) * shared).sum(axis=1)
        gains = (new - shared @ inverse @ z) / np.sqrt(np.maximum(own, 0.0) + unexplained)[:, None]
        units = self._lengths / self._unit
        return information * np.outer(units, units), gains * units

    def _use(self, vector: Floats) -> None:
        self.hyperparameters = learned = Hyperparameters(vector)
        self.warp, self._lengths = Warp(self.warp.sizes, learned.powers), learned.lengths
        self._variance = (np.exp(vector[_AMPLITUDE]) / self._unit) ** 2
        self._linear = self._variance * np.exp(2 * vector[_LINEAR])
        self._noise = (learned.noise / self._unit) ** 2
        self._z = self._scaled(self.warp.apply(self._offsets))
        self._products = self._z @ self._z.T
        self._inverse, self._log_determinant = _inverted(
            self._linear * self._products + self._beyond_linear(self._z, self._own_noise)
        )
        self._weights = self._inverse @ self._changes

    def _scaled(self, steps: Floats) -> Floats:
        return np.clip(steps / self._lengths, -_FARTHEST, _FARTHEST)

    def _curvature(self, products: Floats) -> Floats:
        return np.asarray(self._variance * products**2 * (1 / 2 + products / 6))

    def _kernel_slope(self, products: Floats) -> Floats:
        return np.asarray(self._linear + self._variance * products * (1 + products / 2))

    def _remainder(self, squares: Floats) -> Floats:
        return np.asarray(self._variance * squares**4 / 24)

    def _beyond_linear(self, z: Floats, own_noise: Floats) -> Floats:
        """The centre's own rounding is in every change, and so in every covariance."""
        products = z @ z.T
        own = self._remainder(products.diagonal()) + self._noise + own_noise
        return self._curvature(products) + self._noise + np.diag(own)

    def _cost(self, vector: Floats) -> tuple[float, Floats]:
        """The negative log posterior, and its gradient."""
        self._use(vector)
        weights, products, squares = self._weights / self._unit, self._products, self._products.diagonal()
        misfit = float((weights * self._changes).sum() / self._unit)
        by_covariance = _OUTPUTS / 2 * (self._inverse - weights @ weights.T)
        own = by_covariance.diagonal()
        by_products = by_covariance * self._kernel_slope(products) + np.diag(
            own * self._variance * squares**3 / 6
        )
        by_z, nudge = 2 * by_products @ self._z, 1e-5
        nudged = Warp(self.warp.sizes, self.warp.powers - nudge * _POWER_UNIT).apply(self._offsets)
        gradient = np.empty(len(vector))
        gradient[: self._dim] = (by_z * (self._z - self._scaled(nudged))).sum(axis=0) / nudge
        gradient[self._dim : _AMPLITUDE] = -(by_z * self._z).sum(axis=0)
        gradient[_LINEAR] = 2 * self._linear * (by_covariance * products).sum()
        higher = (by_covariance * self._curvature(products)).sum() + own @ self._remainder(squares)
        gradient[_AMPLITUDE] = gradient[_LINEAR] + 2 * higher
        gradient[_NOISE] = 2 * self._noise * (by_covariance.sum() + own.sum())
        pull = self._precision @ (vector - self._prior)
        cost = _OUTPUTS / 2 * (self._log_determinant + misfit) + (vector - self._prior) @ pull / 2
        return float(cost), gradient + pull


def _usual_change(sizes: Floats, distances: Floats, count: int) -> tuple[float, float] | None:
    """Among the nearest points that changed anything: the size of a change, and of a slope."""
    has_moved = (sizes > 0) & (distances > 0)
    if not has_moved.any():
        return None
    sizes, distances = sizes[has_moved], distances[has_moved]
    nearest, slopes = distances.argsort()[:count], sizes / distances
    # Along a valley the residuals change little, and only a few points show the slopes across it.
    steepest = slopes[(distances > _CLOSE[0]) & (distances < _CLOSE[1])].max(initial=0.0)
    return float(np.median(sizes[nearest])), float(max(np.median(slopes[nearest]), steepest / 2))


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
