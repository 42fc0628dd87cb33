"""The residuals in a request: checked, and summed to the trials' values."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from asktell_proto.columns import Floats, read_doubles
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server import limits
from asktell_server.errors import invalid
from asktell_server.study.events import Event


@dataclass
class Expected:
    """How many residuals a result must have, and why. The first good result settles it, if nothing has."""

    count: int = 0
    source: str = field(default="the study's earlier results have")


def add_residuals(
    event: Event, given: Sequence[pb.Residuals], keys: Sequence[int], expected: Expected
) -> dict[int, str]:
    """Give an event's rows their residuals and values. Returns the reasons of the rows that fail.

    `keys` are what the request calls the rows.
    """
    by_key, reasons = {residuals.id: residuals.values for residuals in given}, {}
    for row, key in enumerate(keys):
        if key not in by_key:
            continue
        vector = read_doubles(by_key[key])
        event.values[row] = value = _sum_of_squares(vector)
        if fault := _fault(vector, value, expected):
            reasons[row] = fault
        else:
            event.residuals[event.ids[row]] = vector
            expected.count = len(vector)
    return reasons


def other_lengths(given: Sequence[pb.Residuals], rows: Sequence[int], expected: Expected) -> dict[int, str]:
    """Good results that belong to other measurements. As failures, they would keep the search away."""
    by_row, reasons = {residuals.id: residuals.values for residuals in given}, {}
    for row in rows:
        if row in by_row:
            vector = read_doubles(by_row[row])
            if not _fault(vector, value := _sum_of_squares(vector), Expected()):
                expected.count = expected.count or len(vector)
                if fault := _fault(vector, value, expected):
                    reasons[row] = fault
    return reasons


def require_least_squares(definition: pb.Definition) -> None:
    if not definition.least_squares:
        raise invalid(
            f"study {definition.name!r} takes values and no residuals; create it with least_squares"
        )


def _sum_of_squares(vector: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.square(vector).sum())


def _fault(vector: Floats, value: float, expected: Expected) -> str:
    count = len(vector)
    if not count:
        return "it has no residuals"
    if count > limits.RESIDUALS:
        return f"too many residuals: {count:,}, and the limit is {limits.RESIDUALS:,}"
    if expected.count not in (0, count):
        return f"wrong number of residuals: {count:,}, and {expected.source} {expected.count:,}"
    if np.isfinite(value):
        return ""
    if not len(bad := np.flatnonzero(~np.isfinite(vector))):
        return "the sum of the squared residuals overflows; scale them down"
    others = f", and {len(bad) - 1:,} more are not finite" if len(bad) > 1 else ""
    return (
        f"a residual is missing or not finite: number {bad[0] + 1:,} of {count:,} is {vector[bad[0]]}{others}"
    )
