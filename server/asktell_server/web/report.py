"""The page of one study as a single HTML file."""

import asyncio
import base64
import hashlib
import html
import re
from collections.abc import AsyncIterator

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.service import Service
from asktell_server.study.study import Study
from asktell_server.web.answer import optional_part
from asktell_server.web.columns import Read
from asktell_server.web.files import POLICY, STATIC, plotly_script
from asktell_server.web.live import from_disk, live_account, live_fit, live_overview, require_edition
from asktell_server.web.overview import edition
from asktell_server.web.responses import Json, encode
from asktell_server.web.sample import Sample, Selection, select

_PIECE_BYTES = 1 << 20
_CASE_BYTES = 20 << 20
_TRIALS_PER_READ = 32
_IMPORT = re.compile(r'^import [^;]+ from "\./(\S+)";\n', re.MULTILINE)


async def get_report(service: Service, request: pb.GetReportRequest) -> AsyncIterator[pb.ReportPiece]:
    served = service.find(request.study)
    before = edition(served.study)
    data = await from_disk(service, served, select, stored_trials)
    data["overview"] = await live_overview(service, served)
    with optional_part(data, "fit"):
        data["fit"] = await live_fit(service, served) if served.study.definition.least_squares else None
    with optional_part(data, "account"):
        data["account"] = await live_account(service, served)
    require_edition(served, before)
    page = await asyncio.to_thread(document, served.study, data)
    for start in range(0, len(page), _PIECE_BYTES):
        yield pb.ReportPiece(html=page[start : start + _PIECE_BYTES])


def stored_trials(read: Read, selection: Selection) -> Json:
    """The charts' sample, and the same trials in full for the table. Cases are kept while they fit."""
    rows, room = [], _CASE_BYTES
    for start in range(0, len(selection.ids), _TRIALS_PER_READ):
        for row in selection.columns.rows(
            read(selection.ids[start : start + _TRIALS_PER_READ]), is_brief=False
        ):
            room -= len(encode(row["cases"]))
            rows.append(row if room > 0 or row["id"] in selection.leaders[:1] else row | {"cases": None})
    return {"sample": Sample().read(read, selection), "trials": rows}


def document(study: Study, data: Json) -> bytes:
    """The live page's own files, drawn into one."""
    scripts = [plotly_script().read_text("utf-8"), _linked("report.js", set())]
    scripts = [script.replace("</script", "<\\/script") for script in scripts]
    hashes = [f"'sha256-{base64.b64encode(hashlib.sha256(s.encode()).digest()).decode()}'" for s in scripts]
    payload = encode(data).replace("<", "\\u003c")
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
