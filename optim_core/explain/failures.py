"""Where runs fail: beyond a value of one number, or at one value of a choice."""

from dataclasses import dataclass, replace

import numpy as np

from optim_core.arrays import Bools, Floats
from optim_core.explain import crowds, settings
from optim_core.explain.box import Axis, Box
from optim_core.explain.statistics import log_hypergeometric

_MOST_REGIONS = 3
_CUTS = 3  # the chance of one cut is multiplied by this, for the many that were tried on an axis


@dataclass(frozen=True)
class FailingRegion:
    axis: Axis
    side: int  # 1 above `edge`, -1 below it, 0 at a choice's value
    edge: float  # the nearest value that failed
    safe: float  # the nearest value outside
    failed: int = 0
    trials: int = 0
    rivals: tuple[str, ...] = ()  # parameters that would account for the failures about as well

    def holds(self, x: Floats) -> Bools:
        column = x[:, self.axis.column]
        inside: Bools = self.side * (column - self.edge) >= 0 if self.side else column == self.edge
        return inside

    def may_hold(self, x: Floats) -> Bools:
        """With the gap that no trial has tried."""
        return self.side * (x[:, self.axis.column] - self.safe) > 0 if self.side else self.holds(x)


def failing_regions(box: Box, x: Floats, has_failed: Bools) -> list[FailingRegion]:
    """By Fisher's exact test. A crowd of failures is one failure, or any parameter would mark it off."""
    if np.count_nonzero(has_failed) < 2 or has_failed.all():
        return []
    unit, is_witness = box.unit(x), np.zeros(len(x), np.bool_)
    for alike in map(np.flatnonzero, (has_failed, ~has_failed)):
        is_witness[alike[crowds.spread_out(unit[alike], settings.GAP, settings.MOST_JUDGED)]] = True
    regions, is_left = [], np.ones(len(x), np.bool_)
    tests = sum(axis.parameter.choices or 2 * _CUTS for axis in box.axes)
    for _ in range(_MOST_REGIONS):
        rows = is_left & is_witness
        cuts = sorted(
            (_best_cut(axis, x[rows], has_failed[rows]) for axis in box.axes), key=lambda cut: cut[0]
        )
        chance, region = cuts[0]
        if region is None or chance * tests > settings.FAILURE_CHANCE:
            break
        inside = region.holds(x) & is_left
        rivals = tuple(
            other.axis.name
            for odds, other in cuts[1:]
            if other and odds < 20 * chance and other.holds(x)[inside & has_failed].mean() > 0.8
        )
        region = _sharpened(region, x[is_left], has_failed[is_left])
        inside = region.holds(x) & is_left
        counts = int(np.count_nonzero(inside & has_failed)), int(np.count_nonzero(inside))
        if counts[0] >= settings.FAILING_SHARE * counts[1]:
            regions.append(replace(region, failed=counts[0], trials=counts[1], rivals=rivals))
        is_left &= ~inside
    return regions


def _best_cut(axis: Axis, x: Floats, has_failed: Bools) -> tuple[float, FailingRegion | None]:
    """The region that chance would least often fill with as many failures, and how often."""
    values, inverse = np.unique(x[:, axis.column], return_inverse=True)
    if len(values) < 2:
        return 1.0, None
    counts = np.array([np.bincount(inverse, has_failed), np.bincount(inverse)])
    if axis.is_choice:
        regions = [(0, k, k) for k in range(len(values))]
    else:
        cuts, below = range(len(values) - 1), counts.cumsum(axis=1)[:, :-1]
        regions = [(-1, k, k + 1) for k in cuts] + [(1, k + 1, k) for k in cuts]
        counts = np.hstack([below, counts.sum(axis=1, keepdims=True) - below])
    failed, size = counts
    rows = np.flatnonzero((failed >= settings.FAILING_SHARE * size) & (failed / size > has_failed.mean()))
    if not len(rows):
        return 1.0, None
    # The probability of just this count ranks the regions, and is far quicker than the tail's.
    totals = int(has_failed.sum()), len(x)
    k = rows[log_hypergeometric(failed[rows], size[rows], *totals).argmin()]
    side, edge, safe = regions[k]
    chance = float(
        np.exp(log_hypergeometric(np.arange(failed[k], min(size[k], totals[0]) + 1), size[k], *totals)).sum()
    )
    return max(chance, 1e-300), FailingRegion(axis, side, float(values[edge]), float(values[safe]))


def _sharpened(region: FailingRegion, x: Floats, has_failed: Bools) -> FailingRegion:
    """The crowds that the test left out often lie right at the edge, and place it best."""
    if not region.side:
        return region
    values, inverse = np.unique(region.side * x[:, region.axis.column], return_inverse=True)
    balance = np.bincount(inverse, 2.0 * has_failed - 1)[::-1].cumsum()[::-1]  # failures less others, beyond
    k = len(values) - 1 - int(balance[:0:-1].argmax())
    return replace(region, edge=region.side * float(values[k]), safe=region.side * float(values[k - 1]))
