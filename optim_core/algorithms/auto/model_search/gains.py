"""What a point promises: the expected improvement of one objective, or of a front's hypervolume."""

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np
import scipy

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.gp.posterior import Posterior
from optim_core.arrays import Floats

# From a row of means and a row of deviations, for all outputs: a cost, and its derivative by each of them.
Cost = Callable[[Floats], tuple[float, Floats]]


class Gain(Protocol):
    # Smooth substitutes that the solver minimizes: for the most likely gain, and for one further afield.
    greedy: Cost
    daring: Cost

    def log_expected(self, means: Floats, deviations: Floats) -> Floats: ...


def _density(z: Floats) -> Floats:
    density: Floats = np.exp(-0.5 * np.minimum(z * z, 1400.0)) / math.sqrt(2 * math.pi)
    return density


def _lower_bound(optimism: float, predicted: Floats) -> tuple[float, Floats]:
    slopes = np.zeros(predicted.shape)
    slopes[:, 0] = 1.0, -optimism
    return float(predicted[:, 0] @ slopes[:, 0]), slopes


class Improvement:
    """Its logarithm stays exact where the improvement itself underflows (Ament and others, 2023)."""

    def __init__(self, best: float) -> None:
        self.best = best
        self.greedy: Cost = partial(_lower_bound, 0.0)
        self.daring: Cost = partial(_lower_bound, settings.OPTIMISM)

    def log_expected(self, means: Floats, deviations: Floats) -> Floats:
        z = (self.best - means[:, 0]) / deviations[:, 0]
        near, far = np.maximum(z, -1.0), np.minimum(z, -1.0)
        tail = np.where(
            far > -1e3, 1 + far * math.sqrt(math.pi / 2) * scipy.special.erfcx(-far / math.sqrt(2)), far**-2.0
        )
        far_log = np.log(np.abs(tail) + 1e-300) - far * far / 2 - math.log(2 * math.pi) / 2
        logs = np.where(z > -1, np.log(near * scipy.special.ndtr(near) + _density(near)), far_log)
        total: Floats = logs + np.log(deviations[:, 0])
        return total


class HypervolumeGain:
    """A sum over boxes that tile what the front does not dominate (Yang, Emmerich, Deutz and Bäck, 2019)."""

    def __init__(
        self, posterior: Posterior, front: Floats, span: Floats, margin: float, weights: Floats
    ) -> None:
        """`span` is the ideal and the nadir point. The volume is counted up to `margin` spans past that."""
        self._posterior, self._ideal, self._unit = posterior, span[0], span[1] - span[0]
        self._count, self._weights = len(weights), weights
        self._boxes = _free_boxes((front - self._ideal) / self._unit, 1 + margin)
        self.greedy: Cost = self._cost
        self.daring: Cost = self._weighted_sum

    def log_expected(self, means: Floats, deviations: Floats) -> Floats:
        means, deviations, _ = self._in_own_units(means, deviations)
        volumes = np.ones((len(means), self._boxes.shape[1]))
        for k in range(self._count):
            edges, places = np.unique(self._boxes[:, :, k], return_inverse=True)
            z = (edges - means[:, k, None]) / deviations[:, k, None]
            lower, upper = places.reshape(2, -1)
            below = deviations[:, k, None] * (z * scipy.special.ndtr(z) + _density(z))
            volumes *= below[:, upper] - below[:, lower]
        # Where the sum underflows, the nearest to the ideal point is best.
        logs: Floats = np.log(np.maximum(volumes.sum(axis=1), 1e-200)) - 1e-6 * means.sum(axis=1)
        return logs

    def _cost(self, predicted: Floats) -> tuple[float, Floats]:
        mean, deviation, slope = self._in_own_units(*predicted)
        z = (self._boxes - mean) / deviation
        chances, densities = scipy.special.ndtr(z), _density(z)
        sides = np.maximum(np.diff(deviation * (z * chances + densities), axis=0)[0], 1e-60)
        volumes = sides.prod(axis=1)
        total = max(volumes.sum(), 1e-300)
        weights = volumes[:, None] / total / sides
        slopes = np.zeros(predicted.shape)
        slopes[0, : self._count] = (weights * (chances[1] - chances[0])).sum(axis=0) * slope
        by_deviation = slope**2 * predicted[1, : self._count] / deviation
        slopes[1, : self._count] = (weights * (densities[0] - densities[1])).sum(axis=0) * by_deviation
        return -math.log(total), slopes

    def _weighted_sum(self, predicted: Floats) -> tuple[float, Floats]:
        """Unlike the gain, it has a slope far from the front too."""
        mean, _, slope = self._in_own_units(*predicted)
        slopes = np.zeros(predicted.shape)
        slopes[0, : self._count] = self._weights * slope
        return float(self._weights @ mean), slopes

    def _in_own_units(self, means: Floats, deviations: Floats) -> tuple[Floats, Floats, Floats]:
        """With the front from 0 to 1. A least deviation keeps the gain smooth for the solver."""
        values, slopes = (array[..., : self._count] for array in self._posterior.unwarped(means))
        slopes = (slopes / self._unit).clip(max=1e30)
        spread = np.hypot(slopes * deviations[..., : self._count], settings.FRONT_BLUR)
        return ((values - self._ideal) / self._unit).clip(-1e30, 1e30), spread, slopes


def _free_boxes(front: Floats, reference: float) -> Floats:
    """Lower and upper corners. Each point cuts the boxes that it reaches into; the smallest are dropped."""
    count = front.shape[1]
    boxes = np.array([[[-settings.FRONT_REACH] * count], [[reference] * count]])
    for point in front[np.argsort(front[:, 0], kind="stable")]:
        is_cut = (point < boxes[1]).all(axis=1)
        pieces, rest = [boxes[:, ~is_cut]], boxes[:, is_cut]
        for k in range(count):
            piece = rest[:, rest[0, :, k] < point[k]]
            piece[1, :, k] = point[k]
            pieces.append(piece)
            rest[0, :, k] = np.maximum(rest[0, :, k], point[k])
        boxes = np.concatenate(pieces, axis=1)
        if boxes.shape[1] > settings.MAX_BOXES:
            sizes = (boxes[1] - np.maximum(boxes[0], -0.1)).prod(axis=1)
            boxes = boxes[:, np.argsort(-sizes, kind="stable")[: settings.MAX_BOXES]]
    return boxes
