"""From the results in a request to an event: shapes checked, failures marked, text cut to size."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from asktell_proto.columns import Floats, read_doubles
from asktell_proto.transport import MAX_MESSAGE_CHARACTERS
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import from_values
from asktell_server import limits
from asktell_server.errors import invalid
from asktell_server.study.events import NOTHING, Event


def read_columns(
    request: pb.TellRequest | pb.InjectRequest, count: int, definition: pb.Definition
) -> tuple[Floats, Floats]:
    """The values and the constraints, with a row for each of `count` trials."""
    objectives, declared, given = (
        len(definition.objectives),
        len(definition.constraints),
        len(request.constraints),
    )
    if len(request.values) != count * objectives:
        raise invalid(
            f"values has {len(request.values)} numbers, but {count} trial(s) with {objectives} objective(s) "
            f"need {count * objectives}"
        )
    values = read_doubles(request.values).reshape(count, objectives)
    if declared and given != count * declared:
        raise invalid(
            f"constraints has {given} numbers, but {count} trial(s) need {count * declared}: "
            f"{', '.join(definition.constraints)[:200]} for each"
        )
    if not given:
        return values, NOTHING
    if not count or given % count:
        raise invalid(
            f"constraints has {given} numbers, which do not make a row for each of {count} trial(s)"
        )
    limits.at_most(given // count, limits.CONSTRAINTS, "constraints")
    return values, read_doubles(request.constraints).reshape(count, -1)


def fill_results(event: Event, request: pb.TellRequest, rows: Sequence[int] | None) -> None:
    """Finish an event that holds the request's columns. It keeps `rows` of the ids and failures, or all."""
    reasons = _non_finite(event)
    if request.failures:
        for row, failure in enumerate(request.failures, len(event.values)):
            reasons[row] = failure.message[:MAX_MESSAGE_CHARACTERS], failure.timed_out
        event.values = _padded(event.values, len(event.ids))
        event.constraints = _padded(event.constraints, len(event.ids))
    if rows is not None:
        reasons = {new: reasons[old] for new, old in enumerate(rows) if old in reasons}
        event.ids = [event.ids[row] for row in rows]
        event.values = event.values[rows]
        event.constraints = event.constraints[rows] if event.constraints.size else NOTHING
    _mark_failed(event, reasons)
    if request.attributes:
        kept = set(event.ids)
        event.details["attributes"] = [[a.id, _cut(a)] for a in request.attributes if a.id in kept]


def fill_injected(event: Event, request: pb.InjectRequest, rows: Sequence[int]) -> None:
    """Finish an event that holds these `rows` of the request's columns."""
    reasons, kept = _non_finite(event), {old: new for new, old in enumerate(rows)}
    for failure in request.failures:
        if kept.get(failure.id) in reasons:
            reasons[kept[failure.id]] = failure.message[:MAX_MESSAGE_CHARACTERS], failure.timed_out
    _mark_failed(event, reasons)
    if attributes := [[event.ids[kept[a.id]], _cut(a)] for a in request.attributes if a.id in kept]:
        event.details["attributes"] = attributes


def _non_finite(event: Event) -> dict[int, tuple[str, bool]]:
    reasons = {}
    for what, numbers in (("a constraint", event.constraints), ("the value", event.values)):
        if numbers.size and not (
            math.isfinite(numbers.item()) if numbers.size == 1 else np.isfinite(numbers).all()
        ):
            for row, column in np.argwhere(~np.isfinite(numbers)).tolist():
                reasons[row] = f"{what} is {numbers[row, column]}", False
    return reasons


def _mark_failed(event: Event, reasons: dict[int, tuple[str, bool]]) -> None:
    if reasons:
        event.values[list(reasons)] = np.nan
        if event.constraints.size:
            event.constraints[list(reasons)] = np.nan
        event.details["failures"] = [[event.ids[row], *reason] for row, reason in sorted(reasons.items())]


def _padded(matrix: Floats, rows: int) -> Floats:
    if matrix is NOTHING:
        return matrix
    return np.vstack([matrix, np.full((rows - len(matrix), matrix.shape[1]), np.nan)])


def _cut(attributes: pb.Attributes) -> dict[str, Any]:
    """Attributes are cut rather than refused, because a refusal would lose the result."""
    return {
        name[: limits.NAME_CHARACTERS]: value[: limits.ATTRIBUTE_CHARACTERS]
        if isinstance(value, str)
        else value
        for name, value in list(from_values(attributes.values).items())[: limits.ATTRIBUTES]
    }
