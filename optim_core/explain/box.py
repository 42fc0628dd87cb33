"""The region that an explanation is about, in three kinds of number.

`x` has a value for each parameter. A share runs from 0 to 1 over one range, on the scale that is searched.
`unit` has the coordinates of the models: a share for each number, and a 0 or 1 for each value of a choice.
"""

from dataclasses import dataclass, replace

import numpy as np

from optim_core.algorithm import Task
from optim_core.algorithms.auto.model_search.domain import Domain
from optim_core.arrays import Bools, Floats, Ints
from optim_core.kernels.draws import seeded
from optim_core.rules import Region, RuleSet
from optim_core.space import Parameter, Space


@dataclass(frozen=True, eq=False)
class Axis:
    """A parameter that is not fixed."""

    number: int  # among the axes
    column: int  # in `x`
    coordinates: Ints  # in `unit`
    parameter: Parameter

    @property
    def name(self) -> str:
        return self.parameter.name

    @property
    def is_choice(self) -> bool:
        return self.parameter.choices > 0

    @property
    def is_real(self) -> bool:
        return not self.is_choice and not self.parameter.step


class Box:
    def __init__(self, space: Space, rules: RuleSet | None, reached: Floats) -> None:
        """A range that only says where to start is stretched over the `reached` points."""
        extents = zip(
            space.parameters, reached.min(axis=0).tolist(), reached.max(axis=0).tolist(), strict=True
        )
        own = self._space = Space(
            [
                p if p.bounded or not p.width else replace(p, low=min(p.low, low), high=max(p.high, high))
                for p, low, high in extents
            ]
        )
        ranges = own.lower, own.upper, own.floor, own.ceiling, own.step
        self.domain = Domain(Task(*ranges, choices=own.choices, origin=own.origin, snap=own.snap))
        free = [(column, parameter) for column, parameter in enumerate(own.parameters) if parameter.width]
        self.axes = [
            Axis(number, column, np.flatnonzero(self.domain.groups == number), parameter)
            for number, (column, parameter) in enumerate(free)
        ]
        self._columns = [axis.column for axis in self.axes]
        self.rules = RuleSet(space) if rules is None else rules
        self.region = Region(self.rules) if self.rules.rules else None
        tied = {p for rule in self.rules.rules if rule.relation == "==" for p in rule.parameters}
        self.is_tied = np.isin(self._columns, list(tied))  # by an equality, so that it cannot move alone

    def unit(self, x: Floats) -> Floats:
        return self.domain.to_unit(self._space.encode(np.ascontiguousarray(x)))

    def points(self, shares: Floats) -> Floats:
        """From a share for each axis. Every value of an integer or a choice has an equal part of them."""
        dim = self.domain.dim
        return self._values(self.domain.from_shares(shares, np.zeros(dim), np.ones(dim)))

    def share(self, axis: Axis, point: Floats) -> float:
        return float(self.unit(point[None])[0, axis.coordinates[0]])

    def along(self, axis: Axis, point: Floats, shares: Floats) -> Floats:
        """Copies of a point with one number changed, or with each value of a choice."""
        x = np.tile(point, (axis.parameter.choices or len(shares), 1))
        if axis.is_choice:
            x[:, axis.column] = np.arange(len(x))
        else:
            unit = self.unit(x)
            unit[:, axis.coordinates[0]] = shares.clip(0, 1)
            values = self._values(unit)[:, axis.column]
            if axis.is_real:  # a logarithm's ends would be off by a rounding error
                values[shares <= 0], values[shares >= 1] = axis.parameter.low, axis.parameter.high
            x[:, axis.column] = values
        return self.rules.hold(x)

    def is_active(self, x: Floats) -> Bools:
        """A column for each axis."""
        return self.rules.active(x)[:, self._columns]

    def gates(self, axes: list[Axis]) -> Bools:
        """For each axis, whether the `when` of one of these depends on it."""
        columns = {axis.column for axis in axes}
        gates: set[int] = set()
        for condition in reversed(self.rules.conditions):
            if condition.parameter in columns | gates:
                gates |= set(condition.parameters)
        return np.isin(self._columns, list(gates))

    def resampled(self, x: Floats, seed: int = 0) -> Floats:
        """With rows that are about uniform over what the rules allow, in place of those that break one."""
        if self.region is None:
            return x
        space = self.region.space
        return space.decode(self.region.resampled(seeded(seed), space.encode(np.ascontiguousarray(x))))

    def projected(self, x: Floats) -> tuple[Floats, Bools]:
        """Near rows that the rules allow, and for which rows one was found."""
        if self.region is None:
            return self.rules.hold(x), np.ones(len(x), np.bool_)
        moved, is_allowed = self.region.project(self.region.space.encode(np.ascontiguousarray(x)))
        return self.region.values(moved), is_allowed

    def _values(self, unit: Floats) -> Floats:
        return self._space.decode(np.ascontiguousarray(self.domain.from_unit(unit)))
