"""The calls by which users change their minds: edit, exclude, retry, and a changed evaluator.

Those that take `events` read the whole history, which must be on disk, and give the study a new optimizer.
"""

import math
import time
from collections.abc import Iterable
from typing import Any

from grpc import StatusCode

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server import limits
from asktell_server.errors import Refusal, invalid, not_possible
from asktell_server.study import changes, moved_limits, retrying
from asktell_server.study.amendments import Amendments, encoded
from asktell_server.study.definition import CHANGEABLE, differences, make_optimizer, without_measurements
from asktell_server.study.earlier_limits import earlier_limits, unstated
from asktell_server.study.editing import edited, has_other_measurements, opens_new_ground
from asktell_server.study.events import Event, Kind
from asktell_server.study.history import Events, review
from asktell_server.study.rebuild import Present, rebuild
from asktell_server.study.search import UNKNOWN
from asktell_server.study.standings import Standings
from asktell_server.study.study import Study
from asktell_server.study.warmup import warm_up


def reconcile(study: Study, wanted: pb.Definition, update: bool) -> None:
    """Accept `wanted` as the definition of an existing study without editing that, or say why not."""
    differing = _differences(study, wanted)
    is_as_created = not _differing_fields(study.original, wanted, study.original)
    if (
        is_as_created
        and not update
        and not moved_limits.moves(study.state.amendments.limits_since(0), wanted)
    ):
        return  # the program that made it still runs after a change by hand
    if fixed := [name for name in differing if name not in CHANGEABLE]:
        raise Refusal(
            StatusCode.ALREADY_EXISTS,
            f"study {study.name!r} exists with a different definition ({', '.join(fixed)}); "
            "change it with `asktell run` or `study.update()`, choose another name, or delete the study",
        )
    if differing and not update:
        raise Refusal(
            StatusCode.ALREADY_EXISTS,
            f"study {study.name!r} exists with a different {' and '.join(differing)}; "
            "change that with `asktell resume` or `study.update()`, or choose another name",
        )
    _update(study, wanted, wanted.budget and max(wanted.budget, study.state.issued))


def state_limits(study: Study, events: Events, wanted: pb.Definition) -> None:
    """Record the limits that a study has had all along, before it is compared with `wanted`."""
    for event in _stating_limits(study, events, wanted)[1]:
        study.record(event)


def edit(study: Study, events: Events, wanted: pb.Definition, dry_run: bool) -> list[str]:
    """Returns a sentence for each change."""
    state = study.state
    present, new = _stating_limits(study, events, wanted)
    definition = edited(state, present, study.original, wanted)
    said = changes.sentences(present, definition)
    said += changes.unclear_limits(limit.constraint for limit in unstated(present, wanted))
    differing = set(differences(present, definition)) - {*CHANGEABLE}
    if differing:
        limits.at_most(len(state.amendments.versions), limits.EDITS, "edits of one study")
        definition.revision += 1
    details: dict[str, Any] = {"definition": encoded(definition)}
    if differing - {"limits", "pruning"} or moved_limits.moves(present.limits, definition):
        study.search.run(_prepare, definition)
        details |= {"spent": state.finished, "opens": opens_new_ground(present, definition)}
        new.append(Event(Kind.EDITED, time.time(), details=details))
        reviewed = _reviewed(study, events, new)
        before, after = state.amendments.outside, reviewed[0].outside
        moved = after - before, before - after
        said += changes.outside_sentences(*(state.count_results(ids) for ids in moved))
        if not dry_run:
            _revise(study, events, new, reviewed)
    elif not dry_run:
        for event in new:
            study.record(event)
        _update(study, definition, definition.budget)
        if differing:
            study.record(Event(Kind.ANNOTATED, time.time(), details=details))
    return said


def exclude(study: Study, events: Events, request: pb.ExcludeRequest) -> pb.ExcludeResponse:
    excluded = study.state.amendments.excluded
    if not request.ids and not request.undo:
        raise invalid("give the ids of the trials to set aside")
    named = _finished_ids(study, request.ids, "set aside") or sorted(excluded)
    if ids := [trial for trial in named if (trial in excluded) == request.undo]:
        new = [Event(Kind.EXCLUDED, time.time(), ids, details={"undo": request.undo})]
        _revise(study, events, new, _reviewed(study, events, new))
    return pb.ExcludeResponse(ids=ids[: limits.LISTED_IDS])


def retry(study: Study, events: Events, request: pb.RetryRequest) -> pb.RetryResponse:
    limits.check_labels("", request.request_id)
    state, amendments = study.state, study.state.amendments
    if answer := state.retries.get(request.request_id):
        return pb.RetryResponse(**answer)
    if request.ids and request.HasField("best"):
        raise invalid("give either ids or best")
    limits.at_most(request.best, limits.BATCH, "trials to retry")
    named = [i for i in _finished_ids(study, request.ids, "retried") if i not in amendments.retried]
    if outside := [trial for trial in named if trial in amendments.outside]:
        raise not_possible(
            f"trial {outside[0]} cannot be retried: an edit has left it outside the space or rules"
        )
    if request.HasField("best"):
        choice = study.search.run(retrying.best, events, amendments, state.signs, request.best)
    elif request.ids:
        choice = study.search.run(retrying.named, events, amendments, set(named))
    else:
        choice = study.search.run(retrying.failed, events, amendments, set(state.replaced))
    study.require_room(len(choice.ids))
    set_aside, new = sorted(set(choice.set_aside) - amendments.excluded), []
    new_ids = list(range(state.next_id, state.next_id + len(choice.ids)))
    if set_aside:
        new.append(Event(Kind.EXCLUDED, time.time(), set_aside, details={"undo": False}))
        if request.HasField("best"):
            new[0].details["spent"] = max(state.finished - len(new_ids), 0)
    if new_ids:
        x = amendments.present.as_handed_out(choice.x)
        details = {"retried": choice.ids, "excluded": len(set_aside)}
        new.append(Event(Kind.RETRIED, time.time(), new_ids, "", request.request_id, x=x, details=details))
    if new:
        _revise(study, events, new, _reviewed(study, events, new))
    return pb.RetryResponse(ids=choice.ids, new_ids=new_ids, excluded=len(set_aside))


