"""A running server's data for the page. Nothing is kept or computed for a study that nobody looks at."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from grpc import StatusCode

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.errors import Refusal, invalid
from asktell_server.served_study import ServedStudy
from asktell_server.service import Service
from asktell_server.storage import database
from asktell_server.storage.reader import read_trials
from asktell_server.study.amendments import Amendments
from asktell_server.study.study import Study
from asktell_server.web.answer import page_account, page_fit
from asktell_server.web.columns import Columns, Read
from asktell_server.web.overview import InsightHistory, edition, overview, version
from asktell_server.web.responses import Json
from asktell_server.web.sample import Sample, select
from asktell_server.web.table import Query, Table

T = TypeVar("T")

_TABLE_KEPT_SECONDS = 300


@dataclass
class _Memory:
    insight_history: InsightHistory = field(default_factory=InsightHistory)
    sample: Sample = field(default_factory=Sample)
    reading: asyncio.Lock = field(default_factory=asyncio.Lock)
    table: Table = field(default_factory=Table)
    table_timer: asyncio.TimerHandle | None = None

    def keep_table(self) -> Table:
        """Its columns can be large, so they go some time after the last use."""
        if self.table_timer:
            self.table_timer.cancel()
        loop = asyncio.get_running_loop()
        self.table_timer = loop.call_later(_TABLE_KEPT_SECONDS, setattr, self, "table", Table())
        return self.table


_memories: WeakKeyDictionary[ServedStudy, _Memory] = WeakKeyDictionary()


async def live_overview(service: Service, served: ServedStudy, known: str = "") -> Json:
    """`cost` is in seconds of CPU time. The page spaces its requests by it."""
    history = _memories.setdefault(served, _Memory()).insight_history
    data, cost = await served.look(_timed(overview), served.meter, history, known)
    data["status"]["warnings"] += service.journal.warnings
    return data | {"cost": cost}


async def live_sample(service: Service, served: ServedStudy) -> Json:
    memory = _memories.setdefault(served, _Memory())
    async with memory.reading:
        return await from_disk(service, served, select, memory.sample.read)


async def live_table(service: Service, served: ServedStudy, query: Query) -> Json:
    table = _memories.setdefault(served, _Memory()).keep_table()

    def prepare(study: Study) -> tuple[Columns, int, str]:
        return Columns(study), study.state.next_id - 1, version(study)

    def find(read: Read, prepared: tuple[Columns, int, str]) -> Json:
        columns, total, current = prepared
        query.check(columns)
        found = table.find(query, columns, read, total, current)
        rows = {row["id"]: row for row in columns.rows(read(sorted(found.ids)), is_brief=True)}
        counts = {"matching": found.matching, "searched": found.searched, "total": total}
        return {"rows": [rows[trial] for trial in found.ids], **counts}

    return await from_disk(service, served, prepare, find)


async def live_trial(service: Service, served: ServedStudy, trial: int) -> Json:
    def prepare(study: Study) -> Columns:
        if not 0 < trial < study.state.next_id:
            raise invalid(f"study {study.name!r} has no trial {trial}")
        return Columns(study)

    def build(read: Read, columns: Columns) -> Json:
        return columns.rows(read([trial]), is_brief=False)[0]

    return await from_disk(service, served, prepare, build)


async def live_fit(service: Service, served: ServedStudy) -> Json:
    fit = await service.get_fit(pb.GetFitRequest(study=served.study.name, with_curves=True))
    return page_fit(fit, served.study.state.amendments)


async def live_account(service: Service, served: ServedStudy) -> Json:
    return page_account(await service.explain(pb.ExplainRequest(study=served.study.name, with_plots=True)))


async def from_disk(
    service: Service,
    served: ServedStudy,
    prepare: Callable[[Study], T],
    build: Callable[[Read, T], Json],
) -> Json:
    """`prepare` runs in the study's turn. `build` runs in a thread, once what that saw is on disk."""
    study = served.study

    def look(_: Study) -> tuple[T, Amendments]:
        return prepare(study), study.state.amendments

    def run(prepared: T, amendments: Amendments) -> Json:
        with database.reading_or_refusing(service.journal.path) as reader:
            read = partial(read_trials, reader, study.number, study.state, amendments=amendments)
            return build(read, prepared)

    seen, looking = await served.look(_timed(look))
    await service.journal.flush()
    data, reading = await asyncio.to_thread(_timed(run), *seen)
    service.find(study.name, study.uid)  # a deletion meanwhile would have left the rows blank
    return data | {"cost": looking + reading}


def require_edition(served: ServedStudy, known: str) -> None:
    if known and known != edition(served.study):
        raise Refusal(StatusCode.FAILED_PRECONDITION, "the study has just been edited or replaced")


def _timed(action: Callable[..., T]) -> Callable[..., tuple[T, float]]:
    def run(*arguments: Any) -> tuple[T, float]:
        started = time.thread_time()
        return action(*arguments), time.thread_time() - started

    return run
