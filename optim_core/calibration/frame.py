"""The parameters that get a standard error, as offsets from the fit in shares of their ranges."""

import numpy as np

from optim_core.arrays import Bools, Floats
from optim_core.calibration.equalities import eliminate
from optim_core.calibration.warp import Warp
from optim_core.rules import RuleSet
from optim_core.space import Space

FINE_LEVELS = 100  # a stepped parameter with this many values is as good as continuous
_ON_BOUND = 1e-6  # of the parameter's usual scale


class FitFrame:
    def __init__(self, space: Space, best: Floats, rules: RuleSet | None) -> None:
        self.parameters, self._best = space.parameters, best
        self.names = np.array([p.name for p in self.parameters])
        self._varies = np.array([p.levels > 1 for p in self.parameters])
        self._matters = self._varies & (rules.active(best[None])[0] if rules else True)
        self.is_free: Bools = self._matters & [
            not p.choices and p.levels >= FINE_LEVELS for p in self.parameters
        ]
        self._is_log = self.is_free & [p.log for p in self.parameters]
        low, high = self._positions(np.array([(p.low, p.high) for p in self.parameters], np.float64).T)
        self._widths = np.where(self.is_free, high - low, 1.0)
        self.units = self._widths * np.where(self._is_log, best, 1.0)  # of the user's, in one share
        equalities = (
            rules.matrix[rules.is_equality[: len(rules.linear)]] if rules else np.empty((0, len(best)))
        )
        # For each equality one parameter follows the others, whose `columns` alone are modelled.
        self.columns, self.spread = eliminate(equalities * self.units, self.is_free, np.ones(len(best)))
        self._sizes = np.where(self._is_log, np.nan, best) / self._widths
        self.sizes = self._sizes[self.columns]

    def is_alike(self, x: Floats) -> Bools:
        return np.asarray((x == self._best)[:, ~self.is_free].all(axis=1))

    def offsets(self, x: Floats) -> Floats:
        return ((self._positions(x) - self._positions(self._best)) / self._widths)[:, self.columns]

    def discrete(self) -> list[str]:
        return list(self.names[self._matters & ~self.is_free].tolist())

    def inactive(self) -> list[str]:
        return list(self.names[self._varies & ~self._matters].tolist())

    def bounds_reached(self) -> list[tuple[str, str, float]]:
        margins = _ON_BOUND * self.units * Warp(self._sizes, np.zeros(len(self._sizes))).scales
        return [
            (p.name, side, bound)
            for p, value, margin, is_free in zip(
                self.parameters, self._best, margins, self.is_free, strict=True
            )
            for side, bound in (("lower", p.low), ("upper", p.high))
            if is_free
            and p.bounded
            and abs(value - bound) <= max(margin, 1e-12 * (p.high - p.low) * (not p.log))
        ]

    def _positions(self, values: Floats) -> Floats:
        return np.log(values, out=np.array(values, np.float64), where=self._is_log)
