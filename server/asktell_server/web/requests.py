"""From JSON to the protocol's two intricate requests: a study's definition, and results."""

import json
import math
from collections.abc import Sequence
from typing import Any

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import clean_text, fixed_parameter, to_value
from asktell_server.errors import invalid
from asktell_server.web.fields import Fields, as_number, as_object, as_scalar, as_text

DEFINITION = (
    "name parameters direction constraints algorithm options budget target seed lease noisy reference_point"
)
RESULT = "id value constraints attributes fail timed_out"

_ANY_SIGN = -(2**63)


def read_definition(fields: Fields) -> pb.Definition:
    """The keys are those of a study file."""
    fields.require("name", "parameters")
    definition = pb.Definition(
        name=fields.text("name"),
        parameters=[_parameter(name, spec) for name, spec in fields.named("parameters").items()],
        objectives=_objectives(fields),
        constraints=[as_text(name, "a constraint's name") for name in fields.items("constraints")],
        algorithm=fields.text("algorithm"),
        budget=fields.whole("budget", low=1),
        target=fields.number("target"),
        seed=fields.whole("seed"),
        lease_seconds=fields.number("lease") or 0,
        noisy=fields.flag("noisy"),
        reference_point=[as_number(number, "reference_point") for number in fields.items("reference_point")],
    )
    for name, option in fields.named("options").items():
        if isinstance(option, list) and len(option) > 1:
            definition.options[name] = [as_number(number, f"option {name!r}") for number in option]
        else:
            scalar = as_scalar(option, f"option {name!r}")
            definition.options[name] = clean_text(scalar) if isinstance(scalar, str) else scalar
    return definition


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


def _objectives(fields: Fields) -> list[pb.Objective]:
    ways = fields.items("direction")
    is_named = len(ways) == 1 and isinstance(ways[0], dict)
    objectives = []
    for name, given in as_object(ways[0], "direction").items() if is_named else [("", way) for way in ways]:
        way = as_text(given, "direction").lower()
        if way[:3] not in ("min", "max") or way[3:] not in ("", "imize", "imise"):
            raise invalid(f"direction must be 'minimize' or 'maximize', not {way[:40]!r}")
        direction = pb.DIRECTION_MINIMIZE if way[:3] == "min" else pb.DIRECTION_MAXIMIZE
        objectives.append(pb.Objective(name=name, direction=direction))
    return objectives


def _parameter(name: str, given: Any) -> pb.Parameter:
    where = f"parameter {name[:40]!r}"
    if not isinstance(given, dict):
        if isinstance(given, list) and len(given) != 1:
            raise invalid(
                f'{where} must be {{"low": ..., "high": ...}}, {{"choices": [...]}} or a fixed value'
            )
        return fixed_parameter(name, as_scalar(given, where))
    if "choices" in given:
        choices = Fields(given, "choices", where).items("choices")
        values = [to_value(as_scalar(choice, f"{where}: a choice")) for choice in choices]
        return pb.Parameter(name=name, choice=pb.Choices(values=values))
    spec = Fields(given, "low high type log step bounded choices", where)
    spec.require("low", "high")
    kind, is_log, is_bounded = spec.text("type", "float"), spec.flag("log"), spec.flag("bounded", True)
    if kind == "float":
        low, high, step = (spec.number(key) or 0.0 for key in ("low", "high", "step"))
        real = pb.RealRange(low=low, high=high, log=is_log, step=step, unbounded=not is_bounded)
        return pb.Parameter(name=name, real=real)
    if kind != "int":
        raise spec.refusal(f"type must be 'float' or 'int', not {kind[:40]!r}")
    if not is_bounded:
        raise spec.refusal("an int is always bounded")
    first, last = (spec.whole(key, _ANY_SIGN) or 0 for key in ("low", "high"))
    integer = pb.IntegerRange(low=first, high=last, log=is_log, step=spec.whole("step", low=1) or 1)
    return pb.Parameter(name=name, integer=integer)
