"""Who may reach the server: where it listens, its token, and TLS."""

import hmac
import ipaddress
import secrets
import socket
import ssl
from dataclasses import dataclass, field, replace
from pathlib import Path

import grpc

from asktell_proto.tls import USABLE_KEYS, has_unusable_key
from asktell_server.errors import CannotStart


@dataclass(frozen=True)
class Access:
    token: str = field(default="", repr=False)
    insecure: bool = False  # listen beyond loopback without a token
    certificate: Path | None = None
    key: Path | None = None
    client_ca: Path | None = None  # clients must show a certificate that this authority signed

    def for_addresses(self, *addresses: str) -> "Access":
        """Checked, and with a new token if these addresses need one and there is none."""
        if (self.certificate is None) != (self.key is None) or (self.client_ca and not self.certificate):
            raise CannotStart("TLS needs both --tls-cert and --tls-key, and --tls-client-ca needs those two")
        if not (self.token.isascii() and self.token.isprintable()) or " " in self.token:
            raise CannotStart("the token must be printable ASCII without spaces")
        self.ssl_context()
        if self.certificate and has_unusable_key(self.certificate.read_bytes()):
            raise CannotStart(f"no client could connect with {self.certificate}: {USABLE_KEYS}")
        if self.token or self.insecure or self.client_ca or all(map(is_loopback, addresses)):
            return self
        return replace(self, token=secrets.token_hex(20))

    def admits(self, authorization: str) -> bool:
        offered = authorization.encode(errors="replace")
        return not self.token or hmac.compare_digest(offered, f"Bearer {self.token}".encode())

    def grpc_credentials(self) -> grpc.ServerCredentials | None:
        if self.certificate is None or self.key is None:
            return None
        authority = self.client_ca.read_bytes() if self.client_ca else None
        pair = self.key.read_bytes(), self.certificate.read_bytes()
        return grpc.ssl_server_credentials([pair], authority, require_client_auth=authority is not None)

    def ssl_context(self) -> ssl.SSLContext | None:
        if self.certificate is None:
            return None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.certificate, self.key, password="")
            if self.client_ca:
                context.load_verify_locations(self.client_ca)
                context.verify_mode = ssl.CERT_REQUIRED
        except OSError as error:
            files = ", ".join(str(file) for file in (self.certificate, self.key, self.client_ca) if file)
            raise CannotStart(f"cannot load {files} as PEM files that belong together: {error}") from error
        return context


def split_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal() or int(port) > 65_535:
        raise CannotStart(f"{address!r} is not an address; write HOST:PORT, such as 127.0.0.1:7420")
    return host, int(port)


def as_others_reach(address: str) -> str:
    host, port = split_address(address)
    return f"{socket.gethostname() if host in ('0.0.0.0', '[::]') else host}:{port}"


def is_loopback(address: str) -> bool:
    host = split_address(address)[0].strip("[]")
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def resolves_to_loopback(address: str) -> bool:
    """Debian, for one, maps a machine's own name to 127.0.1.1."""
    found = socket.getaddrinfo(split_address(address)[0].strip("[]"), None)
    return all(ipaddress.ip_address(where[0]).is_loopback for *_, where in found)
