"""The covariance, and the vector of its hyperparameters.

It is a constant, a linear and a square term for each coordinate, and a blend of the squared exponential and
the Matern 5/2 kernel. The first of those two converges fast on smooth outputs; the second survives kinks.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.gp import loops
from optim_core.algorithms.auto.gp.warps import InputWarp
from optim_core.arrays import Floats, Ints

# The first hyperparameters. All but the last are logarithms; the roughness is the log odds of the blend.
ROUGHNESS, LINEAR, SQUARES, NOISE, FAR_NOISE, LOW_POLE, HIGH_POLE, OUTPUT_POWER = range(8)
OUTPUT_WARP = slice(LOW_POLE, OUTPUT_POWER + 1)


class Layout:
    """Where the other hyperparameters are: log length scales, input powers, and the shear of the metric."""

    def __init__(self, groups: Ints) -> None:
        """`groups` numbers each coordinate's parameter, so that a choice has one length scale."""
        self.groups = groups
        self.dim, self.parameters = len(groups), int(groups.max()) + 1
        alone = np.bincount(groups)[groups] == 1
        is_sheared = np.outer(alone, alone) & (self.dim <= settings.SHEAR_UP_TO)
        self.sheared = np.nonzero(np.tril(is_sheared, -1))
        self.lengths = slice(OUTPUT_WARP.stop, OUTPUT_WARP.stop + self.parameters)
        self.powers = slice(self.lengths.stop, self.lengths.stop + self.dim)
        self.shear = slice(self.powers.stop, self.powers.stop + len(self.sheared[0]))
        self.size = self.shear.stop

    def metric(self, theta: Floats) -> Floats:
        """Warped coordinates times this matrix are in units of the length scales."""
        matrix = np.eye(self.dim)
        matrix[self.sheared] = theta[self.shear]
        metric: Floats = matrix * np.exp(-theta[self.lengths])[self.groups]
        return metric


@dataclass(frozen=True)
class Sample:
    """The points that models are fitted to."""

    layout: Layout
    warp: InputWarp  # its box holds them, and every point that will be predicted
    x: Floats
    remoteness: Floats  # from 0 where the models must be exact, to 1 where they may smooth


class Features(NamedTuple):
    """Points as one kernel sees them."""

    warped: Floats
    by_power: Floats
    scaled: Floats  # in units of the length scales
    trend: Floats  # inner products of its rows are the linear and the square term


class Kernel:
    """With these hyperparameters, for a signal of variance 1."""

    def __init__(self, sample: Sample, theta: Floats) -> None:
        roughness, linear, squares, noise, far_noise = theta[: FAR_NOISE + 1].tolist()
        self.share = 1 / (1 + math.exp(-roughness))  # the Matern kernel's
        self.trend_weights = math.exp(linear / 2), math.exp(squares / 2)
        self.noise, self.far_noise = math.exp(noise), math.exp(far_noise)
        # What the diagonal needs so that rounding leaves the matrix positive definite.
        self.jitter = settings.JITTER * (2 + sample.layout.dim * (math.exp(linear) + math.exp(squares)) / 8)
        self.half, self.powers = sample.warp.half, theta[sample.layout.powers]
        self.metric = sample.layout.metric(theta)

    def features(self, logs: Floats) -> Features:
        warped, by_power, trend = loops.features(logs, self.half, self.powers, *self.trend_weights)
        return Features(warped, by_power, warped @ self.metric, trend)

    def between(self, a: Features, b: Features) -> Floats:
        matrix: Floats = a.trend @ b.trend.T
        norms = [np.einsum("ij,ij->i", side.scaled, side.scaled) for side in (a, b)]
        loops.add_radial(matrix, a.scaled @ b.scaled.T, norms[0], norms[1], self.share)
        return matrix

    def among(self, points: Features, diagonal: Floats) -> tuple[Floats, Floats]:
        """The upper triangle of the covariances with this added, and derivatives as in `add_own_radial`."""
        matrix, slopes = points.trend @ points.trend.T, points.scaled @ points.scaled.T
        loops.add_own_radial(matrix, slopes, self.share)
        matrix.ravel()[:: len(matrix) + 1] += diagonal
        return matrix, slopes


def covariance(sample: Sample, theta: Floats) -> Floats:
    """Of the results at a sample's points."""
    kernel = Kernel(sample, theta)
    points = kernel.features(sample.warp.logs(sample.x))
    noise = kernel.noise + kernel.far_noise * sample.remoteness + 1e3 * kernel.jitter
    return kernel.between(points, points) + np.diag(noise)
