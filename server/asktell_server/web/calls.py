"""The protocol's calls as JSON. Each becomes the request that gRPC would bring, for the same service."""

import json
import math
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

from asktell_proto.columns import read_doubles
from asktell_proto.settings.definition import KEYS, define
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import enum_name
from asktell_server import limits
from asktell_server.errors import invalid
from asktell_server.service import Service
from asktell_server.web import changes
from asktell_server.web.fields import Fields, as_number
from asktell_server.web.guard import reply
from asktell_server.web.responses import (
    Json,
    plain_explanation,
    plain_fit,
    plain_status,
    plain_study,
    plain_trials,
)
from asktell_server.web.results import RESULT, add_results

Call = Callable[[Service, Fields], Awaitable[Json]]

# A script that blocks in its simulation cannot renew a lease.
_LEASE_SECONDS = 86_400.0
_TRIALS_PER_PAGE = 1_000


def routes(service: Service) -> list[web.RouteDef]:
    return [route(service, *entry) for entry in CALLS]


def route(service: Service, method: str, path: str, call: Call, known: str) -> web.RouteDef:
    """A POST has its fields in a JSON body, whatever type it claims; a GET has them in the query."""

    async def handle(request: web.Request) -> web.Response:
        fields = Fields(_parse(await request.read()) if method == "POST" else dict(request.query), known)
        if known.startswith("study"):
            fields.require("study")
        fields.given.setdefault("caller", f"http:{request.remote}")
        return reply(await call(service, fields))

    return web.route(method, path, handle)


async def all_studies(service: Service) -> list[pb.Status]:
    studies: list[pb.Status] = []
    while True:
        page = await service.list_studies(pb.ListStudiesRequest(after=studies[-1].name if studies else ""))
        studies += page.studies
        if not page.more or not page.studies:
            return studies


def _parse(body: bytes) -> Any:
    try:
        return json.loads(body)
    except (ValueError, RecursionError) as error:
        raise invalid(f'the body must be JSON, such as {{"study": "wing"}} ({error})') from None


async def _create(service: Service, fields: Fields) -> Json:
    fields.require("name")
    settings = {key: given for key, given in fields.given.items() if key in KEYS}
    definition = define(fields.text("name"), settings, is_json=True)
    request = pb.CreateStudyRequest(
        definition=definition, update=fields.flag("update"), edit=fields.flag("edit")
    )
    return plain_study(await service.create_study(request))


