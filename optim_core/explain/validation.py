"""How well a model predicts trials that had no part in its fit, nor in its choice of parameters."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optim_core.arrays import Floats, Ints
from optim_core.explain import crowds, settings
from optim_core.explain.model import Data, Model
from optim_core.explain.statistics import chance_of_agreement

_WORST = -1000.0  # R², which is then still finite


@dataclass(frozen=True)
class Compression:
    """Linear among the usual values of an output, and logarithmic beyond them."""

    middle: float
    usual: float

    @classmethod
    def of(cls, y: Floats, weights: Floats) -> "Compression":
        middle = crowds.quantile(y, weights, 0.5)
        return cls(middle, crowds.quantile(np.abs(y - middle), weights, 0.5) or float(np.ptp(y)))

    def __call__(self, y: Floats) -> Floats:
        return np.arcsinh((y - self.middle) / self.usual)


def ranking(y: Floats) -> Callable[[Floats], Floats]:
    """A scale on which these values are evenly spaced."""
    levels = np.unique(y)
    return lambda values: np.interp(values, levels, np.arange(len(levels)))


@dataclass(frozen=True)
class HeldOut:
    y: Floats
    predicted: Floats
    crowd: Ints
    weights: Floats

    def quality(self, scale: Callable[[Floats], Floats] | None = None) -> float | None:
        """R², in which each trial counts by its weight."""
        y, predicted = (self.y, self.predicted) if scale is None else (scale(self.y), scale(self.predicted))
        if not (span := np.ptp(y)) > 0:
            return None
        errors, deviations = (y - predicted) / span, (y - np.average(y, weights=self.weights)) / span
        return float(np.fmax(1 - self.weights @ errors**2 / (self.weights @ deviations**2), _WORST))

    def is_beyond_chance(self) -> bool:
        """R² may rest on one outlier, and ranks do not."""
        rows = np.unique(self.crowd, return_index=True)[1]
        y, predicted = self.y[rows], self.predicted[rows]
        if len(rows) < settings.LEAST_CROWDS or not np.ptp(y) or not np.ptp(predicted):
            return False
        return chance_of_agreement(y, predicted) < settings.CHANCE


def held_out(
    data: Data, crowd: Ints, most: int, fitting: Callable[[Data], Model], is_thorough: bool
) -> HeldOut | None:
    """Cross-validation over whole crowds, with at most `most` of the other rows, from the first, in a fit."""
    count = int(crowd.max()) + 1
    folds = min(settings.FOLDS, count)
    fold = (np.random.default_rng(0).permutation(count) % folds)[crowd]
    predicted = np.full(len(data.y), np.nan)
    for k in range(folds):
        training = data.rows(np.flatnonzero(fold != k)[:most])
        if len(training.y) < settings.LEAST_FITTED:
            return None
        if np.ptp(training.y[: settings.FIRST_POINTS]):
            predicted[fold == k] = fitting(training).mean(data.unit[fold == k])
        else:
            predicted[fold == k] = training.y[0]
        if len(np.unique(crowd[fold <= k])) >= settings.ENOUGH_HELD_OUT[is_thorough]:
            break
    rows = np.flatnonzero(~np.isnan(predicted))
    return HeldOut(data.y[rows], predicted[rows], crowd[rows], data.weights[rows])
