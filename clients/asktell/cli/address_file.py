"""Where a run's server last was. The next run goes there too, for the sake of workers and open pages."""

import contextlib
import json
import logging
import os
import socket
from pathlib import Path
from typing import Any

from asktell._text import printable
from asktell_proto.transport import TOKEN_VARIABLE
from asktell_server.access import is_loopback, split_address

log = logging.getLogger("asktell")

FREE_PORT = "127.0.0.1:0"


def users_token() -> str:
    return os.environ.get(TOKEN_VARIABLE, "").strip()


class AddressFile:
    def __init__(self, db: Path) -> None:
        self._path = Path(f"{db}-address")
        self._last: dict[str, str] = {}
        with contextlib.suppress(OSError, ValueError, AttributeError):  # then any free port will do
            self._last = {key: str(text) for key, text in json.loads(self._path.read_bytes()).items()}

    def settings(self, addresses: dict[str, str], token: str) -> dict[str, str]:
        """For `embedded_server`. Only ports are recalled: a run leaves loopback only if it is told to."""
        needs_token = not all(map(is_loopback, addresses.values()))
        recalled = {key: self._recalled(key, address) for key, address in addresses.items()}
        return {**recalled, "token": token or (self._last.get("token", "") if needs_token else "")}

    def remember(self, announced: dict[str, Any], is_token_ours: bool) -> None:
        """A token of the user's own is never written down."""
        now = {"listen": announced["address"], "http": announced["http"]}
        now["token"] = announced["token"] if is_token_ours else None
        with contextlib.suppress(OSError):
            self._path.unlink(missing_ok=True)
            with os.fdopen(os.open(self._path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                json.dump(self._last | {key: text for key, text in now.items() if text}, file)

    def _recalled(self, key: str, address: str) -> str:
        host, port = split_address(address)
        last_port = self._last.get(key, "").rpartition(":")[2]
        if port or not last_port.isdecimal():
            return address
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            socket.create_server((host.strip("[]"), int(last_port)), family=family).close()
        except (OSError, OverflowError):
            whom = "its workers" if key == "listen" else "an open page"
            log.warning("the last run's port %s is taken, so give %s the new one", printable(last_port), whom)
            return address
        return f"{host}:{last_port}"
