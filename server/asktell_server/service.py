"""The protocol's calls, apart from any transport. Each returns only once its effects are on disk."""

import asyncio
import contextlib
import difflib
import logging
import math
import secrets
import sqlite3
import uuid
from collections.abc import AsyncIterator, Callable
from itertools import islice
from typing import Any, TypeVar

from grpc import StatusCode

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server import limits, listing
from asktell_server.definition import CHANGEABLE, completed, differences, make_optimizer
from asktell_server.errors import Refusal, invalid
from asktell_server.host import Host
from asktell_server.journal import Journal
from asktell_server.status import full_status, summary
from asktell_server.study import ENDED, Study
from asktell_server.warmup import rehearse
from optim_core import Optimizer

log = logging.getLogger("asktell.server")

T = TypeVar("T")

_STUDIES_PER_PAGE = 250
_SHUTTING_DOWN = Refusal(StatusCode.UNAVAILABLE, "the server is shutting down")


class Service:
    def __init__(self, journal: Journal, studies: list[Study]) -> None:
        self.journal = journal
        self.hosts = {study.name: Host(study, journal) for study in studies}
        self._next_number = max((study.number for study in studies), default=0) + 1
        self._is_closed = False

    def host(self, name: str, uid: str = "") -> Host:
        host = self.hosts.get(name)
        if host is None:
            name = name[: limits.NAME_CHARACTERS]
            nearest = difflib.get_close_matches(name, self.hosts, n=1)
            some = ", ".join(map(repr, islice(self.hosts, 3))) + ", ..." * (len(self.hosts) > 3)
            hint = f"did you mean {nearest[0]!r}?" if nearest else f"this server has {some or 'none'}"
            raise Refusal(StatusCode.NOT_FOUND, f"there is no study {name!r}; {hint}")
        if uid and uid != host.study.uid:
            raise Refusal(StatusCode.NOT_FOUND, f"study {name!r} is gone, and another study now has its name")
        return host

    async def ask(self, request: pb.AskRequest) -> pb.AskResponse:
        self.journal.require_writable()
        response = await self.host(request.study, request.study_uid).ask(request)
        await self.journal.flush()
        return response

    async def tell(self, request: pb.TellRequest) -> pb.TellResponse:
        return await self._change(self.host(request.study, request.study_uid), Study.tell, request)

    async def exchange(self, request: pb.ExchangeRequest) -> pb.ExchangeResponse:
        self.journal.require_writable()
        told = asked = None
        tell, ask = request.tell, request.ask
        if tell.study and (tell.study, tell.study_uid) == (ask.study, ask.study_uid):  # the usual turn
            host = self.host(ask.study, ask.study_uid)
            response = await host.call(Study.exchange, request)
            if not response.ask.ids:
                response.ask.CopyFrom(await host.ask(ask))
            await self.journal.flush()
            return response
        if request.HasField("tell"):
            told = await self.host(request.tell.study, request.tell.study_uid).call(Study.tell, request.tell)
        if request.HasField("ask"):
            asked = await self.host(request.ask.study, request.ask.study_uid).ask(request.ask)
        await self.journal.flush()
        return pb.ExchangeResponse(tell=told, ask=asked)

    async def renew(self, request: pb.RenewRequest) -> pb.RenewResponse:
        return await self._change(self.host(request.study, request.study_uid), Study.renew, request)

    async def release(self, request: pb.ReleaseRequest) -> pb.ReleaseResponse:
        return await self._change(self.host(request.study, request.study_uid), Study.release, request)

    async def inject(self, request: pb.InjectRequest) -> pb.Added:
        return await self._change(self.host(request.study, request.study_uid), Study.inject, request)

    async def enqueue(self, request: pb.EnqueueRequest) -> pb.Added:
        return await self._change(self.host(request.study, request.study_uid), Study.enqueue, request)

    async def create_study(self, request: pb.CreateStudyRequest) -> pb.Study:
        self.journal.require_writable()
        wanted = completed(request.definition)
        if wanted.name not in self.hosts:
            limits.at_most(len(self.hosts) + 1, limits.STUDIES, "studies")
            definition, optimizer = await asyncio.to_thread(_prepare, wanted)
            if self._is_closed:
                raise _SHUTTING_DOWN
            if wanted.name not in self.hosts:  # another call may have made it meanwhile
                self._add(definition, optimizer)
        host = self.hosts[wanted.name]
        await self._change(host, _reconcile, wanted, request.update)
        return await self._describe(host)

    async def get_study(self, request: pb.GetStudyRequest) -> pb.Study:
        return await self._describe(self.host(request.study, request.study_uid), request.with_workers)

    async def list_studies(self, request: pb.ListStudiesRequest) -> pb.ListStudiesResponse:
        names = sorted(name for name in self.hosts if name > request.after)
        response = pb.ListStudiesResponse(more=len(names) > _STUDIES_PER_PAGE)
        for host in [self.hosts[name] for name in names[:_STUDIES_PER_PAGE]]:
            if host.study.name in self.hosts:
                response.studies.append(await host.call(summary, host.pace))
        return response

    async def update_study(self, request: pb.UpdateStudyRequest) -> pb.Study:
        host = self.host(request.study, request.study_uid)
        await self._change(host, Study.update, request)
        return await self._describe(host)

    async def delete_study(self, request: pb.DeleteStudyRequest) -> pb.DeleteStudyResponse:
        self.journal.require_writable()
        await asyncio.shield(self._remove(self.host(request.study, request.study_uid)))
        await self.journal.flush()
        return pb.DeleteStudyResponse()

    async def watch_study(self, request: pb.WatchStudyRequest) -> AsyncIterator[pb.Status]:
        if not 0 <= request.interval_seconds < math.inf:
            raise invalid(f"interval_seconds must be a positive number, not {request.interval_seconds}")
        host = self.host(request.study, request.study_uid)
        while True:
            status = await self._status(host)
            yield status
            if status.state in ENDED:
                return
            await host.state_change(max(request.interval_seconds or 0.5, 0.05), status.state)

    async def list_trials(self, request: pb.ListTrialsRequest) -> pb.ListTrialsResponse:
        host = self.host(request.study, request.study_uid)
        ids = await host.call(listing.remaining_ids, request)
        await self.journal.flush()
        try:
            page = await asyncio.to_thread(listing.read_page, self.journal.path, host.study, request, ids)
        except sqlite3.Error as error:
            raise Refusal(StatusCode.DATA_LOSS, f"cannot read {self.journal.path}: {error}") from error
        self.host(request.study, host.study.uid)  # a deletion meanwhile would have left the page blank
        return page

    async def get_report(self, request: pb.GetReportRequest) -> AsyncIterator[pb.ReportPiece]:
        from asktell_server.web.report import report_pieces  # it imports this module

        async for piece in report_pieces(self, request.study):
            yield piece

    async def close(self) -> None:
        self._is_closed = True
        for host in list(self.hosts.values()):
            await host.close(_SHUTTING_DOWN)
            if host.study.name in self.hosts:
                host.save_if_changed()

    async def _change(self, host: Host, action: Callable[..., T], *arguments: Any) -> T:
        self.journal.require_writable()
        result = await host.call(action, *arguments)
        # Even with no change: the first copy of a duplicate may still be on its way to the disk.
        await self.journal.flush()
        return result

    async def _status(self, host: Host, with_workers: bool = False) -> pb.Status:
        status = await host.call(full_status, host.pace, with_workers)
        with contextlib.suppress(Refusal):  # the status is where users learn that the disk is full
            await self.journal.flush()
        if self.journal.trouble:
            status.warnings.append(self.journal.trouble)
        return status

    async def _describe(self, host: Host, with_workers: bool = False) -> pb.Study:
        described = await host.call(lambda study: pb.Study(uid=study.uid, definition=study.definition))
        described.status.CopyFrom(await self._status(host, with_workers))
        return described

    def _add(self, definition: pb.Definition, optimizer: Optimizer) -> None:
        study = Study(self._next_number, uuid.uuid4().hex[:16], definition, optimizer)
        self._next_number += 1
        self.journal.add_study(study.number, study.uid, study.name, definition.SerializeToString())
        self.hosts[study.name] = Host(study, self.journal)
        log.info("study %r is created: %s on %d parameter(s)", study.name, optimizer.name, study.ledger.dim)

    async def _remove(self, host: Host) -> None:
        name = host.study.name
        await host.close(Refusal(StatusCode.NOT_FOUND, f"study {name!r} was deleted"))
        if self.hosts.get(name) is host:
            del self.hosts[name]
            self.journal.remove_study(host.study.number)
            log.info("study %r is deleted", name)


