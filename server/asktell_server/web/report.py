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
from asktell_server.web.files import POLICY, STATIC, plotly_script
from asktell_server.web.live import live_overview, live_sample
from asktell_server.web.overview import plain_definition
from asktell_server.web.responses import Json, encode

_PIECE_BYTES = 1 << 20
_IMPORT = re.compile(r'^import [^;]+ from "\./(\S+)";\n', re.MULTILINE)


async def get_report(service: Service, request: pb.GetReportRequest) -> AsyncIterator[pb.ReportPiece]:
    served = service.find(request.study)
    data = {"sample": await live_sample(service, served), "overview": await live_overview(service, served)}
    page = await asyncio.to_thread(document, served.study, data)
    for start in range(0, len(page), _PIECE_BYTES):
        yield pb.ReportPiece(html=page[start : start + _PIECE_BYTES])


def document(study: Study, data: Json) -> bytes:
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
