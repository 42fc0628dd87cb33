"""Parameters as users write them, and points in their space."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asktell_proto.errors import InvalidRequest
from asktell_proto.settings.checks import positive, real, whole
from asktell_proto.settings.table import Table
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar, fixed_parameter, from_value, to_value

PARAMETER_KEYS = ("low", "high", "type", "log", "step", "bounded", "choices", "value")
_TYPES = {
    **dict.fromkeys(("float", "real", "continuous"), "float"),
    **dict.fromkeys(("int", "integer"), "int"),
    **dict.fromkeys(("choice", "categorical"), "choice"),
}

Point = Mapping[str, Any] | ArrayLike


@dataclass(frozen=True)
class Float:
    """A real parameter. With `bounded=False` the range only says where to start."""

    low: float
    high: float
    log: bool = False
    step: float | None = None
    bounded: bool = True


@dataclass(frozen=True)
class Int:
    """A whole-numbered parameter, both ends included."""

    low: int
    high: int
    log: bool = False
    step: int = 1


@dataclass(frozen=True)
class Choice:
    """One of several strings, numbers or bools, which have no order."""

    choices: Sequence[Scalar]


def read_parameter(name: str, spec: object, is_json: bool) -> pb.Parameter:
    """From a Float, an Int or a Choice, a table with the keys of one, or a fixed value."""
    of = f"parameter {name[:80]!r}"
    if isinstance(spec, Mapping):
        spec = _from_table(Table(of, spec, PARAMETER_KEYS, is_json=is_json))
    if isinstance(spec, Float):
        low, high = real(f"{of}: low", spec.low), real(f"{of}: high", spec.high)
        step = 0.0 if spec.step is None else positive(f"{of}: step", spec.step)
        domain = pb.RealRange(low=low, high=high, log=bool(spec.log), step=step, unbounded=not spec.bounded)
        return pb.Parameter(name=name, real=domain)
    if isinstance(spec, Int):
        low, high = whole(f"{of}: low", spec.low), whole(f"{of}: high", spec.high)
        step = whole(f"{of}: step", spec.step, low=1)
        integer = pb.IntegerRange(low=low, high=high, log=bool(spec.log), step=step)
        return pb.Parameter(name=name, integer=integer)
    if isinstance(spec, Choice) and isinstance(spec.choices, str):
        raise InvalidRequest(f"{of}: choices must be a list, not the string {spec.choices!r}")
    try:
        if isinstance(spec, Choice):
            return pb.Parameter(name=name, choice=pb.Choices(values=map(to_value, spec.choices)))
        return fixed_parameter(name, spec)
    except (TypeError, OverflowError) as error:
        fix = (
            "a choice must be one of these"
            if isinstance(spec, Choice)
            else "Write { low = ..., high = ... } or { choices = [...] } or a fixed value; "
            "in Python, use Float(low, high), Int(low, high) or Choice([...])"
        )
        raise InvalidRequest(f"{of}: {str(error)[-200:]}. {fix}") from None


def _from_table(table: Table) -> Float | Int | Choice | Scalar:
    kind = _TYPES[table.keyword("type", _TYPES) or ("choice" if "choices" in table else "float")]
    if "value" in table:
        if len(table.values) > 1 or not isinstance(value := table.get("value"), Scalar):
            raise table.error("a fixed parameter has one number, text or bool as its value, and nothing else")
        return value
    if kind == "choice" or "choices" in table:
        if table.values.keys() - {"type"} != {"choices"}:
            raise table.error('a choice is written { choices = ["a", "b"] }, with no range')
        return Choice([table.single(choice) for choice in table.items("choices", "values")])
    low, high, is_log = table.number("low"), table.number("high"), bool(table.flag("log"))
    if low is None or high is None:
        raise table.error(f"{'high' if 'low' in table else 'low'} is missing; it needs both, or choices")
    if kind == "float":
        step = None if table.is_json and table.number("step") == 0 else table.number("step")
        return Float(low, high, is_log, step, table.flag("bounded") is not False)
    if table.flag("bounded") is False:
        raise table.error("only a real parameter can have bounded = false")
    return Int(table.whole("low") or 0, table.whole("high") or 0, is_log, table.whole("step", low=1) or 1)


def to_row(definition: pb.Definition, point: Point) -> list[float]:
    """A row of `x`, from one or from named values. Fixed parameters may be left out of the latter."""
    if not isinstance(point, Mapping):
        row = np.asarray(point, np.float64)
        if row.shape != (len(definition.parameters),):
            raise ValueError(
                f"it needs {len(definition.parameters)} values, one per parameter, not {row.size}"
            )
        return list(row.tolist())
    for key in point.keys() - {parameter.name for parameter in definition.parameters}:
        raise ValueError(f"{key!r} is not a parameter of this study")
    return [_coordinate(parameter, point) for parameter in definition.parameters]


def _coordinate(parameter: pb.Parameter, point: Mapping[str, Any]) -> float:
    name = parameter.name
    if parameter.HasField("choice"):
        choices = [from_value(value) for value in parameter.choice.values]
        if name not in point and len(choices) == 1:
            return 0.0
        if name in point:
            equal = [index for index, choice in enumerate(choices) if choice == point[name]]
            if not equal:
                raise ValueError(f"{name} cannot be {point[name]!r}: its choices are {choices}")
            return next((index for index in equal if type(choices[index]) is type(point[name])), equal[0])
    else:
        domain = parameter.real if parameter.HasField("real") else parameter.integer
        if name in point or domain.low == domain.high:
            return real(name, point.get(name, domain.low))
    raise ValueError(f"{name} has no value")
