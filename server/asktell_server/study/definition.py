"""A study's definition: checked, completed with defaults, compared, and turned into an optimizer."""

import math
import unicodedata
from collections import Counter
from collections.abc import Sequence
from typing import Any

from google.protobuf import json_format

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import from_value
from asktell_server import limits
from asktell_server.errors import invalid
from asktell_server.study.definition_checks import check_least_squares, check_limits, check_pruning
from asktell_server.study.rules import make_rules
from optim_core import Optimizer
from optim_core.factory import create_in
from optim_core.space import Parameter, Space

DEFAULT_LEASE_SECONDS = 60.0
CHANGEABLE = ("budget", "target", "lease_seconds", "stall", "tolerance")


def completed(given: pb.Definition) -> pb.Definition:
    """A checked copy with its defaults filled in, all but the seed. The optimizer checks the rest."""
    limits.at_most(without_measurements(given).ByteSize(), limits.DEFINITION_BYTES, "bytes of definition")
    limits.at_most(len(given.parameters), limits.PARAMETERS, "parameters")
    limits.at_most(len(given.objectives), limits.OBJECTIVES, "objectives")
    limits.at_most(len(given.constraints), limits.CONSTRAINTS, "constraints")
    definition = pb.Definition()
    definition.CopyFrom(given)
    definition.DiscardUnknownFields()
    definition.ClearField("revision")
    definition.algorithm = given.algorithm.lower() or "auto"
    definition.lease_seconds = given.lease_seconds or DEFAULT_LEASE_SECONDS
    if not given.objectives:
        definition.objectives.add()
    for number, objective in enumerate(definition.objectives, 1):
        if objective.direction not in pb.Direction.values():
            raise invalid(f"direction must be minimize or maximize, not {objective.direction}")
        objective.name = objective.name or ("value" if len(definition.objectives) == 1 else f"value{number}")
        objective.direction = objective.direction or pb.DIRECTION_MINIMIZE
    for parameter in definition.parameters:
        if parameter.HasField("integer"):
            parameter.integer.step = parameter.integer.step or 1
        if (withdrawn := parameter.choice.withdrawn) > 0:  # in a definition that was read from the server
            del parameter.choice.values[-withdrawn:]
            parameter.choice.withdrawn = 0
    _check_names("study", [definition.name])
    _check_names("parameter", [parameter.name for parameter in definition.parameters])
    _check_names(
        "objective or constraint", [o.name for o in definition.objectives] + definition.constraints[:]
    )
    check_changeable(definition)
    point = definition.reference_point
    if point and (len(point) != len(definition.objectives) or not all(map(math.isfinite, point))):
        raise invalid(f"reference_point needs {len(definition.objectives)} finite numbers, one per objective")
    check_least_squares(definition)
    check_limits(definition)
    check_pruning(definition)
    return definition


def without_measurements(definition: pb.Definition) -> pb.Definition:
    """A copy whose curves have no numbers, which may be many."""
    copy = pb.Definition()
    copy.CopyFrom(definition)
    for curve in copy.curves:
        del curve.x[:], curve.y[:], curve.sigma[:]
    return copy


def check_changeable(definition: pb.Definition) -> None:
    if definition.HasField("budget") and not 1 <= definition.budget <= limits.BUDGET:
        raise invalid(
            f"budget must be from 1 to {limits.BUDGET:,}, not {definition.budget}; omit it for no limit"
        )
    if definition.HasField("target") and not math.isfinite(definition.target):
        raise invalid(f"target must be a finite number, not {definition.target}")
    if definition.HasField("target") and len(definition.objectives) > 1:
        raise invalid("target is for a single objective; give a budget instead")
    limits.check_lease(definition.lease_seconds)
    if not 0 <= definition.tolerance < math.inf:
        raise invalid(f"tolerance must be a finite number, 0 or more, not {definition.tolerance}")
    if definition.stall > limits.BUDGET:
        raise invalid(f"stall must be at most {limits.BUDGET:,}, not {definition.stall}; omit it for never")


def differences(ours: pb.Definition, theirs: pb.Definition) -> list[str]:
    """The fields in which two completed definitions differ. Giving no seed agrees with any seed."""
    return [
        field.name
        for field in pb.Definition.DESCRIPTOR.fields
        if _field(ours, field.name) != _field(theirs, field.name)
        and (field.name != "seed" or theirs.HasField("seed"))
    ]


def make_optimizer(definition: pb.Definition) -> Optimizer:
    """Raises ValueError, with a message for the user, if the definition does not suit the algorithm."""
    space = make_space(definition.parameters)
    return create_in(
        space,
        definition.algorithm,
        read_options(definition),
        seed=definition.seed,
        budget=definition.budget or None,
        objectives=len(definition.objectives),
        noisy=definition.noisy,
        x0=definition.x0[:] or None,
        constraints=len(definition.constraints),
        least_squares=definition.least_squares,
        rules=make_rules(definition, space),
    )


def make_space(parameters: Sequence[pb.Parameter]) -> Space:
    return Space([_parameter(parameter) for parameter in parameters])


def read_options(definition: pb.Definition) -> dict[str, Any]:
    try:
        return json_format.MessageToDict(definition.options)
    except (ValueError, json_format.Error):
        raise ValueError("options must be finite numbers, text, true, false or lists of numbers") from None


def _field(definition: pb.Definition, name: str) -> object:
    if name in ("budget", "target", "seed") and not definition.HasField(name):  # type: ignore[arg-type]
        return None
    return None if name == "revision" else getattr(definition, name)


def _check_names(kind: str, names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if not name.strip() or len(name) > limits.NAME_CHARACTERS:
            raise invalid(
                f"{kind} name must have 1 to {limits.NAME_CHARACTERS} characters, not {name[:40]!r}"
            )
        if any(unicodedata.category(character) == "Cc" for character in name):
            raise invalid(f"{kind} name {name!r} holds a control character; remove it")
        if count > 1:
            raise invalid(f"{kind} name {name!r} is used {count} times; rename one")


def _parameter(parameter: pb.Parameter) -> Parameter:
    name, real, integer = parameter.name, parameter.real, parameter.integer
    if parameter.HasField("real"):
        return Parameter(name, real.low, real.high, real.step, real.log, not real.unbounded)
    if parameter.HasField("integer"):
        if max(abs(integer.low), abs(integer.high)) > 2**53:
            raise ValueError(f"parameter {name!r}: integers beyond 2^53 are not exact in `x`; rescale it")
        return Parameter(name, integer.low, integer.high, integer.step, integer.log)
    values = parameter.choice.values
    if not values or not all(value.WhichOneof("kind") for value in values):
        raise ValueError(f"parameter {name!r} needs a range, or at least one choice with a value")
    for choice, count in Counter(repr(from_value(value)) for value in values).items():
        if count > 1 or choice == "nan":
            raise ValueError(
                f"parameter {name!r}: choice {choice[:40]} is repeated or not a number; remove it"
            )
    return Parameter(name, choices=len(values) - parameter.choice.withdrawn)
