"""The JSON calls that change a study, its queue of points, or what counts among its results."""

from asktell_proto.settings.edits import EDIT_KEYS, edited, with_update
from asktell_proto.settings.parameters import RowWriter
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server import limits
from asktell_server.errors import invalid
from asktell_server.service import Service
from asktell_server.web.fields import Fields, as_scalar
from asktell_server.web.responses import Json, plain_study

UPDATE = f"study state budget target lease stall tolerance {' '.join(EDIT_KEYS)} dry_run"
_STATES = {
    "": pb.STUDY_STATE_UNSPECIFIED,
    "running": pb.STUDY_STATE_RUNNING,
    "paused": pb.STUDY_STATE_PAUSED,
    "stopped": pb.STUDY_STATE_STOPPED,
}


async def update(service: Service, fields: Fields) -> Json:
    name, state = fields.text("study"), fields.text("state")
    if state not in _STATES:
        raise invalid(f"state must be running, paused or stopped, not {state[:40]!r}")
    request = pb.UpdateStudyRequest(
        study=name,
        state=_STATES[state],
        budget=fields.whole("budget"),
        target=fields.number("target"),
        lease_seconds=fields.seconds("lease"),
        stall=fields.whole("stall"),
        tolerance=fields.number("tolerance"),
    )
    edits = {key: fields.given[key] for key in EDIT_KEYS if fields.given.get(key) is not None}
    if not edits and not fields.flag("dry_run"):
        return plain_study(await service.update_study(request))
    present = (await service.get_study(pb.GetStudyRequest(study=name))).definition
    definition = with_update(edited(present, edits, is_json=True), request)
    edit = pb.EditStudyRequest(definition=definition, dry_run=fields.flag("dry_run"))
    study = await service.edit_study(edit)
    if state and not edit.dry_run:
        study.status.CopyFrom(
            (await service.update_study(pb.UpdateStudyRequest(study=name, state=request.state))).status
        )
    return plain_study(study)


async def exclude(service: Service, fields: Fields) -> Json:
    if not fields.flag("undo"):
        fields.require("ids")
    if fields.given.get("ids") == []:  # an empty list must not mean all
        return {"ids": []}
    request = pb.ExcludeRequest(study=fields.text("study"), ids=fields.ids(), undo=fields.flag("undo"))
    return {"ids": (await service.exclude(request)).ids[:]}


async def retry(service: Service, fields: Fields) -> Json:
    best = fields.whole("best")
    request = pb.RetryRequest(
        study=fields.text("study"),
        ids=fields.ids(),
        best=None if best is None else min(best, 2**32 - 1),
        request_id=fields.text("request_id"),
    )
    is_nothing = fields.given.get("ids") == [] and best is None
    response = pb.RetryResponse() if is_nothing else await service.retry(request)
    return {"ids": response.ids[:], "new_ids": response.new_ids[:], "excluded": response.excluded}


async def enqueue(service: Service, fields: Fields) -> Json:
    fields.require("points")
    name, points = fields.text("study"), fields.items("points")
    limits.at_most(len(points), limits.BATCH, "points in one call")
    definition = (await service.get_study(pb.GetStudyRequest(study=name))).definition
    request = pb.EnqueueRequest(
        study=name, request_id=fields.text("request_id"), revision=definition.revision
    )
    to_row = RowWriter(definition)
    for number, point in enumerate(points if isinstance(points[0], dict | list) else [points], 1):
        try:
            named = isinstance(point, dict) and {key: as_scalar(given, key) for key, given in point.items()}
            request.x.extend(to_row(named or point))
        except (TypeError, ValueError, OverflowError) as error:
            raise invalid(f"point {number}: {error}") from None
    added = await service.enqueue(request)
    rejected = [{"index": row, "reason": added.rejected[row]} for row in sorted(added.rejected)]
    return {"count": added.count, "rejected": rejected}
