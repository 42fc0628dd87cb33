"""The page of one study as a single HTML file, from a running server or from a database file."""

import asyncio
import base64
import difflib
import hashlib
import html
import re
import sqlite3
from collections import Counter
from collections.abc import AsyncIterator
from pathlib import Path

from google.protobuf.message import DecodeError

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server import database, recovery
from asktell_server.errors import Refusal
from asktell_server.events import Kind
from asktell_server.history import read_events
from asktell_server.roster import Roster
from asktell_server.service import Service
from asktell_server.status import Pace
from asktell_server.study import Study
from asktell_server.web.files import POLICY, STATIC, plotly_script
from asktell_server.web.overview import Trail, overview, plain_definition
from asktell_server.web.plain import Json, encode
from asktell_server.web.sample import Sample, select
from asktell_server.web.watching import live_overview, live_sample

_PIECE_BYTES = 1 << 20
_EVENTS_FOR_WORKERS = 50_000
_IMPORT = re.compile(r'^import [^;]+ from "\./(\S+)";\n', re.MULTILINE)


async def report_pieces(service: Service, name: str) -> AsyncIterator[pb.ReportPiece]:
    host = service.host(name)
    data = {"sample": await live_sample(service, host), "overview": await live_overview(service, host)}
    document = await asyncio.to_thread(_document, host.study, data)
    for start in range(0, len(document), _PIECE_BYTES):
        yield pb.ReportPiece(html=document[start : start + _PIECE_BYTES])


def report_from_file(path: Path, name: str) -> bytes:
    """It only reads, so a server may be using the file. Raises ValueError with a message for the user."""
    database.check(path)
    try:
        with database.reading(path) as reader:
            query = "SELECT name, number, uid, definition FROM studies"
            studies = {row[0]: row[1:] for row in reader.execute(query).fetchall()}
            if name in studies:
                number, uid, definition = studies[name]
                study, _ = recovery._recover(reader, number, uid, pb.Definition.FromString(definition))
                _recall_workers(reader, study)
    except (sqlite3.Error, DecodeError, ValueError, KeyError) as error:
        raise database.damaged(path, error) from error
    if name not in studies:
        nearest = ", ".join(map(repr, difflib.get_close_matches(name, studies, n=10, cutoff=0)))
        raise ValueError(f"there is no study {name!r} in {path}; it has {nearest or 'none'}")
    try:
        sample = Sample().read(path, study, select(study))
    except Refusal as refusal:
        raise ValueError(str(refusal)) from refusal
    data = {"sample": sample, "overview": overview(study, Pace(), Trail())}
    for worker in data["overview"]["workers"]["rows"]:  # renewals are not stored
        worker.pop("lease_seconds_left", None)
    return _document(study, data)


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


def _document(study: Study, data: Json) -> bytes:
    """The live page's own files, drawn into one."""
    scripts = [plotly_script().read_text("utf-8"), _linked("report.js", set())]
    scripts = [script.replace("</script", "<\\/script") for script in scripts]
    hashes = [f"'sha256-{base64.b64encode(hashlib.sha256(s.encode()).digest()).decode()}'" for s in scripts]
    payload = encode(data | {"definition": plain_definition(study.original)}).replace("<", "\\u003c")
    head = f"""<meta http-equiv="Content-Security-Policy" content="{POLICY}; script-src {" ".join(hashes)}">
<title>{html.escape(study.name)} · asktell report</title>
<style>{(STATIC / "page.css").read_text("utf-8")}</style>
<script type="application/json" id="data">{payload}</script>
<script id="plotly">{scripts[0]}</script>
<script type="module">{scripts[1]}</script>"""
    before, _, after = (STATIC / "index.html").read_text("utf-8").split("<!-- live -->")
    return (before + head + after).encode()


def _linked(module: str, seen: set[str]) -> str:
    """A module after those that it imports, as one. So no two modules may declare the same name."""
    if module in seen:
        return ""
    seen.add(module)
    source = (STATIC / module).read_text("utf-8")
    imported = "".join(_linked(name, seen) for name in _IMPORT.findall(source))
    return imported + re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)
