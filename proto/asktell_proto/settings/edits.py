"""A study's definition with some of its settings replaced, for Python and HTTP."""

import math
from collections.abc import Mapping
from typing import Any, TypedDict

from asktell_proto.settings.definition import Bounds, define
from asktell_proto.v1 import asktell_pb2 as pb


class Edits(TypedDict, total=False):
    """The settings that EditStudy changes and UpdateStudy does not. An empty one removes what there is."""

    parameters: Mapping[str, object] | None
    bounds: Bounds | None
    rules: Any
    algorithm: str | None
    options: Mapping[str, Any] | None
    pruning: str | Mapping[str, Any] | bool | None
    limits: Mapping[str, Mapping[str, Any]] | None


EDIT_KEYS = tuple(Edits.__annotations__)


def edited(present: pb.Definition, edits: Mapping[str, Any], is_json: bool = False) -> pb.Definition:
    """What is None stays. Another algorithm does not inherit the options."""
    given = {key: value for key, value in edits.items() if value is not None}
    fields = [key for key in given if key != "bounds"]
    if "parameters" in given or "bounds" in given:
        fields += ["parameters", "x0"]
    else:  # rules need only the names
        given["parameters"] = dict.fromkeys((parameter.name for parameter in present.parameters), 0)
    if isinstance(given.get("pruning"), Mapping) and not given["pruning"]:
        given["pruning"] = False
    new, result = define(present.name, given, is_json), pb.Definition()
    if "algorithm" in fields and new.algorithm != present.algorithm:
        fields.append("options")
    result.CopyFrom(present)
    for field in fields:
        result.ClearField(field)  # type: ignore[arg-type]
    for described, _ in new.ListFields():
        if described.name not in fields:
            new.ClearField(described.name)  # type: ignore[arg-type]
    result.MergeFrom(new)
    return result


def with_update(definition: pb.Definition, update: pb.UpdateStudyRequest) -> pb.Definition:
    """Puts what an update would change into the definition, so that one edit makes all changes or none."""
    for described, value in update.ListFields():
        if described.name in ("budget", "target", "lease_seconds", "stall", "tolerance"):
            setattr(definition, described.name, value)
            if math.isnan(value) if described.name == "target" else not value:
                definition.ClearField(described.name)  # type: ignore[arg-type]
    return definition
