"""A report straight from a database file. It only reads, so a server may be using the file."""

import contextlib
import difflib
import sqlite3
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from google.protobuf.message import DecodeError

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.storage import database, fit, recovery
from asktell_server.storage.explaining import read_explanation
from asktell_server.storage.reader import read_events, read_trials
from asktell_server.study.events import Kind
from asktell_server.study.status import RateMeter
from asktell_server.study.study import Study
from asktell_server.study.workers import Workers
from asktell_server.web.answer import optional_part, page_account, page_fit
from asktell_server.web.overview import InsightHistory, overview
from asktell_server.web.report import document, stored_trials
from asktell_server.web.responses import Json
from asktell_server.web.sample import select

_EVENTS_FOR_WORKERS = 50_000


def study_names(path: Path) -> list[str]:
    with _opened(path) as reader:
        return [name for (name,) in reader.execute("SELECT name FROM studies ORDER BY name")]


def report_from_file(path: Path, name: str) -> bytes:
    """Raises ValueError, with a message for the user, if the file is unusable or lacks the study."""
    with _opened(path) as reader:
        query = "SELECT name, number, uid, definition FROM studies"
        studies = {row[0]: row[1:] for row in reader.execute(query).fetchall()}
        if name in studies:
            return _report(reader, *studies[name])
    nearest = ", ".join(map(repr, difflib.get_close_matches(name, studies, n=10, cutoff=0)))
    raise ValueError(f"there is no study {name!r} in {path}; it has {nearest or 'none'}")


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[sqlite3.Connection]:
    database.check(path)
    with database.inspecting(path) as reader:
        try:
            yield reader
        except (sqlite3.Error, DecodeError, ValueError, KeyError) as error:
            raise database.damaged(path, error) from error


def _report(reader: sqlite3.Connection, number: int, uid: str, definition: bytes) -> bytes:
    study = recovery.recover_state(reader, number, uid, pb.Definition.FromString(definition))
    if study.needs_optimizer(to_change=False):
        recovery.load_optimizer(reader, study)
    _workers_from_events(reader, study)
    data = {
        **stored_trials(partial(read_trials, reader, number, study.state), select(study)),
        "overview": overview(study, RateMeter(), InsightHistory()),
    }
    with optional_part(data, "fit"):
        data["fit"] = _fit(reader, study) if study.definition.least_squares else None
    with optional_part(data, "account"):
        data["account"] = page_account(read_explanation(reader, study, with_plots=True))
    for worker in data["overview"]["workers"]["rows"]:  # renewals are not stored
        worker.pop("lease_seconds_left", None)
        del worker["silent_seconds"]
    return document(study, data)


def _fit(reader: sqlite3.Connection, study: Study) -> Json:
    reply = fit.with_curves(fit.read_fit(reader, fit.select(study)), study)
    return page_fit(reply, study.state.amendments)


def _workers_from_events(reader: sqlite3.Connection, study: Study) -> None:
    """Only a server's memory holds the workers' figures. Work them out again from the latest events."""
    state, workers, now = study.state, Workers(), 0.0
    holders: dict[int, str] = {}
    first = max(state.events - _EVENTS_FOR_WORKERS, 0)
    events = read_events(reader, study.number, after=first)
    for _, event in zip(range(state.events - first), events, strict=False):
        now = event.time
        if event.kind in (Kind.ASKED, Kind.LEASED):
            holders.update(dict.fromkeys(event.ids, event.worker))
            workers.saw(event.worker, now)
            workers.hold(event.worker, len(event.ids), now)
        elif event.kind in (Kind.TOLD, Kind.RETURNED, Kind.LOST):
            for worker, count in Counter(holders.pop(i) for i in event.ids if i in holders).items():
                workers.hold(worker, -count, now)
            if event.kind is Kind.TOLD:
                workers.saw(event.worker, now).told += len(event.ids)
    for trial in state.leases.by_id.keys() - holders.keys():
        workers.hold(state.leases.by_id[trial].worker, 1, now)
    state.leases.workers, study.clock = workers, lambda: now
