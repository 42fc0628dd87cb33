"""From results in JSON to the protocol's request."""

import json
import math
from collections.abc import Sequence
from typing import Any

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import to_value
from asktell_server.web.fields import Fields, as_number, as_scalar

RESULT = "id value residuals constraints attributes cases fail timed_out pruned"


def add_results(request: pb.TellRequest, results: Sequence[Fields], definition: pb.Definition) -> list[int]:
    """Returns each result's place among the outcomes, which list values first and failures last."""
    objectives = [objective.name for objective in definition.objectives]
    width = len(definition.constraints) or None
    failed = []
    for result in results:
        result.require("id")
        trial = result.whole("id") or 0
        reason = result.text("fail") or "pruned by its evaluator" * result.flag("pruned")
        values = [] if reason else _values(result, objectives, definition.least_squares)
        # A missing residual is left to the study, which says which it is.
        has_failed = not values or not (definition.least_squares or all(map(math.isfinite, values)))
        failed.append(has_failed)
        if has_failed:
            bad = next((value for value in values if not math.isfinite(value)), math.nan)
            message = reason or (
                "there are no residuals" if definition.least_squares else f"the value is {bad}"
            )
            request.failures.add(
                id=trial, message=message, timed_out=result.flag("timed_out"), pruned=result.flag("pruned")
            )
        else:
            constraints = _row(result, "constraints", definition.constraints)
            width = len(constraints) if width is None else width
            for name, row, wanted in (
                ("value", values, len(values if definition.least_squares else objectives)),
                ("constraints", constraints, width),
            ):
                if len(row) != wanted:
                    raise result.refusal(f"{name} needs {wanted} number(s), not {len(row)}")
            request.ids.append(trial)
            if definition.least_squares:
                request.residuals.add(id=trial, values=values)
            else:
                request.values.extend(values)
            request.constraints.extend(constraints)
        if "attributes" in result or "cases" in result:
            cases = [
                _case(Fields(case, "settings outputs failure", "a case")) for case in result.items("cases")
            ]
            request.attributes.add(id=trial, values=_named_values(result, "attributes"), cases=cases)
    places = iter(range(len(request.ids))), iter(range(len(request.ids), len(results)))
    return [next(places[has_failed]) for has_failed in failed]


def _values(result: Fields, objectives: Sequence[str], is_least_squares: bool) -> list[float]:
    """Or in a least-squares study, the residuals."""
    if not is_least_squares:
        if "residuals" in result:
            raise result.refusal('residuals are for a study that is made with "least_squares": true')
        if "value" not in result.given:
            raise result.refusal('give a value, or "fail" with the reason why there is none')
        return _row(result, "value", objectives)
    if "residuals" in result.given:
        return [n if type(n) is float else as_number(n, "a residual") for n in result.items("residuals")]
    if "value" not in result.given or any(map(math.isfinite, _row(result, "value", objectives))):
        raise result.refusal('a least-squares study takes a list of residuals, or "fail" with a reason')
    return []


def _case(case: Fields) -> pb.Case:
    return pb.Case(
        settings=_named_values(case, "settings"),
        outputs=_named_values(case, "outputs"),
        failure=case.text("failure"),
    )


def _named_values(fields: Fields, field: str) -> dict[str, pb.Value]:
    return {name: _attribute(given) for name, given in fields.named(field).items()}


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
