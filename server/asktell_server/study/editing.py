"""The definition that an edit leads to, or the reason why the stored trials could not be kept under it."""

import math
from collections.abc import Sequence

import numpy as np

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar, from_value, to_value
from asktell_server.errors import invalid, not_possible
from asktell_server.study.definition import make_space, without_measurements
from asktell_server.study.state import State
from asktell_server.study.versions import ColumnMap, Version, as_number

_LEVELS_AS_CHOICES = 1_000
_NEW_STUDY = "Give the study another name, and warm start it from this one if its results still hold"


def edited(state: State, original: pb.Definition, wanted: pb.Definition) -> pb.Definition:
    """`wanted` is a completed definition. The result can hold every earlier point."""
    present, definition = state.definition, without_measurements(wanted)
    _require_same_results(present, wanted)
    if has_other_measurements(original, wanted):
        raise not_possible(f"the measured data differ, so the results could not be compared. {_NEW_STUDY}")
    del definition.curves[:]
    definition.curves.extend(present.curves)
    definition.seed = wanted.seed if wanted.HasField("seed") else present.seed
    definition.revision = present.revision
    if definition.budget:
        definition.budget = max(definition.budget, min(state.issued, present.budget or state.issued))
    _keep_limits(present, definition)
    try:
        _keep_points(state, definition)
        _keep_x0(state, definition)
    except ValueError as error:
        raise invalid(str(error)) from error
    return definition


def has_other_measurements(original: pb.Definition, wanted: pb.Definition) -> bool:
    """Curves without numbers agree with any."""
    ours, theirs = ([(c.x, c.y, c.sigma, c.log) for c in d.curves] for d in (original, wanted))
    return any(curve.y for curve in wanted.curves) and ours != theirs


def _require_same_results(present: pb.Definition, wanted: pb.Definition) -> None:
    def described(definition: pb.Definition) -> dict[str, str]:
        ways = {pb.DIRECTION_MINIMIZE: "minimize", pb.DIRECTION_MAXIMIZE: "maximize"}
        return {
            "objectives": ", ".join(f"{ways[o.direction]} {o.name!r}" for o in definition.objectives),
            "constraints": ", ".join(map(repr, definition.constraints)) or "none",
            "kind of result": "residuals" if definition.least_squares else "values",
        }

    for (what, ours), theirs in zip(described(present).items(), described(wanted).values(), strict=True):
        if ours != theirs:
            raise not_possible(
                f"the {what} of study {present.name!r} cannot change (from {ours[:300]} to {theirs[:300]}), "
                f"since its results were told for the old one. {_NEW_STUDY}"
            )


def _keep_limits(present: pb.Definition, definition: pb.Definition) -> None:
    stated = {limit.constraint: limit for limit in definition.limits}
    for old in present.limits:
        if (new := stated.setdefault(old.constraint, old)).output != old.output:
            raise not_possible(
                f"constraint {old.constraint!r} cannot change its output from {old.output!r} to "
                f"{new.output!r}, which the stored results lack. {_NEW_STUDY}"
            )
    ordered = pb.Definition(limits=[stated[name] for name in definition.constraints if name in stated])
    del definition.limits[:]
    definition.limits.extend(ordered.limits)


def _keep_points(state: State, definition: pb.Definition) -> None:
    versions = state.amendments.versions
    ends = [version.first_id for version in versions[1:]] + [state.next_id]
    used = [
        {parameter.name: parameter for parameter in version.definition.parameters}
        for version, end in zip(versions, ends, strict=True)
        if end > version.first_id
    ]
    names = {parameter.name for parameter in definition.parameters}
    if gone := [name for parameters in used for name in parameters if name not in names]:
        raise not_possible(
            f"parameter {gone[0]!r} cannot be removed or renamed, since the results depend on it. "
            "To stop varying it, fix it at one value"
        )
    now = {parameter.name: parameter for parameter in state.definition.parameters}
    for parameter in definition.parameters:
        name = parameter.name
        if not parameter.HasField("earlier") and name in now and now[name].HasField("earlier"):
            parameter.earlier.CopyFrom(now[name].earlier)
        is_new = any(name not in parameters for parameters in used)
        if is_new and not parameter.earlier.WhichOneof("kind"):
            raise not_possible(
                f"parameter {name!r} is new. Say with `earlier` which value it had in the trials so far"
            )
        past = [_values(parameters[name]) for parameters in used if name in parameters]
        _make_room(parameter, past + [[from_value(parameter.earlier)]] * is_new)


def _values(parameter: pb.Parameter) -> Sequence[Scalar] | pb.Parameter:
    """All that it can have been, or itself if those are many."""
    if parameter.HasField("choice"):
        return [from_value(value) for value in parameter.choice.values]
    space = make_space([parameter])
    (numeric,) = space.parameters
    if numeric.levels > _LEVELS_AS_CHOICES:
        return parameter
    values = space.nearest(numeric.low + numeric.step * np.arange(numeric.levels)[:, None]).ravel().tolist()
    return [round(value) for value in values] if parameter.HasField("integer") else values


def _make_room(parameter: pb.Parameter, past: list[Sequence[Scalar] | pb.Parameter]) -> None:
    """For the values of earlier trials."""
    name = parameter.name
    ranges = [some for some in past if isinstance(some, pb.Parameter)]
    values = [value for some in past if not isinstance(some, pb.Parameter) for value in some]
    if parameter.HasField("choice"):
        if ranges:
            raise not_possible(
                f"parameter {name!r} was a range, and cannot become a choice; narrow it or give it a step"
            )
        for value in values:
            if math.isnan(as_number(parameter, value)):
                parameter.choice.values.append(to_value(value))
                parameter.choice.withdrawn += 1
        return
    for value in values:
        if not math.isfinite(as_number(parameter, value)):
            raise not_possible(f"parameter {name!r} cannot be a number, since it has been {value!r:.80}")
    is_whole = all(float(value).is_integer() for value in values) and all(map(_is_whole, ranges))
    if parameter.HasField("integer") and not is_whole:
        low, high = parameter.integer.low, parameter.integer.high
        if low != high:
            raise not_possible(
                f"parameter {name!r} has had values that are not whole, so it cannot become an integer; "
                "keep it a real number, and give it a step"
            )
        parameter.real.CopyFrom(pb.RealRange(low=low, high=high))  # `speed = 5` fixes a real number too


def _is_whole(parameter: pb.Parameter) -> bool:
    real = parameter.real
    return parameter.HasField("integer") or (real.step > 0 and real.step % 1 == 0 and real.low % 1 == 0)


def _keep_x0(state: State, definition: pb.Definition) -> None:
    """A first guess that the edit rules out has served its purpose, unless nothing has run yet."""
    version, is_given = Version(definition), bool(definition.x0)
    if not is_given and state.definition.x0:
        definition.x0.extend(ColumnMap(state.amendments.present, version)(np.array([state.definition.x0]))[0])
    may_go = len(definition.x0) == version.dim and (state.next_id > 1 or not is_given)
    if may_go and version.rejections(np.array([definition.x0])):
        del definition.x0[:]
