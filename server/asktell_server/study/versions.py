"""A study's definition between two edits, and how numbers from one version read in another."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from asktell_proto.columns import Floats
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import ParamsReader, Scalar, from_value
from asktell_server.study.definition import make_space
from asktell_server.study.rules import make_rules
from optim_core.rules import RuleSet
from optim_core.space import Space


@dataclass(frozen=True, eq=False)
class Version:
    definition: pb.Definition  # its budget and the like are as they were at the edit
    first_event: int = 0
    first_id: int = 1

    @cached_property
    def space(self) -> Space:
        return make_space(self.definition.parameters)

    @cached_property
    def rules(self) -> RuleSet | None:
        return make_rules(self.definition, self.space)

    @cached_property
    def params(self) -> ParamsReader:
        return ParamsReader(self.definition.parameters)

    @cached_property
    def dim(self) -> int:
        return len(self.definition.parameters)

    @cached_property
    def row_bytes(self) -> int:
        return 16 + 8 * self.dim

    @cached_property
    def params_bytes(self) -> int:
        return sum(24 + len(p.name.encode()) + _longest_choice(p) for p in self.definition.parameters)

    @cached_property
    def columns(self) -> list[tuple[object, ...]]:
        """All that it takes to read a row of `x`."""
        return [
            (p.name, p.WhichOneof("domain"), *(repr(from_value(value)) for value in p.choice.values))
            for p in self.definition.parameters
        ]

    def rejections(self, x: Floats) -> dict[int, str]:
        """For each row that is not a point of the space, or breaks a rule, the reason."""
        reasons = self.space.rejections(x)
        if self.rules is not None and (rows := [row for row in range(len(x)) if row not in reasons]):
            breaches = self.rules.breaches(self.space.nearest(x[rows]))
            reasons.update({rows[row]: reason for row, reason in breaches.items()})
        return reasons

    def as_handed_out(self, x: Floats) -> Floats:
        nearest = self.space.nearest(x)
        return nearest if self.rules is None else self.rules.hold(nearest)

    def is_outside(self, x: Floats) -> NDArray[np.bool_]:
        if self.rules is not None:
            return self.rules.outside(x)
        is_outside = np.zeros(len(x), np.bool_)
        is_outside[list(self.rejections(x))] = True
        return is_outside


class ColumnMap:
    """Rewrites rows of `x` for other parameters, by name. NaN stands for a value that they cannot hold."""

    def __init__(self, old: Version, new: Version) -> None:
        self._is_identity = old is new or old.columns == new.columns
        if self._is_identity:
            return
        before = {p.name: (column, p) for column, p in enumerate(old.definition.parameters)}
        self._sources = [before.get(p.name, (0,))[0] for p in new.definition.parameters]
        self._constants: dict[int, float] = {}
        self._lookups: dict[int, dict[float, float]] = {}
        for column, parameter in enumerate(new.definition.parameters):
            if parameter.name not in before:
                earlier = from_value(parameter.earlier) if parameter.HasField("earlier") else np.nan
                self._constants[column] = as_numbers(parameter, [earlier])[0]
            elif (former := before[parameter.name][1]).HasField("choice"):
                numbers = as_numbers(parameter, map(from_value, former.choice.values))
                self._lookups[column] = dict(enumerate(numbers))
            elif parameter.HasField("choice"):
                values = enumerate(map(from_value, parameter.choice.values))
                self._lookups[column] = {float(value): index for index, value in values if is_number(value)}

    def __call__(self, x: Floats) -> Floats:
        if self._is_identity:
            return x
        mapped = np.ascontiguousarray(x[:, self._sources])
        for column, constant in self._constants.items():
            mapped[:, column] = constant
        for column, lookup in self._lookups.items():
            mapped[:, column] = [lookup.get(number, np.nan) for number in mapped[:, column].tolist()]
        return mapped


def is_number(value: Scalar) -> bool:
    return not isinstance(value, str | bool)


def as_numbers(parameter: pb.Parameter, values: Iterable[Scalar]) -> list[float]:
    """Values as they stand in `x`. NaN for one that has no place there."""
    if not parameter.HasField("choice"):
        return [float(value) if is_number(value) else np.nan for value in values]
    choices = list(enumerate(map(from_value, parameter.choice.values)))
    exact = {repr(choice): index for index, choice in choices}
    equal = {choice: index for index, choice in choices if is_number(choice)}  # 2.0 is the choice 2
    return [exact.get(repr(v), equal.get(v, np.nan) if is_number(v) else np.nan) for v in values]


def _longest_choice(parameter: pb.Parameter) -> int:
    return max((value.ByteSize() for value in parameter.choice.values), default=0)