async def _ask(service: Service, fields: Fields) -> Json:
    study = service.find(fields.text("study")).study
    lease = fields.seconds("lease")
    most = max(1, min(limits.BATCH, limits.RESPONSE_BYTES // (study.row_bytes + study.params_bytes)))
    request = pb.AskRequest(
        study=study.name,
        count=min(fields.whole("count", low=1) or 1, most),
        request_id=fields.text("request_id"),
        worker=fields.worker(),
        lease_seconds=lease or max(_LEASE_SECONDS, study.definition.lease_seconds),
        wait_seconds=fields.seconds("wait"),
    )
    response = await service.ask(request)
    rows = read_doubles(response.x).reshape(-1, len(study.params.names)).tolist()
    trials = [{"id": i, "params": study.params(x), "x": x} for i, x in zip(response.ids, rows, strict=True)]
    answer = {"state": enum_name(pb.StudyState, response.state), "lease": response.lease_seconds or None}
    if "count" in fields:
        return {"trials": trials, **answer}
    return (trials[0] if trials else dict.fromkeys(("id", "params", "x"))) | answer


async def _tell(service: Service, fields: Fields) -> Json:
    study = service.find(fields.text("study")).study
    is_batch = "results" in fields.given
    if is_batch and any(name in fields for name in RESULT.split()):
        raise invalid("give either one result's id and value, or a list of results")
    limits.at_most(len(fields.items("results")), limits.BATCH, "results in one call")
    results = [Fields(given, RESULT, f"result {n}") for n, given in enumerate(fields.items("results"), 1)]
    request = pb.TellRequest(study=study.name, worker=fields.worker())
    places = add_results(request, results if is_batch else [fields], study.definition)
    response = await service.tell(request)
    outcomes = [enum_name(pb.Outcome, response.outcomes[place]) for place in places]
    state = enum_name(pb.StudyState, response.state)
    if is_batch:
        return {"outcomes": outcomes, "state": state}
    if outcomes == ["unknown_id"]:
        raise invalid(f"study {study.name!r} never issued id {fields.whole('id')}; tell the id that ask gave")
    return {"outcome": outcomes[0], "state": state}


async def _renew(service: Service, fields: Fields) -> Json:
    fields.require("ids")
    lease = fields.seconds("lease") or 0
    request = pb.RenewRequest(
        study=fields.text("study"), ids=fields.ids(), worker=fields.worker(), lease_seconds=lease
    )
    return {"settled_ids": (await service.renew(request)).settled_ids[:]}


async def _release(service: Service, fields: Fields) -> Json:
    request = pb.ReleaseRequest(study=fields.text("study"), ids=fields.ids(), worker=fields.text("worker"))
    return {"released": (await service.release(request)).released}


async def _report(service: Service, fields: Fields) -> Json:
    fields.require("id", "step")
    steps = [as_number(step, "step") for step in fields.items("step")]
    values = [as_number(value, "value") for value in fields.items("value")]
    if not values and "value" in fields.given:  # how encoders write NaN
        values = [math.nan]
    if len(steps) != len(values):
        raise invalid(f"give a value for each step, not {len(values)} for {len(steps)}")
    request = pb.ReportProgressRequest(
        study=fields.text("study"),
        id=fields.whole("id") or 0,
        steps=steps,
        values=values,
        worker=fields.worker(),
    )
    response = await service.report_progress(request)
    return {"pruned": response.pruned, "reason": response.reason}


async def _fit(service: Service, fields: Fields) -> Json:
    return plain_fit(await service.get_fit(pb.GetFitRequest(study=fields.text("study"))))


async def _explain(service: Service, fields: Fields) -> Json:
    return plain_explanation(await service.explain(pb.ExplainRequest(study=fields.text("study"))))


async def _studies(service: Service, _: Fields) -> Json:
    return {"studies": [plain_status(status) for status in await all_studies(service)]}


async def _status(service: Service, fields: Fields) -> Json:
    return plain_status((await service.get_study(pb.GetStudyRequest(study=fields.text("study")))).status)


async def _trials(service: Service, fields: Fields) -> Json:
    study = service.find(fields.text("study")).study
    request = pb.ListTrialsRequest(
        study=study.name,
        after=fields.whole("after") or 0,
        limit=min(fields.whole("limit", low=1) or _TRIALS_PER_PAGE, _TRIALS_PER_PAGE),
        pareto_only=fields.flag("pareto"),
        with_residuals=fields.flag("residuals"),
    )
    page = await service.list_trials(request)
    return {"trials": plain_trials(page, study.params), "more": page.more}


# The method, the path, what answers it, and its fields.
CALLS: list[tuple[str, str, Call, str]] = [
    ("POST", "/v1/create", _create, f"name {' '.join(KEYS)} update edit"),
    ("POST", "/v1/ask", _ask, "study worker count request_id lease wait"),
    ("POST", "/v1/tell", _tell, f"study worker {RESULT} results"),
    ("POST", "/v1/renew", _renew, "study worker ids lease"),
    ("POST", "/v1/release", _release, "study worker ids"),
    ("POST", "/v1/report", _report, "study worker id step value"),
    ("POST", "/v1/update", changes.update, changes.UPDATE),
    ("POST", "/v1/exclude", changes.exclude, "study ids undo"),
    ("POST", "/v1/retry", changes.retry, "study ids best request_id"),
    ("POST", "/v1/enqueue", changes.enqueue, "study points request_id"),
    ("GET", "/v1/studies", _studies, ""),
    ("GET", "/v1/status", _status, "study"),
    ("GET", "/v1/trials", _trials, "study after limit pareto residuals"),
    ("GET", "/v1/fit", _fit, "study"),
    ("GET", "/v1/explain", _explain, "study"),
]
