"""Between Python values, typed wire values and rows of `x`."""

import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from asktell_proto.v1 import asktell_pb2 as pb

Scalar = float | int | str | bool


def clean_text(text: str, limit: int | None = None) -> str:
    """Text that protobuf and SQLite accept: a file name from the OS may hold lone surrogates."""
    return text[:limit].encode(errors="replace").decode()


def enum_name(enum: Any, number: int) -> Any:
    """STUDY_STATE_RUNNING is "running", and UNSPECIFIED is None."""
    prefix = enum.Name(0).removesuffix("UNSPECIFIED")
    return enum.Name(number).removeprefix(prefix).lower() if number else None


def to_value(scalar: object) -> pb.Value:
    if isinstance(scalar, bool | np.bool_):
        return pb.Value(flag=bool(scalar))
    if isinstance(scalar, numbers.Integral) and -(2**63) <= int(scalar) < 2**63:
        return pb.Value(integer=int(scalar))
    if isinstance(scalar, numbers.Real):
        return pb.Value(real=float(scalar))
    if isinstance(scalar, str):
        return pb.Value(text=clean_text(scalar))
    raise TypeError(f"{scalar!r} is not a number, a string or a bool")


def from_value(value: pb.Value) -> Scalar:
    scalar: Scalar = getattr(value, value.WhichOneof("kind") or "text")
    return scalar


def to_values(scalars: Mapping[str, object]) -> dict[str, pb.Value]:
    return {name: to_value(scalar) for name, scalar in scalars.items()}


def from_values(values: Mapping[str, pb.Value]) -> dict[str, Scalar]:
    return {name: from_value(values[name]) for name in sorted(values)}


def plain_case(case: pb.Case) -> dict[str, Any]:
    return {
        "settings": from_values(case.settings),
        "outputs": from_values(case.outputs),
        "failure": case.failure,
    }


def fixed_parameter(name: str, scalar: object) -> pb.Parameter:
    """One that always has this value, with its type."""
    value = to_value(scalar)
    if value.HasField("real"):
        return pb.Parameter(name=name, real=pb.RealRange(low=value.real, high=value.real))
    if value.HasField("integer"):
        return pb.Parameter(name=name, integer=pb.IntegerRange(low=value.integer, high=value.integer, step=1))
    return pb.Parameter(name=name, choice=pb.Choices(values=[value]))


class ParamsReader:
    """Gives the numbers of a row their parameters' names and types."""

    def __init__(self, parameters: Sequence[pb.Parameter]) -> None:
        self.names = [parameter.name for parameter in parameters]
        self._readers = [_reader(parameter) for parameter in parameters]

    def __call__(self, row: Iterable[float]) -> dict[str, Any]:
        columns = zip(self.names, self._readers, row, strict=True)
        return {name: read(number) for name, read, number in columns}

    def columns(self, columns: Iterable[Iterable[float]]) -> list[list[Any]]:
        """The same for many rows, given and returned as a list per parameter."""
        return [list(map(read, column)) for read, column in zip(self._readers, columns, strict=True)]


def _reader(parameter: pb.Parameter) -> Callable[[float], Scalar]:
    if parameter.HasField("choice"):
        choices = [from_value(value) for value in parameter.choice.values]
        return lambda index: choices[int(index)]
    return round if parameter.HasField("integer") else float
