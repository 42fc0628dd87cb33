"""The space as the models see it: the box where the search starts runs from 0 to 1 in each coordinate."""

import numpy as np

from optim_core.algorithm import Task
from optim_core.algorithms.auto import settings
from optim_core.algorithms.start import starting_box
from optim_core.arrays import Bools, Floats, Rng
from optim_core.kernels.draws import normals, uniforms

_FARTHEST = 1e9  # widths from the box, so that squares and powers of an unbounded coordinate stay finite


def within(points: Floats, low: Floats, high: Floats) -> Bools:
    return np.asarray(((points >= low) & (points <= high)).all(axis=1))


class Domain:
    def __init__(self, task: Task) -> None:
        self.task, self.dim = task, task.dim
        self.is_choice = np.zeros(task.dim, np.bool_)
        is_first = np.ones(task.dim, np.bool_)
        for columns in task.choices:
            self.is_choice[columns], is_first[columns.start + 1 : columns.stop] = True, False
        self.groups = np.cumsum(is_first) - 1  # each coordinate's parameter
        self.parameters = int(is_first.sum())
        self.freedom = self.parameters - (task.rules.equalities if task.rules else 0)
        self.is_real, self.is_integer = task.step == 0, (task.step > 0) & ~self.is_choice
        inset = self.is_integer * task.step / 2
        lower, upper = starting_box(task, settings.WIDE_BOUNDS)
        self._base = np.where(self.is_choice, 0.0, lower + inset)
        self._width = np.where(self.is_choice, 1.0, upper - inset - self._base)
        self.floor = np.where(self.is_choice, 0.0, self.to_unit(task.floor + inset))
        self.ceiling = np.where(self.is_choice, 1.0, self.to_unit(task.ceiling - inset))
        self.widest = float((self.ceiling - self.floor).max())  # over 1 where it may leave the box
        self.step = self.is_integer * task.step / self._width
        origin = np.full(task.dim, np.nan) if task.origin is None else self.to_unit(task.origin)
        # Added to a coordinate, this gives its parameter's distance from 0, if that is never negative.
        is_positive = (origin <= self.floor) & (origin > -1e4)
        self.offset = np.where(is_positive, -np.minimum(origin, self.floor - settings.LEAST_OFFSET), np.nan)
        self._choice_weights = self.is_choice / np.sqrt(np.minimum(np.bincount(self.groups), 2))[self.groups]

    def to_unit(self, x: Floats) -> Floats:
        with np.errstate(over="ignore"):
            unit: Floats = ((x - self._base) / self._width).clip(-_FARTHEST, _FARTHEST)
        return unit

    def from_unit(self, unit: Floats) -> Floats:
        """A real that misses a bound by a rounding error is put on it."""
        floor, ceiling, error = self.task.floor, self.task.ceiling, 1e-13 * self._width * self.is_real
        x = self._base + unit * self._width
        return np.where(x <= floor + error, floor, np.where(x >= ceiling - error, ceiling, x))

    def snap(self, unit: Floats) -> Floats:
        is_kept = self.is_real & self.active(unit)
        if is_kept.all():
            return unit
        return np.where(is_kept, unit, self.to_unit(self.task.snap(self.from_unit(unit))))

    def active(self, unit: Floats) -> Bools:
        """False for a coordinate that does not matter in its row."""
        rules = self.task.rules
        if rules is None or not rules.rules.conditions:
            return np.ones(unit.shape, np.bool_)
        return rules.active(self.from_unit(unit))

    def projected(self, unit: Floats, box: Floats) -> tuple[Floats, Bools]:
        """The nearest points in the box that the rules allow, and which rows have one."""
        if self.task.rules is None:
            return unit, np.ones(len(unit), np.bool_)
        x, is_allowed = self.task.rules.project(self.from_unit(unit), self.from_unit(box))
        return self.snap(self.to_unit(x)), is_allowed

    def resampled(self, rng: Rng, unit: Floats) -> Floats:
        """Rows that break a rule are drawn anew, from all that the rules allow."""
        if self.task.rules is None:
            return unit
        return self.snap(self.to_unit(self.task.rules.resampled(rng, self.from_unit(unit))))

    def rule_limits(self, point: Floats) -> tuple[Floats, Floats]:
        """Each rule's excess, and its slopes."""
        if self.task.rules is None:
            return np.empty(0), np.empty((0, self.dim))
        excess, slopes = self.task.rules.limits(self._base + point * self._width)
        return excess, slopes * self._width

    def spaced(self, unit: Floats, choice_distance: float) -> Floats:
        """Coordinates in which two values of a choice are this far apart."""
        spaced: Floats = unit * np.where(self.is_choice, self._choice_weights * choice_distance, 1.0)
        return spaced

    def around(self, centre: Floats, radius: float) -> tuple[Floats, Floats]:
        """A box that always has room for one step of an integer, and for every choice."""
        reach = np.where(self.is_choice, 1.0, np.maximum(radius, self.step))
        return np.maximum(centre - reach, self.floor), np.minimum(centre + reach, self.ceiling)

    def from_shares(self, shares: Floats, low: Floats, high: Floats) -> Floats:
        """Points of a box, given for each parameter a number from 0 to 1. Each level has an equal share."""
        columns = shares[:, self.groups]
        points = (low - self.step / 2 + columns * (high - low + self.step)).clip(low, high)
        for choice in self.task.choices:
            if (width := choice.stop - choice.start) > 1:
                points[:, choice] = (columns[:, choice] * width).astype(int) == np.arange(width)
        return self.snap(points)

    def uniform(self, rng: Rng, count: int, low: Floats, high: Floats) -> Floats:
        return self.from_shares(uniforms(rng, count * self.parameters).reshape(count, -1), low, high)

    def perturbed(self, rng: Rng, centres: Floats, low: Floats, high: Floats) -> Floats:
        """Each row with some of its parameters changed, by steps of many sizes (as in DYCORS, 2013)."""
        count = len(centres)
        sizes, chances, choice_chances = uniforms(rng, 3 * count).reshape(3, count, 1)
        draws = uniforms(rng, count * self.parameters).reshape(count, -1)
        is_lowest = (draws == draws.min(axis=1, keepdims=True))[:, self.groups]
        chances = np.where(self.is_real, chances, choice_chances**3)
        is_changed: Bools = (draws[:, self.groups] < chances) | is_lowest
        steps = (
            normals(rng, count * self.dim).reshape(count, -1)
            * (high - low)
            * 0.5
            * settings.LEAST_PERTURBATION**sizes
        )
        steps = np.copysign(np.maximum(np.abs(steps), self.step), steps)
        moved = centres + steps
        if self.task.choices:
            moved = np.where(self.is_choice, self.uniform(rng, count, low, high), moved)
        return self.snap(np.where(is_changed, moved, centres).clip(low, high))
