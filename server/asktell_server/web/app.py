"""The HTTP listener and its routes."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from aiohttp import web

from asktell_server.access import Access, split_address
from asktell_server.errors import CannotStart
from asktell_server.service import Service
from asktell_server.web import calls, metrics, page_calls
from asktell_server.web.files import STATIC, plotly_script
from asktell_server.web.guard import add_headers, explain_errors, guard, protocol_log

_GRACE_SECONDS = 0.2  # short, because every call that is cut off can be repeated
_MAX_BODY_BYTES = 16 << 20
# Not left to the machine's own table, because a browser refuses a module of the wrong type.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


@contextlib.asynccontextmanager
async def serving_http(service: Service, address: str, access: Access) -> AsyncIterator[str]:
    """Yields the address with the port that it got. Raises CannotStart if it cannot listen there."""
    host, port = split_address(address)
    runner = web.AppRunner(
        make_app(service, host, access),
        access_log=None,
        logger=protocol_log,
        handler_cancellation=True,  # or an ask whose caller has left would still take a candidate
        shutdown_timeout=_GRACE_SECONDS,
    )
    await runner.setup()
    try:
        site = web.TCPSite(runner, host.strip("[]"), port, ssl_context=access.ssl_context(), backlog=1024)
        try:
            await site.start()
        except OSError as error:
            raise CannotStart(f"cannot listen on {address}: {error.strerror}; use another port") from error
        yield f"{host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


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
        body = await asyncio.to_thread(metrics.exposition, studies, not service.journal.write_error)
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
            *page_calls.routes(service),
            *calls.routes(service),
        ]
    )
    return app
