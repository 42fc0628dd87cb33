"""Bounds for a search that needs smoothness: all of space is folded into the box.

The fold mirrors at the bounds and bends into a parabola just before them (as Hansen's BoundTransform does),
so an optimum on a bound becomes a smooth minimum. Away from the bounds it changes nothing.
"""

import numpy as np

from optim_core.algorithm import Task
from optim_core.algorithms.auto import settings
from optim_core.arrays import Floats


class Fold:
    def __init__(self, task: Task) -> None:
        self.floor, self.ceiling = task.floor, task.ceiling
        self.bend = np.where(task.step > 0, 0.0, settings.BFGS_BENT_SHARE * (task.upper - task.lower))
        self.straight = task.floor + self.bend, task.ceiling - self.bend

    def points(self, genes: Floats) -> Floats:
        is_bent = (genes < self.straight[0]) | (genes > self.straight[1])
        if not is_bent.any():
            return genes
        floor, ceiling, bend = self.floor, self.ceiling, self.bend
        with np.errstate(all="ignore"):
            span = ceiling - floor + 2 * bend
            above = (genes - floor + bend) % (2 * span)
            above = np.minimum(above, 2 * span - above)
            below = span - above
            x = np.where(above < 2 * bend, floor + above * (above / (4 * bend)), floor - bend + above)
            x = np.where(below < 2 * bend, ceiling - below * (below / (4 * bend)), x)
        return np.where(is_bent, x.clip(floor, ceiling), genes)

    def genes(self, x: Floats) -> Floats:
        """The inverse of `points`."""
        with np.errstate(all="ignore"):
            low = self.floor + self.bend * (2 * np.sqrt((x - self.floor) / self.bend) - 1)
            high = self.ceiling - self.bend * (2 * np.sqrt((self.ceiling - x) / self.bend) - 1)
        return np.where(x < self.straight[0], low, np.where(x > self.straight[1], high, x))
