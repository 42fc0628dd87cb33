"""Hyperparameters of greatest posterior density. The signal's variance is solved for, not searched."""

import math

import numpy as np
import scipy

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.gp import kernel
from optim_core.algorithms.auto.gp.kernel import OUTPUT_WARP, Sample
from optim_core.algorithms.auto.gp.warps import OutputWarp
from optim_core.arrays import Floats

_UNLIKELY = 1e10
_LINEAR_WARP = (5.0, 5.0, 0.0)


class Prior:
    """Normal, within bounds. Length scales share a mean that is itself uncertain, and so do input powers."""

    def __init__(
        self, sample: Sample, y: Floats, *, is_warped: bool, is_sheared: bool, is_noisy: bool
    ) -> None:
        layout, is_free = sample.layout, sample.warp.is_free
        table = np.empty((layout.size, 4))
        table[: OUTPUT_WARP.stop] = (
            *(settings.ROUGHNESS, settings.LINEAR, settings.SQUARES),
            *(settings.DECLARED_NOISE if is_noisy else settings.NOISE, settings.FAR_NOISE),
            *(settings.LOW_POLE, settings.HIGH_POLE, settings.OUTPUT_POWER),
        )
        length = math.log(settings.LENGTH * math.sqrt(layout.parameters))
        table[layout.lengths] = length, settings.LENGTH_SPREADS[1], -5.0, 7.0
        table[layout.powers] = settings.POWER, settings.POWER_SPREADS[1], -1.5, 2.5
        table[layout.powers][~is_free] = 1.0
        table[layout.shear] = 0.0, settings.SHEAR_SPREAD, -30.0 * is_sheared, 30.0 * is_sheared
        self.mean, self.spread, self.low, self.high = table.T
        if is_warped:
            # The likelihood grows without bound as a pole nears the data.
            levels = np.unique(y[~np.isnan(y)])
            quartiles = levels[[max(len(levels) // 4, 1), -1 - max(len(levels) // 4, 1)]]
            gaps = np.abs(quartiles - levels[[0, -1]]) / (levels[-1] - levels[0])
            poles = slice(kernel.LOW_POLE, kernel.HIGH_POLE + 1)
            self.low[poles] = np.log(settings.POLE_DISTANCE * gaps + 1e-11)
        else:
            self.mean[OUTPUT_WARP] = self.low[OUTPUT_WARP] = self.high[OUTPUT_WARP] = _LINEAR_WARP
        rows = np.arange(layout.size)
        self._families = [
            (members, common**2 / (own**2 + len(members) * common**2))
            for members, (common, own) in (
                (rows[layout.lengths], settings.LENGTH_SPREADS),
                (rows[layout.powers][is_free], settings.POWER_SPREADS),
            )
        ]

    def cost(self, theta: Floats) -> tuple[float, Floats]:
        deviation = theta - self.mean
        gradient = deviation.copy()
        for members, weight in self._families:
            gradient[members] -= weight * deviation[members].sum()
        gradient /= self.spread**2
        return float(deviation @ gradient) / 2, gradient


class Likelihood:
    """The negative log marginal likelihood, with its gradient (Rasmussen and Williams, equation 5.9)."""

    def __init__(self, sample: Sample, y: Floats) -> None:
        known = ~np.isnan(y)
        self.sample, self.y = sample, y[known]
        self.logs, self.remoteness = sample.warp.logs(sample.x[known]), sample.remoteness[known]
        self.least, self.span = np.asarray(self.y.min()), np.asarray(np.ptp(self.y))

    def cost(self, theta: Floats) -> tuple[float, Floats]:
        layout, warp, count = self.sample.layout, self.sample.warp, len(self.y)
        warped, metric = warp.apply(self.logs, theta[layout.powers]), layout.metric(theta)
        scaled, trend, share = warped @ metric, kernel.trend(warped, theta), kernel.blend(theta)
        matrix, by_square, by_share = kernel.radial(kernel.squared_distances(scaled, scaled), share)
        matrix += trend @ trend.T + 1
        noise, far_noise = math.exp(theta[kernel.NOISE]), math.exp(theta[kernel.FAR_NOISE]) * self.remoteness
        matrix.flat[:: count + 1] += noise + far_noise + kernel.jitter(theta, layout.dim)
        factor, has_failed = scipy.linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        gradient = np.zeros(layout.size)
        if has_failed:
            return _UNLIKELY, gradient
        output = OutputWarp(self.least, self.span, *theta[OUTPUT_WARP])
        z, z_by, log_jacobian, jacobian_by = output.with_derivatives(self.y)
        z -= z.mean()
        alpha = scipy.linalg.lapack.dpotrs(factor, z, lower=True)[0]
        if not (variance := z @ alpha / count) > 0:
            return _UNLIKELY, gradient
        cost = count / 2 * math.log(variance) + np.log(factor.diagonal()).sum() - log_jacobian

        inverse = scipy.linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0]
        weights = (
            inverse + inverse.T - np.outer(alpha, alpha / variance)
        )  # twice the derivative by the matrix
        weights.flat[:: count + 1] -= inverse.diagonal()
        by_square *= weights
        by_scaled = 2 * (by_square.sum(axis=1)[:, None] * scaled - by_square @ scaled)
        by_trend, by_metric = weights @ trend, warped.T @ by_scaled
        diagonal = weights.diagonal()
        gradient[kernel.ROUGHNESS] = share * (1 - share) * np.vdot(weights, by_share) / 2
        gradient[kernel.LINEAR : kernel.SQUARES + 1] = (by_trend * trend).reshape(count, 2, -1).sum(
            (0, 2)
        ) / 2
        gradient[kernel.NOISE], gradient[kernel.FAR_NOISE] = (
            noise * diagonal.sum() / 2,
            far_noise @ diagonal / 2,
        )
        gradient[OUTPUT_WARP] = z_by @ (alpha - alpha.mean()) / variance - jacobian_by
        gradient[layout.lengths] = -np.bincount(layout.groups, (by_metric * metric).sum(axis=0))
        gradient[layout.shear] = (by_metric * metric.diagonal())[layout.sheared]
        if warp.is_free.any():
            by_warped = by_scaled @ metric.T + math.exp(theta[kernel.LINEAR] / 2) * by_trend[:, : layout.dim]
            by_warped += 2 * math.exp(theta[kernel.SQUARES] / 2) * warped * by_trend[:, layout.dim :]
            change = (warp.apply(self.logs, theta[layout.powers] + 1e-4) - warped) / 1e-4
            gradient[layout.powers] = (by_warped * change).sum(axis=0)
        return float(cost), gradient


def fit(likelihood: Likelihood, prior: Prior, start: Floats, steps: int) -> Floats:
    """Some steps of L-BFGS, from `start` or from the prior's mean, whichever is the likelier."""
    is_free = prior.low < prior.high
    theta = prior.mean.clip(prior.low, prior.high)
    units = np.sqrt(prior.spread[is_free])

    def cost(free: Floats) -> tuple[float, Floats]:
        theta[is_free] = free * units
        (data, by_data), (belief, by_belief) = likelihood.cost(theta), prior.cost(theta)
        return data + belief, (by_data + by_belief)[is_free] * units

    starts = [theta[is_free] / units, start.clip(prior.low, prior.high)[is_free] / units]
    first = starts[0] if np.isnan(start).any() else min(starts, key=lambda free: cost(free)[0])
    bounds = np.column_stack([prior.low[is_free] / units, prior.high[is_free] / units])
    options = {"maxiter": steps, "maxfun": steps + 3, "maxls": 6, "ftol": 1e-5, "gtol": 0.05}
    theta[is_free] = (
        scipy.optimize.minimize(cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        * units
    )
    return theta
