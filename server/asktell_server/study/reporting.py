"""A running trial's progress report. Noting it needs no optimizer, and only pruning the trial does."""

import time

import numpy as np

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server import limits
from asktell_server.errors import invalid
from asktell_server.study.events import Event, Kind
from asktell_server.study.pruning import estimated_end, reason_to_prune, thinned
from asktell_server.study.study import Study


def note_progress(study: Study, request: pb.ReportProgressRequest) -> str:
    """Returns why the trial is to be pruned, or has been. Empty if it may go on."""
    limits.check_labels(request.worker)
    limits.at_most(len(request.steps), limits.BATCH, "steps in one call")
    state, trial, steps = study.state, request.id, request.steps[:]
    if len(steps) != len(request.values):
        raise invalid(f"{len(steps)} step(s) need as many values, not {len(request.values)}")
    if not all(abs(step) <= 1e300 for step in steps):
        raise invalid("a step must be a finite number")
    if not 0 < trial < state.next_id:
        raise invalid(f"study {study.name!r} has no trial {trial}")
    if trial not in state.leases or not steps or not state.definition.HasField("pruning"):
        return state.progress.pruned.get(trial, "")
    points = sorted(map(list, dict(zip(steps, request.values, strict=True)).items()))
    if reason := reason_to_prune(state.definition, state.progress, points, state.amendments.ignored):
        return reason
    if state.definition.pruning.median and (finite := [p for p in points if abs(p[1]) <= 1e300]):
        details = {"points": thinned(finite)}
        study.record(Event(Kind.PROGRESSED, time.time(), [trial], request.worker, details=details))
    return ""


def prune(study: Study, request: pb.ReportProgressRequest, reason: str) -> str:
    """Returns the reason, unless the trial's result came first."""
    state, definition, trial = study.state, study.definition, request.id
    if trial in state.leases:
        event = Event(Kind.TOLD, time.time(), [trial], request.worker)
        event.values = np.full((1, len(state.signs)), np.nan)
        event.details = {"failures": [[trial, reason, False]], "pruned": [trial]}
        # Only a lone objective can be estimated. Otherwise the search takes the trial for a failure.
        has_more = len(state.signs) > 1 or state.statistics.constraint_width or definition.least_squares
        if not has_more and not definition.noisy:
            step, value = max(zip(request.steps, request.values, strict=True))
            estimate = estimated_end(definition, state.progress, step, value, state.amendments.ignored)
            event.details["estimates"] = [] if estimate is None else [[trial, estimate]]
        state.leases.workers.saw(request.worker, study.clock()).told += 1
        study.record(event)
    return state.progress.pruned.get(trial, "")
