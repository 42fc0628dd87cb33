"""The routes. Those under /page/ serve the page alone, and change with it."""

import asyncio

from aiohttp import web

from asktell_server.access import Access
from asktell_server.service import Service
from asktell_server.web import calls, metrics
from asktell_server.web.fields import Fields
from asktell_server.web.files import STATIC, plotly_script
from asktell_server.web.guard import add_headers, explain_errors, guard
from asktell_server.web.overview import plain_definition
from asktell_server.web.plain import Json
from asktell_server.web.watching import live_overview, live_sample

_MAX_BODY_BYTES = 16 << 20
# Not left to the machine's own table, because a browser refuses a module of the wrong type.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


def make_app(service: Service, bound_host: str, access: Access) -> web.Application:
    files = {file.name: file for file in STATIC.iterdir() if file.suffix in _TYPES}

    async def send_file(request: web.Request) -> web.FileResponse:
        name = request.match_info.get("name", "index.html")
        file = plotly_script() if name == "plotly.min.js" else files.get(name)
        if file is None:
            raise web.HTTPNotFound
        headers = {"Content-Type": f"{_TYPES[file.suffix]}; charset=utf-8", "Cache-Control": "no-cache"}
        return web.FileResponse(file, headers=headers)

    async def send_metrics(_: web.Request) -> web.Response:
        studies = await calls.all_studies(service)
        body = await asyncio.to_thread(metrics.exposition, studies, not service.journal.trouble)
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    app = web.Application(
        middlewares=[explain_errors, guard(access, bound_host)], client_max_size=_MAX_BODY_BYTES
    )
    app.on_response_prepare.append(add_headers)
    app.add_routes(
        [
            web.get("/", send_file, name="page"),
            web.get("/static/{name}", send_file, name="static"),
            web.get("/metrics", send_metrics),
            calls.route(service, "GET", "/page/overview", _overview, "study known"),
            calls.route(service, "GET", "/page/sample", _sample, "study known"),
            *calls.routes(service),
        ]
    )
    return app


async def _overview(service: Service, fields: Fields) -> Json:
    """`known` is the uid of the study whose definition the page has."""
    host = service.host(fields.text("study"))
    data = await live_overview(service, host)
    if fields.text("known") != host.study.uid:
        data["definition"] = plain_definition(host.study.original)
    return data


async def _sample(service: Service, fields: Fields) -> Json:
    return await live_sample(service, service.host(fields.text("study"), fields.text("known")))
