"""From results in JSON to the protocol's request."""

import json
import math
from collections.abc import Sequence
from typing import Any

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import to_value
from asktell_server.web.fields import Fields, as_number, as_scalar

RESULT = "id value constraints attributes fail timed_out"


def add_results(request: pb.TellRequest, results: Sequence[Fields], definition: pb.Definition) -> list[int]:
    """Returns each result's place among the outcomes, which list values first and failures last."""
    objectives = [objective.name for objective in definition.objectives]
    width = len(definition.constraints) or None
    failed = []
    for result in results:
        result.require("id")
        trial = result.whole("id") or 0
        if "value" not in result.given and not result.text("fail"):
            raise result.refusal('give a value, or "fail" with the reason why there is none')
        values = _row(result, "value", objectives)
        has_failed = bool(result.text("fail")) or not values or not all(map(math.isfinite, values))
        failed.append(has_failed)
        if has_failed:
            bad = next((value for value in values if not math.isfinite(value)), math.nan)
            message = result.text("fail") or f"the value is {bad}"
            request.failures.add(id=trial, message=message, timed_out=result.flag("timed_out"))
        else:
            constraints = _row(result, "constraints", definition.constraints)
            width = len(constraints) if width is None else width
            for name, row, wanted in (
                ("value", values, len(objectives)),
                ("constraints", constraints, width),
            ):
                if len(row) != wanted:
                    raise result.refusal(f"{name} needs {wanted} number(s), not {len(row)}")
            request.ids.append(trial)
            request.values.extend(values)
            request.constraints.extend(constraints)
        if attributes := result.named("attributes"):
            request.attributes.add(id=trial, values={name: _attribute(a) for name, a in attributes.items()})
    places = iter(range(len(request.ids))), iter(range(len(request.ids), len(results)))
    return [next(places[has_failed]) for has_failed in failed]


def _row(result: Fields, field: str, names: Sequence[str]) -> list[float]:
    """From a number, a list, or an object with these names."""
    given = result.items(field)
    if len(given) == 1 and isinstance(given[0], dict):
        if given[0].keys() != set(names):
            raise result.refusal(f"{field} must be a list, or have the study's names: {list(names)}")
        given = [given[0][name] for name in names]
    return [as_number(number, field) for number in given]


def _attribute(given: Any) -> pb.Value:
    """What is not a single value is kept as JSON text, because a refusal would lose the result."""
    single = given[0] if isinstance(given, list) and len(given) == 1 else given
    return to_value(as_scalar(single, "") if isinstance(single, float | int | str) else json.dumps(given))
