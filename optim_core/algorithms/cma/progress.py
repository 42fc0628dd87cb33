"""When a run of CMA-ES has nothing more to find. No test here depends on the scale of the values."""

import math

import numpy as np

from optim_core.algorithm import Task
from optim_core.arrays import Floats
from optim_core.kernels.ranking import VALUE, VIOLATION
from optim_core.state import Stateful


class Progress(Stateful):
    def __init__(self, task: Task) -> None:
        self.task = task
        self.rival = np.full(2, np.inf)  # the best score found elsewhere
        self.reset()

    def reset(self) -> None:
        self.best = np.full(2, np.inf)
        self.best_median = np.full(2, np.inf)
        self.stalled = 0  # generations without a better best or median
        self.settled = 0  # generations that differ too little to matter
        self.settled_at = math.inf
        self.unchecked = 0  # generations since the last check for stagnating
        self.checked_value = self.checked_reach = math.inf

    def has_ended(self, best: list[float], median: list[float], spread: Floats, population: int) -> bool:
        """Judge a generation by its best and median scores."""
        self.stalled += 1
        self.unchecked += 1
        if best < self.best.tolist():
            self.best[:], self.stalled = best, 0
        if median < self.best_median.tolist():
            self.best_median[:], self.stalled = median, 0
        self._note_settling(best, median)
        slowness = self.task.dim / population
        patience = 20 + 60 * slowness
        is_stagnating = self.unchecked > patience and self._is_stagnating(spread)
        return is_stagnating or self.stalled > patience or self.settled > 2 + 5 * slowness

    def _note_settling(self, best: list[float], median: list[float]) -> None:
        """Differences stop mattering at rounding error, or far sooner in a run that trails its rival."""
        column = VIOLATION if best[VIOLATION] else VALUE
        level = best[column]
        gap = level - self.rival.item(column) if self.rival[VIOLATION] <= best[VIOLATION] else 0.0
        tolerance = max(1e-14 * abs(level), 0.05 * gap)
        if median[column] - level > tolerance or abs(self.settled_at - level) > tolerance:
            self.settled, self.settled_at = 0, level
        else:
            self.settled += 1

    def _is_stagnating(self, spread: Floats) -> bool:
        """Along a sharp ridge, a tiny distribution can gain next to nothing for ever, and never converge."""
        task, value = self.task, self.best.item(VALUE)
        reach = float((spread / (task.upper - task.lower)).max(where=task.step == 0, initial=0.0))
        is_stagnating = self.checked_reach / 2 < reach < 1e-6 and self.checked_value - value < 1e-6 * abs(
            value
        )
        self.unchecked, self.checked_value, self.checked_reach = 0, value, reach
        return is_stagnating
