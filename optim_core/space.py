"""Parameters, and the map between their values and the real coordinates that algorithms search.

A point in the user's terms has one number per parameter; for a choice it is the index of the choice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from numpy.typing import ArrayLike

from optim_core.arrays import Floats

# Algorithms square differences of coordinates, which must not overflow.
MAX_MAGNITUDE = 1e150
MAX_COORDINATES = 10_000


@dataclass(frozen=True)
class Parameter:
    name: str
    low: float = 0.0
    high: float = 0.0
    step: float = 0.0  # values are low, low + step, ...; 1 for an integer, 0 for a continuous parameter
    log: bool = False
    bounded: bool = True  # False: the range only says where to start
    choices: int = 0  # how many unordered choices; replaces the other fields

    def __post_init__(self) -> None:
        if problem := self._problem():
            raise ValueError(f"parameter {self.name!r}: {problem}")

    def _problem(self) -> str | None:
        if not (math.isfinite(self.low) and math.isfinite(self.high)):
            return (
                f"low and high must be finite, not {self.low} and {self.high}; "
                "to search without bounds, give a range to start in and set bounded to false"
            )
        if self.low > self.high:
            return f"low ({self.low}) is above high ({self.high}); swap them"
        if max(abs(self.low), abs(self.high)) > MAX_MAGNITUDE:
            return f"bounds beyond {MAX_MAGNITUDE:g} overflow in the search; rescale the parameter"
        if self.log and self.low <= 0:
            return f"a logarithmic range needs low above 0, not {self.low}"
        if not 0 <= self.step < math.inf:
            return f"step must be a positive number, not {self.step}"
        if self.step and (self.high - self.low) / self.step > 2**53:
            return f"a step of {self.step} is too fine to count over this range; leave it out"
        return None

    @property
    def levels(self) -> float:
        """How many values it can take."""
        if self.choices:
            return self.choices
        if self.low == self.high:
            return 1
        if self.step and self.bounded:
            return math.floor((self.high - self.low) / self.step + 1e-9) + 1
        return math.inf

    @property
    def width(self) -> int:
        """How many coordinates stand for it. A choice has one for each, so that none lies between others."""
        if self.levels == 1:
            return 0
        return self.choices if self.choices > 2 else 1

    def search_range(self) -> tuple[float, float, float]:
        """Lower end, upper end and step of its coordinates."""
        if self.choices:
            return (0.0, 1.0, 0.0) if self.choices > 2 else (-0.5, 1.5, 1.0)
        if self.log:
            margin = min(self.step, self.low) / 2
            return math.log(self.low - margin), math.log(self.high + margin), 0.0
        if self.step:
            return -0.5, math.floor((self.high - self.low) / self.step + 1e-9) + 0.5, 1.0
        return self.low, self.high, 0.0

    def decode(self, coordinates: Floats) -> Floats:
        if self.width == 0:
            return np.full(len(coordinates), float(self.low))
        if self.choices > 2:
            return np.array(coordinates.argmax(axis=1), np.float64)
        column = coordinates[:, 0]
        if self.choices:
            return (column >= 0.5).astype(np.float64)
        if self.log:
            column = np.exp(np.minimum(column, math.log(MAX_MAGNITUDE)))
        if self.step:
            index = np.rint((column - self.low) / self.step if self.log else column)
            if self.bounded:
                index = np.clip(index, 0, self.levels - 1)
            column = np.round(self.low + index * self.step, self._decimals()) + 0.0
        return np.clip(column, self.low, self.high) if self.bounded else column

    def encode(self, values: Floats) -> Floats:
        if self.width == 0:
            return np.empty((len(values), 0))
        if self.choices > 2:
            return np.array(values[:, None] == np.arange(self.choices), np.float64)
        if self.log:
            return np.log(values)[:, None]
        return ((values - self.low) / self.step if self.step else values)[:, None]

    def _decimals(self) -> int:
        """Three steps of 0.1 are 0.3, not 0.30000000000000004."""
        return max(0, *(-int(Decimal(repr(float(n))).as_tuple().exponent) for n in (self.low, self.step)))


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
        ends = np.cumsum(widths).tolist()
        self._columns = [slice(end - width, end) for end, width in zip(ends, widths, strict=True)]
        ranges = np.repeat([parameter.search_range() for parameter in parameters], widths, axis=0)
        self.lower, self.upper, self.step = (np.ascontiguousarray(ranges[:, k], np.float64) for k in range(3))
        bounded = np.repeat([parameter.bounded for parameter in parameters], widths)
        self.floor = np.where(bounded, self.lower, -np.inf)
        self.ceiling = np.where(bounded, self.upper, np.inf)
        self.is_plain = all(p.width == 1 and not (p.choices or p.step or p.log) for p in parameters)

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
        pairs = zip(self.parameters, self._columns, strict=True)
        return np.column_stack([parameter.decode(coordinates[:, columns]) for parameter, columns in pairs])

    def encode(self, x: Floats) -> Floats:
        """Rows of values, as new rows of search coordinates."""
        if self.is_plain:
            return x.copy()
        return np.hstack([parameter.encode(x[:, k]) for k, parameter in enumerate(self.parameters)])

    def rejections(self, x: Floats) -> dict[int, str]:
        """For each row of values that is not a point of this space, the reason."""
        reasons: dict[int, str] = {}
        for parameter, values in zip(self.parameters, x.T, strict=True):
            with np.errstate(all="ignore"):
                nearest = parameter.decode(parameter.encode(values))
                tolerance = 1e-6 * parameter.step + 1e-12 * np.abs(nearest)
                fits = np.isfinite(values) & (np.abs(nearest - values) <= tolerance)
            for row in np.flatnonzero(~fits).tolist():
                reasons.setdefault(row, f"{parameter.name} cannot be {values[row]}: {_allowed(parameter)}")
        return reasons


def _allowed(parameter: Parameter) -> str:
    if parameter.choices:
        return f"it is the index of a choice, from 0 to {parameter.choices - 1}"
    steps = f" in steps of {parameter.step:g}" if parameter.step else ""
    return f"it runs from {parameter.low:g} to {parameter.high:g}{steps}"
