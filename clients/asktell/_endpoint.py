"""Where a server is and how to get in, and what to do when a call to it fails."""

import logging
import os
import random
import re
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import grpc

from asktell._errors import AsktellError, InvalidRequest, NoSuchStudy, Unreachable
from asktell_proto.transport import ADDRESS_VARIABLE, CHANNEL_OPTIONS, DEFAULT_ADDRESS, TOKEN_VARIABLE

log = logging.getLogger("asktell")

CONNECT_SECONDS = 3.0
PATIENCE_SECONDS = 3600.0

_ERRORS: dict[grpc.StatusCode, type[AsktellError]] = {
    grpc.StatusCode.INVALID_ARGUMENT: InvalidRequest,
    grpc.StatusCode.ALREADY_EXISTS: InvalidRequest,
    grpc.StatusCode.RESOURCE_EXHAUSTED: InvalidRequest,
    grpc.StatusCode.NOT_FOUND: NoSuchStudy,
}
# The server never answers UNKNOWN itself; gRPC does, for some connections that break in mid-call.
_PASSING = (
    grpc.StatusCode.UNAVAILABLE,
    grpc.StatusCode.CANCELLED,
    grpc.StatusCode.DEADLINE_EXCEEDED,
    grpc.StatusCode.UNKNOWN,
)


@dataclass(frozen=True)
class Tls:
    """PEM files. Without `ca`, the system's authorities are trusted. Mutual TLS needs the other two."""

    ca: str | os.PathLike[str] | None = None
    certificate: str | os.PathLike[str] | None = None
    key: str | os.PathLike[str] | None = None

    def credentials(self) -> grpc.ChannelCredentials:
        if (self.certificate is None) != (self.key is None):
            raise InvalidRequest("mutual TLS needs both a certificate and its key")
        try:
            files = [
                Path(file).read_bytes() if file else None for file in (self.ca, self.key, self.certificate)
            ]
        except OSError as error:
            raise InvalidRequest(f"cannot read {error.filename} for TLS: {error.strerror}") from None
        return grpc.ssl_channel_credentials(*files)


@dataclass(frozen=True)
class Endpoint:
    address: str
    token: str = field(repr=False)
    tls: Tls | None
    patience: float

    @classmethod
    def resolve(cls, address: str | None, token: str | None, tls: Tls | None, patience: float) -> "Endpoint":
        """What is not given comes from the environment."""
        address = address or os.environ.get(ADDRESS_VARIABLE) or DEFAULT_ADDRESS
        if not re.fullmatch(r"(\[[^\]]+\]|[^\s:/]+):\d{1,5}", address):
            raise InvalidRequest(
                f"{address!r} is not a server's address; write HOST:PORT, like {DEFAULT_ADDRESS}"
            )
        token = (os.environ.get(TOKEN_VARIABLE, "") if token is None else token).strip()
        if not (token.isascii() and token.isprintable()):
            raise InvalidRequest("the token must be printable ASCII")
        files = [os.environ.get(f"ASKTELL_TLS_{name}") or None for name in ("CA", "CERT", "KEY")]
        return cls(address, token, tls or (Tls(*files) if any(files) else None), patience)

    @property
    def metadata(self) -> tuple[tuple[str, str], ...] | None:
        return (("authorization", f"Bearer {self.token}"),) if self.token else None

    def channel(self, api: Any = grpc) -> Any:
        """`api` is `grpc` or `grpc.aio`."""
        if self.tls:
            return api.secure_channel(self.address, self.tls.credentials(), CHANNEL_OPTIONS)
        return api.insecure_channel(self.address, CHANNEL_OPTIONS)


class Outage:
    """The failures of one call. Every call is safe to repeat, so a client waits for its server to return."""

    def __init__(self, endpoint: Endpoint, patience: float | None = None) -> None:
        # With a patience of its own, the call itself also gets no longer than that.
        self.call_options: dict[str, Any] = {
            "metadata": endpoint.metadata,
            "timeout": None if patience is None else max(patience, 1.0),
        }
        self._address = endpoint.address
        self._patience = endpoint.patience if patience is None else patience
        self._since: float | None = None
        self._delay = 0.02
        self._has_warned = False

    def pause_after(self, error: Any) -> float:
        """How long to wait before the next try. Raises the user's error if there should be none."""
        code, details = error.code(), error.details() or ""
        if code == grpc.StatusCode.UNIMPLEMENTED:
            raise AsktellError(f"the server at {self._address} is not asktell, or is an older one") from None
        # gRPC also reports some broken connections as INTERNAL.
        if code not in _PASSING and (code != grpc.StatusCode.INTERNAL or details.startswith("the server")):
            raise _ERRORS.get(code, AsktellError)(details) from None
        now = time.monotonic()
        self._since = now if self._since is None else self._since
        waited = now - self._since
        if waited >= self._patience or code == grpc.StatusCode.DEADLINE_EXCEEDED:
            raise Unreachable(self._explain(details)) from None
        if waited > 5 and not self._has_warned:
            self._has_warned = True
            log.warning("%s Trying again for up to %.0f s.", self._explain(details), self._patience)
        self._delay = min(self._delay * 1.5, 1.0)
        return min(self._delay * random.SystemRandom().uniform(0.5, 1.0), self._patience - waited)

    def _explain(self, details: str) -> str:
        causes = {
            "refused": "nothing listens there. Start one with `asktell serve`, or name another with --server",
            "dns|resolv|lookup": "the host name is unknown",
            "ssl|tls|handshake|certificate": "the TLS handshake failed. Check the certificates on both sides",
            "closed|reset|end of tcp|parse": "it closed the connection. Does only one side use TLS?",
            "deadline|timed out|timeout": "it does not answer. Is a firewall in the way?",
        }
        if not details.startswith(("cannot write", "the ")):  # those are the server's own words
            details = next((text for sign, text in causes.items() if re.search(sign, details, re.I)), details)
        return f"cannot use the asktell server at {self._address}: {details}" + "." * (details[-1:] != "?")
