"""Gathering an objective's results, and its failures, into one message."""

import math
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asktell._errors import InvalidRequest
from asktell_proto.columns import Floats, write_doubles
from asktell_proto.transport import MAX_MESSAGE_CHARACTERS
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar, clean_text, to_value

Numbers = ArrayLike | Mapping[str, Any]


@dataclass(frozen=True)
class Result:
    """What an objective returns when it has more to report than its value.

    A constraint holds when it is at most 0. Several values or constraints come in order, or by name.
    Attributes are stored with the trial, and do not steer the search.
    """

    value: Numbers
    constraints: Numbers | None = None
    attributes: Mapping[str, Scalar] | None = None


class Report:
    """Results for one study that have not been told yet. A method that raises has added nothing."""

    def __init__(self, definition: pb.Definition, request: pb.TellRequest) -> None:
        self._definition = definition
        self._objectives = len(definition.objectives)
        self._is_plain = self._objectives == 1 and not definition.constraints
        self._request = request
        self._rows: list[tuple[int, Sequence[float], Sequence[float]]] = []

    @property
    def is_empty(self) -> bool:
        return not (self._rows or self._request.ids or self._request.failures)

    def add(self, trial: int, result: object) -> bool:
        """Whether it is a result that completes the trial, and not NaN."""
        if self._is_plain and isinstance(result, float):
            self._rows.append((trial, (result,), ()))
            return math.isfinite(result)
        result = result if isinstance(result, Result) else Result(result)  # type: ignore[arg-type]
        values, constraints = self.columns(1, result.value, result.constraints)
        self._attach(trial, result.attributes)
        self._rows.append(row := (trial, values[0].tolist(), constraints[0].tolist()))
        return all(map(math.isfinite, row[1] + row[2]))

    def add_columns(
        self,
        ids: list[int],
        values: Numbers,
        constraints: Numbers | None = None,
        attributes: Mapping[str, Any] | None = None,
    ) -> int | None:
        """An attribute has a value for each id, or one for them all. Returns an id that it completes."""
        values, constraints = self.columns(len(ids), values, constraints)
        for row, trial in enumerate(ids if attributes else ()):
            named = (attributes or {}).items()
            self._attach(trial, {k: v[row] if np.shape(v)[:1] == (len(ids),) else v for k, v in named})
        self._request.ids.extend(ids)
        write_doubles(self._request, "values", values)
        write_doubles(self._request, "constraints", constraints)
        is_finite = np.isfinite(values).all(axis=1) & np.isfinite(constraints).all(axis=1)
        return ids[int(is_finite.argmax())] if is_finite.any() else None

    def fail(
        self,
        trial: int,
        message: str,
        timed_out: bool = False,
        attributes: Mapping[str, Scalar] | None = None,
    ) -> None:
        self._attach(trial, attributes)
        self._request.failures.add(id=trial, message=_shortened(message), timed_out=timed_out)

    def request(self) -> pb.TellRequest:
        if self._rows:
            ids, values, constraints = zip(*self._rows, strict=True)
            self._rows = []
            self._request.ids.extend(ids)
            self._request.values.extend([number for row in values for number in row])
            if width := max(map(len, constraints)):  # a result that names fewer violates no others
                self._request.constraints.extend(
                    [n for row in constraints for n in (*row, *[0.0] * width)[:width]]
                )
        return self._request

    def columns(self, count: int, values: Numbers, constraints: Numbers | None) -> tuple[Floats, Floats]:
        objectives = [objective.name for objective in self._definition.objectives]
        return (
            _matrix("values", values, count, objectives),
            _matrix(
                "constraints", () if constraints is None else constraints, count, self._definition.constraints
            ),
        )

    def _attach(self, trial: int, attributes: Mapping[str, Scalar] | None) -> None:
        if attributes:
            values = {clean_text(str(name)): _attribute(value) for name, value in attributes.items()}
            self._request.attributes.add(id=trial, values=values)


def describe_exception(error: BaseException) -> str:
    """Its type and message first, since failures are grouped by their first line; then its origin."""
    frames = traceback.format_tb(error.__traceback__)[1:]
    return f"{type(error).__name__}: {error}\n{''.join(frames[-5:])}".strip()


def unmasked(numbers: Any) -> Any:
    """With NaN for what NumPy has masked, where a plain conversion would give the number beneath."""
    if isinstance(numbers, list | tuple) and not set(map(type, numbers)) <= {float, int}:
        return list(map(unmasked, numbers))
    is_masked = isinstance(numbers, np.ndarray) and hasattr(numbers, "mask")
    return np.where(numbers.mask, np.nan, np.array(numbers, np.float64)) if is_masked else numbers


def _attribute(value: object) -> pb.Value:
    try:
        return to_value(value)
    except TypeError:  # an odd attribute must not cost the result
        return to_value(str(value))


def _shortened(message: str) -> str:
    """The cause is usually at one end or the other."""
    if len(message) > MAX_MESSAGE_CHARACTERS:
        message = f"{message[:1000]}\n...\n{message[1005 - MAX_MESSAGE_CHARACTERS :]}"
    return clean_text(message)


def _matrix(what: str, numbers: Any, count: int, names: Sequence[str]) -> Floats:
    """A row per trial, and a column per name if there are names."""
    if isinstance(numbers, Mapping):
        if set(numbers) != set(names):
            raise InvalidRequest(
                f"{what} must be named {list(names)}, as the study defines, not {list(numbers)}"
            )
        return np.hstack(
            [_matrix(what, numbers[name], count, [name]) for name in names] or [np.empty((count, 0))]
        )
    try:
        if numbers is None or isinstance(numbers, str | bytes) or np.iscomplexobj(numbers):
            raise TypeError
        matrix = np.asarray(unmasked(numbers), np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InvalidRequest(f"{what} must be numbers, not {repr(numbers)[:80]}") from None
    width = len(names) or matrix.size // max(count, 1)
    if matrix.size != count * width or (count > 1 and matrix.size and len(matrix) != count):
        each = f"{width} number(s) ({', '.join(names)[:200]})" if names else "a row"
        if count == 1:
            raise InvalidRequest(f"{what} must be {each}, not {matrix.size}")
        raise InvalidRequest(
            f"{what} has shape {matrix.shape}, but needs {each} for each of {count} trial(s)"
        )
    return matrix.reshape(count, width)