def declare_evaluator(study: Study, request: pb.DeclareEvaluatorRequest) -> pb.DeclareEvaluatorResponse:
    limits.check_labels(request.worker)
    limits.at_most(len(request.parts), limits.EVALUATOR_PARTS, "parts of an evaluator")
    most = limits.NAME_CHARACTERS
    parts = {name[-most:]: digest[:most] for name, digest in sorted(request.parts.items())}
    evaluators = study.state.standings.evaluators
    busy = {lease.worker for lease in study.state.leases.open} - {request.worker}
    response = pb.DeclareEvaluatorResponse(
        changed=evaluators.changed(parts), warning=evaluators.warning_for(parts, busy)
    )
    if not request.dry_run and evaluators.is_news(request.worker, parts):
        study.record(Event(Kind.DECLARED, time.time(), worker=request.worker, details={"parts": parts}))
    return response


def _stating_limits(study: Study, events: Events, wanted: pb.Definition) -> tuple[pb.Definition, list[Event]]:
    """The definition with the earlier limits of the constraints that get one, and its event if it is new."""
    present, lacking = study.definition, unstated(study.definition, wanted)
    if not lacking or not (found := study.search.run(earlier_limits, events, present.constraints, lacking)):
        return present, []
    stated = {limit.constraint: limit for limit in (*present.limits, *found)}
    present = without_measurements(present)
    del present.limits[:]
    present.limits.extend(stated[name] for name in present.constraints if name in stated)
    present.revision += 1
    return present, [Event(Kind.ANNOTATED, time.time(), details={"definition": encoded(present)})]


def _differences(study: Study, wanted: pb.Definition) -> list[str]:
    present = study.definition
    if present.revision:  # what was wanted in an edit is stored with room for the earlier points
        try:
            return _differing_fields(
                present, edited(study.state, present, study.original, wanted), study.original
            )
        except Refusal:
            pass
    return _differing_fields(present, wanted, study.original)


def _differing_fields(ours: pb.Definition, wanted: pb.Definition, original: pb.Definition) -> list[str]:
    """Limits and curves only say more about the constraints and residuals, so either side may lack them."""
    differing = differences(without_measurements(ours), without_measurements(wanted))
    fields = [name for name in differing if name not in ("limits", "curves")]
    fields += ["limits"] * bool(moved_limits.moves(ours.limits, wanted))
    return fields + ["curves"] * has_other_measurements(original, wanted)


def _update(study: Study, wanted: pb.Definition, budget: int) -> None:
    settings = {name: getattr(wanted, name) for name in CHANGEABLE}
    settings["target"] = wanted.target if wanted.HasField("target") else math.nan
    request = pb.UpdateStudyRequest(**{**settings, "budget": budget})
    if budget == study.definition.budget:
        request.ClearField("budget")
    study.update(request)


def _prepare(definition: pb.Definition) -> None:
    try:
        warm_up(definition, make_optimizer(definition).is_slow)
    except ValueError as error:
        raise invalid(str(error)) from error


def _finished_ids(study: Study, given: Iterable[int], done: str) -> list[int]:
    ids = sorted(set(given))
    limits.at_most(len(ids), limits.BATCH, "ids in one call")
    for trial in ids:
        if not 0 < trial < study.state.next_id:
            known = (
                f"its ids run from 1 to {study.state.next_id - 1}"
                if study.state.next_id > 1
                else "it has none"
            )
            raise invalid(f"study {study.name!r} has no trial {trial}; {known}")
        if trial in study.state.leases:
            raise not_possible(f"trial {trial} is still pending, so it cannot be {done}; wait for its result")
    return ids


def _reviewed(study: Study, events: Events, new: list[Event]) -> tuple[Amendments, Standings]:
    """As they would be after the new events. It changes nothing, so a failure to read costs nothing."""
    state, amendments, replaced = study.state, study.state.amendments, set(study.state.replaced)
    for number, event in enumerate(new, state.events + 1):
        amendments = amendments.after(event, number, state.next_id)
        replaced.update(event.details.get("retried", ()))
    reviewed: tuple[Amendments, Standings] = study.search.run(
        review, events, amendments, replaced, state.signs
    )
    return reviewed


def _revise(study: Study, events: Events, new: list[Event], reviewed: tuple[Amendments, Standings]) -> None:
    for event in new:
        study.store(event)
    study.state.take_review(reviewed[0].outside, reviewed[1])
    search = study.search
    search.optimizer, search.last_summary, study.snapshot_events = None, UNKNOWN, None
    search.fault, search.faults, search.warning = "", 0, ""
    try:
        search.optimizer = search.run(rebuild, Present.of(study.state), events)
    except Exception as error:  # the change stands, and the next call tries again
        search.fail(error)
