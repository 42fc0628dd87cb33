"""The limits of a study that was made without stating them, as its stored results show them.

A simulator's worker stores each limited output as the attribute CONSTRAINT.measured, beside its excess.
"""

from collections.abc import Sequence

import numpy as np

from asktell_proto.columns import Floats
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.study.events import Kind
from asktell_server.study.history import Events
from asktell_server.study.versions import is_number

_ROUNDING = 8 * np.finfo(np.float64).eps
_MOST_RESULTS = 10_000


def unstated(definition: pb.Definition, wanted: pb.Definition) -> list[pb.Limit]:
    """The wanted limits of constraints that have none so far."""
    names = set(definition.constraints) - {limit.constraint for limit in definition.limits}
    return [limit for limit in wanted.limits if limit.constraint in names]


def earlier_limits(events: Events, constraints: Sequence[str], wanted: Sequence[pb.Limit]) -> list[pb.Limit]:
    """Without those whose results fit no single bound. With nothing to go by, a limit was as it is wanted."""
    columns = {limit.constraint: list(constraints).index(limit.constraint) for limit in wanted}
    pairs: dict[str, list[tuple[float, float]]] = {name: [] for name in columns}
    for event in events(False):
        if event.kind is Kind.TOLD and event.constraints.size and "attributes" in event.details:
            rows = {trial: row for row, trial in enumerate(event.ids)}
            for trial, attributes in event.details["attributes"]:
                for name, column in columns.items():
                    if is_number(output := attributes.get(f"{name}.measured", "")):
                        pairs[name].append((output, event.constraints.item(rows[trial], column)))
            if all(len(found) >= _MOST_RESULTS for found in pairs.values()):
                break
    found = (_fitting(limit, np.reshape(pairs[limit.constraint], (-1, 2))) for limit in wanted)
    return [limit for limit in found if limit is not None]


def _fitting(wanted: pb.Limit, pairs: Floats) -> pb.Limit | None:
    outputs, excesses = pairs[np.isfinite(pairs).all(axis=1)].T
    slack = _ROUNDING * (np.abs(outputs) + np.abs(excesses))
    if (np.abs(outputs + (excesses if wanted.at_least else -excesses) - wanted.bound) <= slack).all():
        return wanted
    for at_least in wanted.at_least, not wanted.at_least:
        bounds, surest = outputs + (excesses if at_least else -excesses), slack.argmin()
        if (np.abs(bounds - bounds[surest]) <= slack + slack[surest]).all():
            shortest = (float(f"{bounds[surest]:.{digits}f}") for digits in range(18))
            bound = next((b for b in shortest if abs(b - bounds[surest]) <= slack[surest]), bounds[surest])
            return pb.Limit(
                constraint=wanted.constraint, output=wanted.output, bound=bound, at_least=at_least
            )
    return None
