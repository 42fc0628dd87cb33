"""The map between parameters' values and the real coordinates that algorithms search.

A point in the user's terms has one number per parameter; for a choice it is the index of the choice.
"""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from optim_core.arrays import Floats
from optim_core.kernels import kernel
from optim_core.kernels.levels import (
    COLUMN,
    FIRST,
    GREATEST,
    IS_LOG,
    LAST,
    LEAST,
    LOW,
    SCALE,
    SCALED_LOW,
    SCALED_STEP,
    STEP,
    WIDTH,
    level_of,
    value_of,
)
from optim_core.space.parameter import MAX_MAGNITUDE, Parameter

MAX_COORDINATES = 10_000


class Space:
    def __init__(self, parameters: Sequence[Parameter]) -> None:
        if not parameters:
            raise ValueError("there is nothing to search: give at least one parameter")
        self.parameters = tuple(parameters)
        widths = [parameter.width for parameter in parameters]
        if sum(widths) > MAX_COORDINATES:
            raise ValueError(
                f"the search would have {sum(widths):,} coordinates; the limit is {MAX_COORDINATES:,}"
            )
        ranges = np.repeat([parameter.search_range() for parameter in parameters], widths, axis=0)
        self.lower, self.upper, self.floor, self.ceiling, self.step = (column.copy() for column in ranges.T)
        columns = zip(parameters, accumulate(widths, initial=0), strict=False)
        self.layout = np.array([parameter.layout(column) for parameter, column in columns], np.float64)
        # The layout of the parameters that take separate values, and more than one.
        self.grid = self.layout[(self.layout[:, STEP] > 0) & (self.layout[:, WIDTH] > 0)]
        self.is_plain = all(p.width == 1 and not (p.choices or p.step or p.log) for p in parameters)
        self.is_discrete = len(self.grid) == np.count_nonzero(widths)
        # The coordinates of each choice that has more than one value.
        self.choices = tuple(
            slice(int(row[COLUMN]), int(row[COLUMN] + row[WIDTH]))
            for parameter, row in zip(parameters, self.layout, strict=True)
            if parameter.choices > 1
        )
        self.origin = np.repeat([parameter.origin() for parameter in parameters], widths)

    @classmethod
    def box(cls, lower: ArrayLike, upper: ArrayLike, bounded: bool = True) -> "Space":
        lows, highs = np.asarray(lower, np.float64), np.asarray(upper, np.float64)
        if lows.ndim != 1 or lows.shape != highs.shape:
            raise ValueError(
                f"lower and upper must be equally long vectors, not {lows.shape} and {highs.shape}"
            )
        pairs = enumerate(zip(lows.tolist(), highs.tolist(), strict=True))
        return cls([Parameter(f"x{i}", low, high, bounded=bounded) for i, (low, high) in pairs])

    def decode(self, coordinates: Floats) -> Floats:
        """Rows of search coordinates, as new rows of values."""
        if self.is_plain:
            return coordinates.copy()
        if coordinates.shape[1:] != self.lower.shape:
            raise ValueError(f"expected rows of {len(self.lower)} coordinates, not shape {coordinates.shape}")
        x = np.empty((len(coordinates), len(self.parameters)))
        _decode(self.layout, coordinates, x)
        return x

    def encode(self, x: Floats) -> Floats:
        """Rows of values, as new rows of search coordinates."""
        if self.is_plain:
            return x.copy()
        rows = self.layout
        single = rows[:, WIDTH] == 1
        levels = self._levels(x)
        positions = np.where(rows[:, STEP] > 0, levels, x)
        np.log(x, out=positions, where=single & (rows[:, IS_LOG] > 0))
        coordinates = np.zeros((len(x), len(self.lower)))
        coordinates[:, rows[single, COLUMN].astype(np.int64)] = positions[:, single]
        several = rows[:, WIDTH] > 1
        np.put_along_axis(coordinates, (rows[:, COLUMN] + levels)[:, several].astype(np.int64), 1.0, axis=1)
        inside: Floats = np.clip(coordinates, self.floor, self.ceiling)
        return inside

    def snap(self, coordinates: Floats) -> Floats:
        """Rows of search coordinates, as those of the points that they stand for."""
        if not len(self.grid):
            return coordinates.copy()
        snapped = self.encode(self.decode(np.ascontiguousarray(coordinates)))
        return np.where(self.step > 0, snapped, coordinates)

    def nearest(self, x: Floats) -> Floats:
        """Rows of values, moved onto the steps and into the bounds."""
        rows = self.layout
        stepped = (rows[:, SCALED_LOW] + self._levels(x) * rows[:, SCALED_STEP]) / rows[:, SCALE]
        inside: Floats = np.clip(np.where(rows[:, STEP] > 0, stepped, x), rows[:, LEAST], rows[:, GREATEST])
        return np.ascontiguousarray(inside)

    def rejections(self, x: Floats) -> dict[int, str]:
        """For each row of values that is not a point of this space, the reason."""
        with np.errstate(all="ignore"):
            nearest = self.nearest(x)
            step = self.layout[:, STEP]
            tolerance = 1e-12 * np.abs(nearest) + 1e-6 * step
            tolerance = np.where(step > 0, np.minimum(tolerance, step / 4), tolerance)
            fits = (np.abs(x) <= MAX_MAGNITUDE) & (np.abs(nearest - x) <= tolerance)
        reasons = {}
        for row in np.flatnonzero(~fits.all(axis=1)).tolist():
            k = int(fits[row].argmin())
            reasons[row] = f"{self.parameters[k].name} cannot be {x[row, k]}: {self.parameters[k].allowed()}"
        return reasons

    def _levels(self, x: Floats) -> Floats:
        """The nearest level of each value; 0 for a continuous one."""
        rows = self.layout
        levels = np.rint((x - rows[:, LOW]) / np.where(rows[:, STEP] > 0, rows[:, STEP], np.inf))
        inside: Floats = np.clip(levels, rows[:, FIRST], rows[:, LAST])
        return inside


@kernel
def _decode(layout: Floats, coordinates: Floats, x: Floats) -> None:
    for i in range(len(x)):
        for p in range(len(layout)):
            if layout[p, WIDTH] == 0:
                x[i, p] = layout[p, LOW]
            elif layout[p, STEP]:
                x[i, p] = value_of(layout, p, level_of(layout, p, coordinates, i))
            else:
                position = coordinates[i, int(layout[p, COLUMN])]
                value = math.exp(position) if layout[p, IS_LOG] else position
                x[i, p] = min(max(value, layout[p, LEAST]), layout[p, GREATEST])
