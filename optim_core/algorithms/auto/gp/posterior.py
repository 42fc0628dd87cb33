"""Predictions for several outputs at once, in warped units in which each output's data have a spread of 1."""

import math

import numpy as np
import scipy

from optim_core.algorithms.auto.gp import kernel
from optim_core.algorithms.auto.gp.kernel import OUTPUT_WARP, Sample
from optim_core.algorithms.auto.gp.warps import OutputWarp
from optim_core.arrays import Floats


class Posterior:
    """Pending points count as evaluated at their predicted values: they lower the variance alone.

    That is the kriging believer of Ginsbourger, Le Riche and Carraro (2010).
    """

    def __init__(self, sample: Sample, y: Floats, thetas: Floats, pending: Floats) -> None:
        """`y` has a column for each row of `thetas`, and NaN where an output is not known."""
        layout, self._warp = sample.layout, sample.warp
        least = np.nanmin(y, axis=0)
        span = np.nanmax(y, axis=0) - least
        self._output = OutputWarp(least, np.where(span > 0, span, 1.0), *thetas[:, OUTPUT_WARP].T)
        z = self._output.apply(y)
        self._mean, self._unit = np.nanmean(z, axis=0), np.where(span > 0, np.nanstd(z, axis=0), 1.0)
        z = (z - self._mean) / self._unit

        x = np.vstack([sample.x, pending])
        outputs, count = len(thetas), len(x)
        self._thetas, self._powers = thetas, thetas[:, layout.powers]
        self._shares = kernel.blend(thetas)[:, None]
        self._trend_weights = np.exp(thetas[:, kernel.LINEAR : kernel.SQUARES + 1].T / 2)[:, :, None]
        self._metrics = np.array([layout.metric(theta) for theta in thetas])
        warped = self._warp.apply(self._warp.logs(x), self._powers[:, None])
        self._scaled = warped @ self._metrics
        self._trends = np.array([kernel.trend(*pair) for pair in zip(warped, thetas, strict=True)])
        self._alphas, self._whiteners = np.zeros((outputs, count)), np.zeros((outputs, count, count))
        self._variances = np.zeros(outputs)
        self._jitters = np.array([kernel.jitter(theta, layout.dim) for theta in thetas])
        for k in range(outputs):
            self._condition(k, z[:, k], sample.remoteness)
        self.noise = np.sqrt(self._variances * np.exp(thetas[:, kernel.NOISE]))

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
        means, variances = np.empty((2, len(self._thetas), len(x)))
        for k, theta in enumerate(self._thetas):
            warped = self._warp.apply(logs, self._powers[k])
            trend = kernel.trend(warped, theta)
            covariances = self._covariances(k, warped @ self._metrics[k], trend)
            white = covariances @ self._whiteners[k].T
            means[k] = covariances @ self._alphas[k]
            variances[k] = 2 + np.einsum("ij,ij->i", trend, trend) - np.einsum("ij,ij->i", white, white)
        return means.T, np.sqrt(self._variances * (np.maximum(variances.T, 0) + self._jitters))

    def predict_with_gradients(self, x: Floats) -> tuple[Floats, Floats]:
        """At one point: the means and the deviations as two rows, and the gradient of each entry."""
        logs, (linear, squares), dim = self._warp.logs(x), self._trend_weights, len(x)
        warped = self._warp.apply(logs, self._powers)
        trend = np.concatenate([linear * warped, squares * warped * warped], axis=1)
        steps = warped[:, None] @ self._metrics - self._scaled
        covariances, by_square, _ = kernel.radial(np.einsum("kij,kij->ki", steps, steps), self._shares)
        covariances += 1 + (self._trends @ trend[:, :, None])[:, :, 0]
        white = (self._whiteners @ covariances[:, :, None])[:, :, 0]
        variances = np.maximum(2 + (trend * trend).sum(axis=1) - (white * white).sum(axis=1), 0)
        deviations = np.sqrt(self._variances * (variances + self._jitters))

        weights = np.concatenate([self._alphas[:, None], -white[:, None] @ self._whiteners], axis=1)
        by_trend = weights @ self._trends
        by_trend[:, 1] += trend
        gradients = 2 * ((weights * by_square[:, None]) @ steps) @ self._metrics.transpose(0, 2, 1)
        gradients += (
            linear[:, None] * by_trend[:, :, :dim] + (2 * squares * warped)[:, None] * by_trend[:, :, dim:]
        )
        gradients *= self._warp.slope(x, logs, self._powers)[:, None]
        gradients[:, 1] *= (self._variances / deviations)[:, None]
        return np.array([(covariances * self._alphas).sum(axis=1), deviations]), gradients.transpose(1, 0, 2)

    def _covariances(self, k: int, scaled: Floats, trend: Floats) -> Floats:
        squares = kernel.squared_distances(scaled, self._scaled[k])
        covariances: Floats = kernel.radial(squares, self._shares[k])[0] + trend @ self._trends[k].T + 1
        return covariances

    def _condition(self, k: int, z: Floats, remoteness: Floats) -> None:
        theta, known = self._thetas[k], np.flatnonzero(~np.isnan(z))
        rows = np.concatenate([known, np.arange(len(z), self._alphas.shape[1])])
        block = np.ix_(rows, rows) if len(known) < len(z) else (slice(None), slice(None))
        matrix = self._covariances(k, self._scaled[k], self._trends[k])[block]
        noise = np.full(len(rows), math.exp(theta[kernel.NOISE]))
        noise[: len(known)] += math.exp(theta[kernel.FAR_NOISE]) * remoteness[known]
        while True:
            factor, has_failed = scipy.linalg.lapack.dpotrf(
                matrix + np.diag(noise + self._jitters[k]), lower=True
            )
            if not has_failed:
                break
            self._jitters[k] *= 100
            if self._jitters[k] > 1:
                raise FloatingPointError("the covariance matrix is not finite")
        alpha = scipy.linalg.lapack.dpotrs(factor[: len(known), : len(known)], z[known], lower=True)[0]
        self._alphas[k, known] = alpha
        self._variances[k] = max(z[known] @ alpha / len(known), 1e-12)
        self._whiteners[k][block] = scipy.linalg.lapack.dtrtri(factor, lower=True)[0]
