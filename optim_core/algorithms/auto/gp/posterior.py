"""Predictions for several outputs at once, in warped units in which each output's data have a spread of 1."""

import numpy as np
import scipy

from optim_core.algorithms.auto.gp import loops
from optim_core.algorithms.auto.gp.kernel import OUTPUT_WARP, Kernel, Sample
from optim_core.algorithms.auto.gp.warps import OutputWarp
from optim_core.arrays import Floats


class Posterior:
    """Pending points count as evaluated at their predicted values: they lower the variance alone.

    That is the kriging believer of Ginsbourger, Le Riche and Carraro (2010).
    """

    def __init__(self, sample: Sample, y: Floats, thetas: Floats, pending: Floats) -> None:
        """`y` has a column for each row of `thetas`, and NaN where an output is not known."""
        self._warp = sample.warp
        least = np.nanmin(y, axis=0)
        span = np.nanmax(y, axis=0) - least
        self._output = OutputWarp(least, np.where(span > 0, span, 1.0), *thetas[:, OUTPUT_WARP].T)
        z = self._output.apply(y)
        self._mean, self._unit = np.nanmean(z, axis=0), np.where(span > 0, np.nanstd(z, axis=0), 1.0)
        z = (z - self._mean) / self._unit

        logs = self._warp.logs(np.vstack([sample.x, pending]))
        self._kernels = [Kernel(sample, theta) for theta in thetas]
        self._points = [own.features(logs) for own in self._kernels]
        outputs, count = len(thetas), len(logs)
        self._alphas, self._whiteners = np.zeros((outputs, count)), np.zeros((outputs, count, count))
        self._variances = np.zeros(outputs)
        for k in range(outputs):
            self._condition(k, z[:, k], sample.remoteness)
        self.noise = np.sqrt(self._variances * [own.noise for own in self._kernels])
        numbers = [
            (*own.trend_weights, own.share, variance, own.jitter)
            for own, variance in zip(self._kernels, self._variances, strict=True)
        ]
        self._stacked = (
            *(np.array([own.powers for own in self._kernels]), np.array(numbers)),
            np.array([own.metric for own in self._kernels]),
            np.array([points.scaled for points in self._points]),
            np.array([points.trend for points in self._points]),
            *(self._alphas, self._whiteners),
        )

    def warped(self, y: Floats) -> Floats:
        z: Floats = (self._output.apply(y) - self._mean) / self._unit
        return z

    def unwarped(self, z: Floats) -> tuple[Floats, Floats]:
        """Outputs in their own units, and their derivatives by `z`."""
        y, slope = self._output.invert(z * self._unit + self._mean)
        return y, slope * self._unit

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations: a row for each point, a column for each output."""
        logs = self._warp.logs(x)
        means, variances = np.empty((2, len(self._kernels), len(x)))
        for k, own in enumerate(self._kernels):
            points = own.features(logs)
            covariances = own.between(points, self._points[k])
            white = covariances @ self._whiteners[k].T
            means[k] = covariances @ self._alphas[k]
            left = 2 + np.einsum("ij,ij->i", points.trend, points.trend) - np.einsum("ij,ij->i", white, white)
            variances[k] = np.maximum(left, 0) + own.jitter
        return means.T, np.sqrt(self._variances * variances.T)

    def means(self, x: Floats) -> Floats:
        """Those of `predict`, at a fraction of its cost."""
        logs = self._warp.logs(x)
        parts = zip(self._kernels, self._points, self._alphas, strict=True)
        return np.column_stack([own.between(own.features(logs), points) @ a for own, points, a in parts])

    def predict_with_gradients(self, x: Floats) -> tuple[Floats, Floats]:
        """At one point: the means and the deviations as two rows, and the gradient of each entry."""
        predicted, gradients = loops.predict_with_gradients(
            self._warp.logs(x), self._warp.half, *self._stacked
        )
        return predicted, gradients * self._warp.slope_of_logs(x)

    def _condition(self, k: int, z: Floats, remoteness: Floats) -> None:
        own, points, known = self._kernels[k], self._points[k], np.flatnonzero(~np.isnan(z))
        rows = np.concatenate([known, np.arange(len(z), self._alphas.shape[1])])
        block = np.ix_(rows, rows) if len(known) < len(z) else (slice(None), slice(None))
        noise = np.full(len(points.scaled), own.noise)
        noise[: len(z)] += own.far_noise * remoteness
        while True:
            matrix = own.among(points, noise + own.jitter)[0][block]
            factor, has_failed = scipy.linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
            if not has_failed:
                break
            own.jitter *= 100
            if own.jitter > 1:
                raise FloatingPointError("the covariance matrix is not finite")
        alpha = scipy.linalg.lapack.dpotrs(factor[: len(known), : len(known)], z[known], lower=True)[0]
        self._alphas[k, known] = alpha
        self._variances[k] = max(z[known] @ alpha / len(known), 1e-12)
        self._whiteners[k][block] = scipy.linalg.lapack.dtrtri(factor, lower=True)[0]
