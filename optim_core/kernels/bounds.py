"""Bringing a point back between `task.floor` and `task.ceiling`."""

from typing import Literal

from optim_core.arrays import Floats
from optim_core.kernels import inlined

Boundary = Literal["reflect", "clip", "midpoint"]
REFLECT, CLIP, MIDPOINT = range(3)

# Where an unbounded coordinate stops. On a slope or a plateau it would otherwise run on to infinity.
FARTHEST = 1e150


@inlined
def clipped(value: float, floor: float, ceiling: float) -> float:
    return min(max(value, max(floor, -FARTHEST)), min(ceiling, FARTHEST))


@inlined
def repaired(boundary: int, value: float, parent: float, floor: float, ceiling: float) -> float:
    """`value` if it is within bounds. Otherwise reflected, clipped, or halfway from `parent` to the bound."""
    if boundary == REFLECT:
        for _ in range(32):  # one reflection can overshoot the other bound
            if value < floor:
                value = 2.0 * floor - value
            elif value > ceiling:
                value = 2.0 * ceiling - value
            else:
                break
    elif boundary == MIDPOINT:
        if value < floor:
            value = 0.5 * (parent + floor)
        elif value > ceiling:
            value = 0.5 * (parent + ceiling)
    return clipped(value, floor, ceiling)


@inlined
def repair(
    boundary: int, parents: Floats, parent: int, floor: Floats, ceiling: Floats, x: Floats, i: int
) -> None:
    """Repair `x[i]`, a child of `parents[parent]`."""
    for j in range(x.shape[1]):
        value = x[i, j]
        if value < floor[j] or value > ceiling[j] or abs(value) > FARTHEST:
            x[i, j] = repaired(boundary, value, parents[parent, j], floor[j], ceiling[j])