def _prepare(wanted: pb.Definition) -> tuple[pb.Definition, Optimizer]:
    definition = pb.Definition(seed=secrets.randbits(32))
    definition.MergeFrom(wanted)
    try:
        optimizer = make_optimizer(definition)
    except ValueError as error:
        raise invalid(str(error)) from error
    rehearse(definition)
    return definition, optimizer


def _reconcile(study: Study, wanted: pb.Definition, update: bool) -> None:
    """Accept `wanted` as the definition of an existing study, or say why not."""
    differing = differences(study.definition, wanted)
    if fixed := [name for name in differing if name not in CHANGEABLE]:
        raise Refusal(
            StatusCode.ALREADY_EXISTS,
            f"study {study.name!r} exists with a different definition ({', '.join(fixed)}); "
            "choose another name, or delete the study first",
        )
    if not update and not differences(study.original, wanted):
        return  # the program that made it still runs after a change by hand
    if differing and not update:
        raise Refusal(
            StatusCode.ALREADY_EXISTS,
            f"study {study.name!r} exists with a different {' and '.join(differing)}; "
            "change that with `asktell resume` or `study.update()`, or choose another name",
        )
    budget = wanted.budget and max(wanted.budget, study.ledger.issued)
    target = wanted.target if wanted.HasField("target") else math.nan
    study.update(pb.UpdateStudyRequest(budget=budget, target=target, lease_seconds=wanted.lease_seconds))
