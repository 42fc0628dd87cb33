"""What every request passes through: the token or the browser checks, errors as JSON, protective headers."""

import ipaddress
import logging
import socket
from typing import Any
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.http import HttpProcessingError
from aiohttp.typedefs import Handler, Middleware
from grpc import StatusCode

from asktell_proto.errors import InvalidRequest
from asktell_server.access import Access, is_loopback
from asktell_server.errors import Refusal
from asktell_server.web.files import POLICY
from asktell_server.web.responses import encode

log = logging.getLogger("asktell.server")

# aiohttp would log each malformed request with a traceback that quotes it, token and all. The caller is told.
protocol_log = logging.getLogger("asktell.server.http")
protocol_log.addFilter(
    lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
)

_STATUS = {
    StatusCode.INVALID_ARGUMENT: 400,
    StatusCode.UNAUTHENTICATED: 401,
    StatusCode.PERMISSION_DENIED: 403,
    StatusCode.NOT_FOUND: 404,
    StatusCode.ALREADY_EXISTS: 409,
    StatusCode.FAILED_PRECONDITION: 409,
    StatusCode.RESOURCE_EXHAUSTED: 429,
    StatusCode.UNAVAILABLE: 503,
}
_ADVICE = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}
_HEADERS = {
    "Content-Security-Policy": f"{POLICY}; script-src 'self'; connect-src 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def reply(data: Any, status: int = 200, headers: dict[str, str] | None = None) -> web.Response:
    return web.Response(
        text=encode(data) + "\n", status=status, headers=headers, content_type="application/json"
    )


def guard(access: Access, bound_host: str) -> Middleware:
    names = _own_names(access, bound_host)

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not access.token:
            _check_host(request, names)
            _check_origin(request)
        elif request.match_info.route.name not in ("page", "static"):  # those hold no data, and ask for it
            offered = request.headers.get("Authorization", "")
            if not access.admits(offered):
                problem = "the token is wrong" if offered else "this server needs a token"
                raise Refusal(StatusCode.UNAUTHENTICATED, f"{problem}; send 'Authorization: Bearer TOKEN'")
        return await handler(request)

    return check


@web.middleware
async def explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except Refusal as refusal:
        status = _STATUS.get(refusal.code, 500)
        return reply({"error": str(refusal)[:1500]}, status, _ADVICE.get(status))
    except InvalidRequest as error:
        return reply({"error": str(error)[:1500]}, 400)
    except web.HTTPMethodNotAllowed as error:
        allowed = ", ".join(sorted(error.allowed_methods))
        return reply(
            {"error": f"{request.path} takes {allowed}, not {error.method}"}, 405, {"Allow": allowed}
        )
    except web.HTTPNotFound:
        paths = sorted({resource.canonical for resource in request.app.router.resources()})
        calls = ", ".join(path for path in paths if path.startswith("/v1/"))
        return reply({"error": f"there is nothing at {request.path[:200]}; the calls are {calls}"}, 404)
    except web.HTTPError as error:
        return reply({"error": error.text}, error.status)
    except (web.RequestPayloadError, ConnectionError):
        return reply({"error": "the body is cut short or wrongly encoded"}, 400)
    except Exception as error:
        log.error("a request failed", exc_info=error)
        return reply({"error": f"the server failed ({type(error).__name__}); see its log"}, 500)


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")


def _own_names(access: Access, bound_host: str) -> set[str] | None:
    """The names under which a server without a token answers. None means any."""
    if is_loopback(f"{bound_host}:0"):
        return {"localhost"}
    if access.token or access.certificate:  # a browser holds the name against the certificate
        return None
    return {name.lower() for name in ("localhost", bound_host, socket.gethostname(), socket.getfqdn())}


def _check_host(request: web.Request, names: set[str] | None) -> None:
    """A site can point its own name at this machine, and so pass as the page. It cannot with a number."""
    host = request.headers.get("Host", "localhost")
    try:
        name = urlsplit(f"//{host}").hostname or ""
        if names is not None and name not in names:
            ipaddress.ip_address(name)
    except ValueError:
        raise Refusal(
            StatusCode.PERMISSION_DENIED,
            f"without a token, this server does not answer as {host[:200]!r}; "
            "use its IP address, or start it with ASKTELL_TOKEN set",
        ) from None


def _check_origin(request: web.Request) -> None:
    """Browsers say which site makes a request. Other programs send none of these headers."""
    headers = request.headers
    own = f"{request.scheme}://{headers.get('Host')}"
    is_link = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
    is_foreign = headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not is_link
    if is_foreign or headers.get("Origin", own).lower() != own.lower():
        raise Refusal(StatusCode.PERMISSION_DENIED, "requests from other web sites are refused")
