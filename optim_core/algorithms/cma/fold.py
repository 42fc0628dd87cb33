"""Bounds for a search that knows none: all of space is folded into the box.

The fold mirrors at the bounds and bends into a parabola just before them (as Hansen's BoundTransform does),
so an optimum on a bound becomes a smooth minimum. Away from the bounds it changes nothing.
"""

import math

import numpy as np

from optim_core.algorithm import Task
from optim_core.arrays import Floats
from optim_core.kernels import kernel, subroutine

_FLOOR, _CEILING, _BEND, _STEP = range(4)
_BENT_SHARE = 0.05


def box_of(task: Task) -> Floats:
    """What `fold` and `unfold` need to know. A bend would widen the end values of a stepped coordinate."""
    bend = np.where(task.step > 0, 0.0, _BENT_SHARE * (task.upper - task.lower))
    return np.array([task.floor, task.ceiling, bend, task.step])


@subroutine
def _folded(gene: float, low: float, high: float, bend: float) -> float:
    if low + bend <= gene <= high - bend:
        return gene
    span = high - low + 2 * bend
    phase = (gene - low + bend) % (2 * span)
    phase = min(phase, 2 * span - phase)
    if phase < 2 * bend:
        return low + phase * (phase / (4 * bend))
    if span - phase < 2 * bend:
        return high - (span - phase) * ((span - phase) / (4 * bend))
    return min(max(low - bend + phase, low), high)


@subroutine
def _unfolded(x: float, low: float, high: float, bend: float, near: float) -> float:
    if not math.isfinite(low):
        return x
    if x < low + bend:
        x = low - bend + 2 * math.sqrt(bend) * math.sqrt(max(x - low, 0.0))
    elif x > high - bend:
        x = high + bend - 2 * math.sqrt(bend) * math.sqrt(max(high - x, 0.0))
    period = 2 * (high - low + 2 * bend)
    mirrored = 2 * (low - bend) - x
    x += period * float(np.rint((near - x) / period))
    mirrored += period * float(np.rint((near - mirrored) / period))
    return x if abs(x - near) <= abs(mirrored - near) else mirrored


@kernel
def fold(box: Floats, tagged_genes: Floats, x: Floats) -> None:
    """Fill `x` from the last columns of `tagged_genes`."""
    first = tagged_genes.shape[1] - x.shape[1]
    for i in range(len(x)):
        for j in range(x.shape[1]):
            x[i, j] = _folded(tagged_genes[i, first + j], box[_FLOOR, j], box[_CEILING, j], box[_BEND, j])


@kernel
def unfold(box: Floats, x: Floats, tagged_genes: Floats) -> None:
    """Move each gene to the nearest place that folds to `x`, unless it stands for that value already."""
    first = tagged_genes.shape[1] - x.shape[1]
    for i in range(len(x)):
        for j in range(x.shape[1]):
            low, high, bend, gene = (
                box[_FLOOR, j],
                box[_CEILING, j],
                box[_BEND, j],
                tagged_genes[i, first + j],
            )
            if abs(_folded(gene, low, high, bend) - x[i, j]) > box[_STEP, j] / 2:
                tagged_genes[i, first + j] = _unfolded(x[i, j], low, high, bend, gene)
