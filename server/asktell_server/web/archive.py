"""A report straight from a database file. It only reads, so a server may be using the file."""

import contextlib
import difflib
import sqlite3
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from google.protobuf.message import DecodeError

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server import database, recovery
from asktell_server.events import Kind
from asktell_server.history import read_events
from asktell_server.roster import Roster
from asktell_server.status import Pace
from asktell_server.study import Study
from asktell_server.web.overview import Trail, overview
from asktell_server.web.report import document
from asktell_server.web.sample import Sample, select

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
    is_idle = database.is_idle(path)
    database.check(path, alone=is_idle)
    with database.reading(path, alone=is_idle) as reader:
        try:
            yield reader
        except (sqlite3.Error, DecodeError, ValueError, KeyError) as error:
            raise database.damaged(path, error) from error


def _report(reader: sqlite3.Connection, number: int, uid: str, definition: bytes) -> bytes:
    study, _ = recovery.recover(reader, number, uid, pb.Definition.FromString(definition))
    _recall_workers(reader, study)
    data = {
        "sample": Sample().read(reader, study, select(study)),
        "overview": overview(study, Pace(), Trail()),
    }
    for worker in data["overview"]["workers"]["rows"]:  # renewals are not stored
        worker.pop("lease_seconds_left", None)
        del worker["silent_seconds"]
    return document(study, data)


def _recall_workers(reader: sqlite3.Connection, study: Study) -> None:
    """Only a server's memory holds the workers' figures. Work them out again from the latest events."""
    ledger, roster, now = study.ledger, Roster(), 0.0
    holders: dict[int, str] = {}
    first = max(ledger.events - _EVENTS_FOR_WORKERS, 0)
    events = read_events(reader, study.number, ledger.dim, after=first)
    for _, event in zip(range(ledger.events - first), events, strict=False):
        now = event.time
        if event.kind in (Kind.ASKED, Kind.LEASED):
            holders.update(dict.fromkeys(event.ids, event.worker))
            roster.saw(event.worker, now)
            roster.hold(event.worker, len(event.ids), now)
        elif event.kind in (Kind.TOLD, Kind.RETURNED, Kind.LOST):
            for worker, count in Counter(holders.pop(i) for i in event.ids if i in holders).items():
                roster.hold(worker, -count, now)
            if event.kind is Kind.TOLD:
                roster.saw(event.worker, now).told += len(event.ids)
    for trial in ledger.leases.by_id.keys() - holders.keys():
        roster.hold(ledger.leases.by_id[trial].worker, 1, now)
    ledger.leases.roster, study.clock = roster, lambda: now
