"""One parameter: the values it can take, and the coordinates that stand for it in the search."""

import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property

# Algorithms square differences of coordinates, which must not overflow.
MAX_MAGNITUDE = 1e150
_MAX_WHOLE = 2**53  # floats hold every whole number up to here
_MAX_EXACT_DECIMALS = 22  # and every power of ten up to this one
_CHOICE_STEP = 0.5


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
        span = max(self.high - self.low, abs(self.low), abs(self.high))
        if self.step and self.low < self.high and span / self.step > self._countable():
            return f"a step of {self.step} is too fine to count over this range; leave it out"
        if self.choices < 0:
            return f"it cannot have {self.choices} choices"
        return None

    @cached_property
    def levels(self) -> float:
        """How many values it can take."""
        if self.choices:
            return self.choices
        if self.low == self.high:
            return 1
        if self.step and self.bounded:
            return self._last_level() + 1
        return math.inf

    @property
    def width(self) -> int:
        """How many coordinates stand for it. A choice has one for each, so that none lies between others."""
        if self.levels == 1:
            return 0
        return self.choices if self.choices > 2 else 1

    def search_range(self) -> tuple[float, float, float, float, float]:
        """For each of its coordinates: lower, upper, floor, ceiling and step, as `Task` describes them."""
        low, high, step = float(self.low), float(self.high), 0.0
        if self.choices:
            low, high, step = (0.0, 1.0, _CHOICE_STEP) if self.choices > 2 else (-0.5, 1.5, 1.0)
        elif self.log and self.step:
            top = self.low + self._last_level() * self.step
            low, high = math.log(self.low - min(self.step, self.low) / 2), math.log(top + self.step / 2)
            step = math.log1p(self.step / top)  # the narrowest
        elif self.log:
            low = math.log(self.low)
            high = max(math.log(self.high), math.nextafter(low, math.inf))
        elif self.step:
            low, high, step = -0.5, self._last_level() + 0.5, 1.0
        floor, ceiling = (low, high) if self.bounded or self.choices else (-math.inf, math.inf)
        return low, high, floor, ceiling, step

    def origin(self) -> float:
        """The coordinate at which its value would be 0; NaN if there is none."""
        if self.choices or self.log:
            return math.nan
        return -self.low / self.step if self.step else 0.0

    def layout(self, column: int) -> list[float]:
        """Its row of a layout, as `kernels.levels` describes it."""
        if self.choices:
            last = self.choices - 1
            return [column, self.width, False, 0, 1, 0, last, 0, last, 1, 0, 1]
        least, greatest, first, last = self.low, self.high, 0, self._last_level()
        if self.width == 0:
            greatest = self.low
        elif not self.bounded:
            least = min(self.low, 1 / MAX_MAGNITUDE) if self.log else -math.inf
            greatest = MAX_MAGNITUDE if self.log else math.inf
            first, last = -self._countable(), self._countable()
            if self.log and self.step:
                first = 1 - math.ceil(_as_written(self.low) / _as_written(self.step))
        limits = [least, greatest, first, last]
        return [column, self.width, self.log, self.low, self.step, *limits, *self._scaled()]

    def allowed(self) -> str:
        """Its values, in words."""
        if self.choices:
            return f"it is the index of a choice, from 0 to {self.choices - 1}"
        if self.levels == 1:
            return f"it is fixed at {self.low:.15g}"
        steps = f" in steps of {self.step:.15g}" if self.step else ""
        if self.bounded:
            return f"it runs from {self.low:.15g} to {self.high:.15g}{steps}"
        origin = f" from {self.low:.15g}" if self.step else ""
        return f"it is a finite number{' above 0' if self.log else ''}{steps}{origin}"

    def _countable(self) -> int:
        """How many steps from zero a value may lie and still differ from its neighbours as a float."""
        return _MAX_WHOLE if self.step == 1 and self.low % 1 == 0 else _MAX_WHOLE // 8

    def _last_level(self) -> int:
        if not self.step:
            return 0
        steps = (_as_written(self.high) - _as_written(self.low)) / _as_written(self.step)
        return math.floor(steps + Fraction(1, 10**9))  # a step such as 2/3 is written a little too large

    def _scaled(self) -> tuple[float, float, float]:
        """A power of ten and the whole numbers it makes of low and step, where floats hold them exactly."""
        exponents = (Decimal(repr(float(n))).normalize().as_tuple().exponent for n in (self.low, self.step))
        decimals = max(0, *(-int(exponent) for exponent in exponents))
        scale = 10**decimals
        if decimals > _MAX_EXACT_DECIMALS or max(abs(self.low), abs(self.high)) * scale > _MAX_WHOLE:
            return 1, self.low, self.step
        return float(scale), float(_as_written(self.low) * scale), float(_as_written(self.step) * scale)


def _as_written(number: float) -> Fraction:
    """A tenth for 0.1, which as a float is a little more."""
    return Fraction(repr(float(number)))
