"""Between a discrete parameter's coordinates, its level (0 for `low`, 1 for the next value) and its value.

A layout has a row for each parameter, with the columns named here. Levels are whole numbers held as floats.
"""

import math

import numpy as np

from optim_core.arrays import Floats, Rng
from optim_core.kernels import subroutine
from optim_core.kernels.draws import uniform

COLUMN, WIDTH = 0, 1  # its coordinates; only a choice has several
IS_LOG, LOW, STEP = 2, 3, 4
LEAST, GREATEST = 5, 6  # of its values
FIRST, LAST = 7, 8  # of its levels
SCALE, SCALED_LOW, SCALED_STEP = 9, 10, 11  # a power of ten, and the whole numbers it makes of low and step


@subroutine
def level_of(layout: Floats, p: int, coordinates: Floats, i: int) -> float:
    column = int(layout[p, COLUMN])
    if layout[p, WIDTH] > 1:
        chosen = 0
        for k in range(1, int(layout[p, WIDTH])):
            if coordinates[i, column + k] > coordinates[i, column + chosen]:
                chosen = k
        return float(chosen)
    position = coordinates[i, column]
    if layout[p, IS_LOG]:
        position = (math.exp(position) - layout[p, LOW]) / layout[p, STEP]
    return float(min(max(np.rint(position), layout[p, FIRST]), layout[p, LAST])) + 0.0  # never -0.0


@subroutine
def value_of(layout: Floats, p: int, level: float) -> float:
    """One division of exact whole numbers: three steps of 0.1 are 0.3, not 0.30000000000000004."""
    value = (layout[p, SCALED_LOW] + level * layout[p, SCALED_STEP]) / layout[p, SCALE]
    return float(min(max(value, layout[p, LEAST]), layout[p, GREATEST]))


@subroutine
def move_to(layout: Floats, p: int, level: float, coordinates: Floats, i: int) -> None:
    column = int(layout[p, COLUMN])
    if layout[p, WIDTH] > 1:
        for k in range(int(layout[p, WIDTH])):
            coordinates[i, column + k] = 1.0 if k == level else 0.0
    else:
        coordinates[i, column] = math.log(value_of(layout, p, level)) if layout[p, IS_LOG] else level


@subroutine
def other_level(rng: Rng, layout: Floats, p: int, level: float, reach: float) -> float:
    """A level at most `reach` away. To a choice, all others are equally near."""
    if layout[p, WIDTH] > 1:
        reach = layout[p, WIDTH]
    first, last = max(level - reach, layout[p, FIRST]), min(level + reach, layout[p, LAST])
    other = min(first + np.floor(uniform(rng) * (last - first)), last - 1)
    return float(other + 1 if other >= level else other)
