"""The covariance, and the vector of its hyperparameters.

It is a constant, a linear and a square term for each coordinate, and a blend of the squared exponential and
the Matern 5/2 kernel. The first of those two converges fast on smooth outputs; the second survives kinks.
"""

import math
from dataclasses import dataclass

import numpy as np

from optim_core.algorithms.auto import settings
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


def squared_distances(a: Floats, b: Floats) -> Floats:
    squares: Floats = a @ (-2 * b.T)
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.maximum(squares, 0.0, out=squares)


def blend(theta: Floats) -> Floats:
    """The Matern kernel's share."""
    share: Floats = 1 / (1 + np.exp(-theta[..., ROUGHNESS]))
    return share


def radial(squares: Floats, share: Floats) -> tuple[Floats, Floats, Floats]:
    """The blended kernel, and its derivatives by the squared distance and by the share."""
    smooth = np.exp(-0.5 * np.minimum(squares, 200.0))
    root = np.sqrt(5 * squares)
    decay = np.exp(-np.minimum(root, 100.0))
    first = (1 + root) * decay
    difference = first + 5 / 3 * squares * decay - smooth
    return smooth + share * difference, (share - 1) / 2 * smooth - 5 / 6 * share * first, difference


def trend(warped: Floats, theta: Floats) -> Floats:
    """Features whose inner products are the linear and the square term."""
    linear, squares = math.exp(theta[LINEAR] / 2), math.exp(theta[SQUARES] / 2)
    return np.concatenate([linear * warped, squares * warped * warped], axis=1)


def jitter(theta: Floats, dim: int) -> float:
    """What the diagonal needs so that rounding leaves the matrix positive definite."""
    return settings.JITTER * (2 + dim * (math.exp(theta[LINEAR]) + math.exp(theta[SQUARES])) / 8)


def covariance(sample: Sample, theta: Floats) -> Floats:
    """Of the results at a sample's points, for a signal of variance 1."""
    warped = sample.warp.apply(sample.warp.logs(sample.x), theta[sample.layout.powers])
    scaled, features = warped @ sample.layout.metric(theta), trend(warped, theta)
    matrix = radial(squared_distances(scaled, scaled), blend(theta))[0] + features @ features.T + 1
    noise = math.exp(theta[NOISE]) + math.exp(theta[FAR_NOISE]) * sample.remoteness
    matrix.flat[:: len(matrix) + 1] += noise + 1e3 * jitter(theta, sample.layout.dim)
    return matrix
