"""Where a search starts when the bounds say little about the scale of the problem."""

import numpy as np

from optim_core.algorithm import Task
from optim_core.arrays import Bools, Floats

_LEAST_STEPS = 5  # a guess of fewer steps than this says nothing of an integer's scale


def starting_box(task: Task, wide: float) -> tuple[Floats, Floats]:
    """The bounds; but the guess plus and minus its size, where they span over `wide` times that size."""
    if task.start is None or task.origin is None:
        return task.lower, task.upper

    def is_wide(size: Floats) -> Bools:
        return (task.upper - task.lower > wide * size) & (size > _LEAST_STEPS * task.step)

    size = np.abs(task.start - task.origin)
    # Among ordinary ranges, a guess that happens to be near 0 is no sign of anything.
    if 2 * is_wide(size).sum() <= np.count_nonzero(size > 0):
        return task.lower, task.upper
    size = np.where(size == 0, np.median(size[is_wide(size)]), size)  # a guess of 0 has no size of its own
    lower = np.where(is_wide(size), np.maximum(task.start - size, task.lower), task.lower)
    return lower, np.where(is_wide(size), np.minimum(task.start + size, task.upper), task.upper)
