"""A design's points that the rules allow. The others are skipped: repaired, they would leave the plan."""

from typing import Any

import numpy as np

from optim_core.algorithm import Algorithm
from optim_core.arrays import Floats
from optim_core.rules.region import Region
from optim_core.rules.repeats import AllowedPoints
from optim_core.state import Stateful

_MAX_BATCH = 512
_MAX_MISSES = 2_000, 200_000  # in a row, before samples stand in: for an endless design, and for a full grid


class Screen(Stateful):
    """It finds the next point of a finite design in advance, so that its end is known before an ask."""

    def __init__(self, design: Algorithm[Any], region: Region, taken: AllowedPoints | None) -> None:
        self._parts = design, region, taken  # in a tuple, their state is not saved twice
        self.ahead = np.empty((0, design.task.dim))
        self.is_sparse = False  # the design meets the region too seldom
        if design.left is not None and not self._advance():
            raise ValueError("no point of this grid satisfies the rules; choose other levels")

    @property
    def is_spent(self) -> bool:
        return self._parts[0].left == 0 and not len(self.ahead)

    def take(self, count: int) -> Floats:
        """Up to `count` points, which are claimed."""
        design, _, taken = self._parts
        points = np.empty((count, design.task.dim))
        for row in range(count):
            if not len(self.ahead) and not self._advance():
                return points[:row]
            points[row], self.ahead = self.ahead[0], self.ahead[1:]
            if taken is not None:
                taken.settle(points[row : row + 1], np.empty((1, 0)), np.empty((1, 0)), recall=False)
            self.drop_taken()
        return points

    def drop_taken(self) -> None:
        """A point that was found in advance may since have been handed out, or come from outside."""
        self.ahead = self._new_among(self.ahead)
        if self._parts[0].left is not None:
            self._advance()

    def _advance(self) -> bool:
        design, region, _ = self._parts
        misses = 0
        while not len(self.ahead) and design.left != 0:
            count = min(1 + misses, _MAX_BATCH, design.left or _MAX_BATCH)
            x = np.empty((count, design.task.dim))
            design.propose(x, np.zeros((count, design.note_width)))
            self.is_sparse |= misses > _MAX_MISSES[design.left is not None]
            if self.is_sparse:
                self.ahead = region.repair(region.resampled(design.rng, x[:1]))
            else:
                self.ahead = self._new_among(region.repair(x[region.allows(x)]))
            misses += count
        return bool(len(self.ahead))

    def _new_among(self, x: Floats) -> Floats:
        taken = self._parts[2]
        return x if taken is None or not len(x) else taken.free_among(x)
