"""The server over HTTP: the live page, metrics, and the calls as JSON. And the page as one file."""

import contextlib
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING

from asktell_server.access import Access, split_address
from asktell_server.errors import CannotStart

if TYPE_CHECKING:
    from asktell_server.service import Service

_GRACE_SECONDS = 0.2  # short, because every call that is cut off can be repeated


@contextlib.asynccontextmanager
async def serving_http(service: "Service", address: str, access: Access) -> AsyncIterator[str]:
    """Yields the address with the port that it got. Raises CannotStart if it cannot listen there."""
    from aiohttp import web  # it takes a while to load, and reports do without it

    from asktell_server.web.app import make_app
    from asktell_server.web.guard import protocol_log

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
