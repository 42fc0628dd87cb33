"""Pausing, resuming and stopping a study, and the settings that say when it ends."""

import math
import time

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.errors import invalid
from asktell_server.study.definition import check_changeable
from asktell_server.study.events import Event, Kind
from asktell_server.study.state import change
from asktell_server.study.study import Study


def update_settings(study: Study, request: pb.UpdateStudyRequest) -> None:
    if request.state not in (0, pb.STUDY_STATE_RUNNING, pb.STUDY_STATE_PAUSED, pb.STUDY_STATE_STOPPED):
        raise invalid("state can be set to running, paused or stopped")
    settings = study.state.settings()
    settings["state"] = request.state or settings["state"]
    if request.HasField("budget"):
        if 0 < request.budget < study.state.issued:
            raise invalid(f"budget must be at least {study.state.issued}, the trials handed out so far")
        settings["budget"] = request.budget or None
    if request.HasField("target"):
        settings["target"] = None if math.isnan(request.target) else request.target
    if request.HasField("lease_seconds"):
        settings["lease_seconds"] = request.lease_seconds
    if request.HasField("stall"):
        settings["stall"] = request.stall or None
    if request.HasField("tolerance"):
        settings["tolerance"] = request.tolerance or None
    changed = pb.Definition(objectives=study.definition.objectives)
    change(changed, settings)
    check_changeable(changed)
    if request.state == pb.STUDY_STATE_RUNNING:
        study.search.faults = 0
        if study.state.is_stalled:
            settings["restarts_stall"] = True
    if settings != study.state.settings():
        study.record(Event(Kind.UPDATED, time.time(), details=settings))
