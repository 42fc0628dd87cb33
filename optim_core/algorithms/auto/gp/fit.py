"""Hyperparameters of greatest posterior density. The signal's variance is solved for, not searched."""

import math

import numpy as np
import scipy

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.gp import kernel, loops
from optim_core.algorithms.auto.gp.kernel import OUTPUT_WARP, Kernel, Sample
from optim_core.algorithms.auto.gp.warps import output_derivatives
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
            *([settings.NOISY_POLE] * 2 if is_noisy else [settings.LOW_POLE, settings.HIGH_POLE]),
            settings.OUTPUT_POWER,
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
        self.shares = (self.y - self.y.min()) / np.ptp(self.y)

    def cost(self, theta: Floats) -> tuple[float, Floats]:
        layout, count, own = self.sample.layout, len(self.y), Kernel(self.sample, theta)
        points, far_noise = own.features(self.logs), own.far_noise * self.remoteness
        matrix, slopes = own.among(points, far_noise + (own.noise + own.jitter))
        factor, has_failed = scipy.linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        gradient = np.zeros(layout.size)
        if has_failed:
            return _UNLIKELY, gradient
        z, z_by, log_jacobian, jacobian_by = output_derivatives(self.shares, *theta[OUTPUT_WARP].tolist())
        alpha = scipy.linalg.lapack.dpotrs(factor, z, lower=True)[0]
        if not (variance := float(z @ alpha) / count) > 0:
            return _UNLIKELY, gradient
        cost = count / 2 * math.log(variance) + np.log(factor.diagonal()).sum() - log_jacobian

        weights = scipy.linalg.lapack.dpotri(factor, lower=True, overwrite_c=True)[0].T
        by_share = loops.weigh_pairs(weights, alpha, variance, slopes)
        by_scaled, diagonal = slopes @ points.scaled, weights.diagonal()
        by_metric = points.warped.T @ by_scaled
        gradient[kernel.LINEAR], gradient[kernel.SQUARES], gradient[layout.powers] = loops.through_features(
            by_scaled @ own.metric.T,
            weights @ points.trend,
            points.warped,
            points.by_power,
            *own.trend_weights,
        )
        gradient[kernel.ROUGHNESS] = own.share * (1 - own.share) * by_share
        gradient[kernel.NOISE] = own.noise * diagonal.sum() / 2
        gradient[kernel.FAR_NOISE] = far_noise @ diagonal / 2
        gradient[OUTPUT_WARP] = z_by @ alpha / variance - jacobian_by
        gradient[layout.lengths] = -np.bincount(layout.groups, (by_metric * own.metric).sum(axis=0))
        gradient[layout.shear] = (by_metric * own.metric.diagonal())[layout.sheared]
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
