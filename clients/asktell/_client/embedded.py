"""The real server in a child process, for programs that want no server of their own."""

import contextlib
import json
import logging
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from asktell._client.blocking import Client, Study, open_client
from asktell._errors import AsktellError, InvalidRequest
from asktell._transport.endpoint import Endpoint
from asktell._workers.environment import child_environment

log = logging.getLogger("asktell")

_RESTARTS_PER_MINUTE = 5


def embedded(
    db: str | os.PathLike[str] | None = None, *, listen: str = "127.0.0.1:0", token: str | None = None
) -> Client:
    """A client of a private server, which ends when the client is closed, and is started again if it dies.

    Studies are kept in the file `db`, or dropped at the end if there is none.
    """
    return _start(db, {"listen": listen, "token": token or ""})[0]


@contextlib.contextmanager
def embedded_server(
    db: str | os.PathLike[str] | None, settings: dict[str, Any]
) -> Iterator[tuple[Client, dict[str, Any]]]:
    """`settings` are listen, token and http. Also gives the server's address, token and page."""
    client, announced = _start(db, settings)
    with client:
        yield client, announced


def _start(db: str | os.PathLike[str] | None, settings: dict[str, Any]) -> tuple[Client, dict[str, Any]]:
    with contextlib.ExitStack() as stack:
        if db is None:
            db = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="asktell-"))) / "studies.db"
        server = _Child({**settings, "db": str(Path(db).absolute()), "parent": os.getpid()})
        stack.callback(server.stop)
        announced = server.start()
        threading.Thread(target=server.keep_alive, name="asktell server", daemon=True).start()
        endpoint = Endpoint(from_here(announced["address"]), announced["token"], None, patience=120.0)
        client = open_client(endpoint, timeout=30.0)
        client.connection.owned.push(stack.pop_all())
        return client, announced


def from_here(listening: str) -> str:
    """The address at which this machine reaches a server of its own."""
    host, _, port = listening.rpartition(":")
    return {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}.get(host, host) + f":{port}"


def release_dead_workers(study: Study) -> None:
    """Free what workers of an earlier run on this machine held, rather than wait for their leases to end."""
    for worker in study.status(workers=True).workers:
        host, pid, *_ = [*worker.name.split(":"), ""]
        if worker.holding and host == socket.gethostname() and pid.isdecimal() and _is_dead(int(pid)):
            study.as_worker(worker.name).release()


def _is_dead(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE  # containers often reap no orphans
    except psutil.Error as error:
        return isinstance(error, psutil.NoSuchProcess)


class _Child:
    def __init__(self, settings: dict[str, Any]) -> None:
        self._settings = settings
        self._process: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()
        self._is_stopping = False

    def start(self) -> dict[str, Any]:
        with self._lock:
            if self._is_stopping:
                return {}
            self._close_pipes()
            # Its own session keeps Ctrl-C from it, so that workers can still hand their candidates back.
            process = self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "asktell_server"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=child_environment(threads=1),
                start_new_session=True,
                text=True,
            )
            assert process.stdin and process.stdout
            print(json.dumps(self._settings), file=process.stdin, flush=True)
        line = process.stdout.readline()
        if not line:
            raise AsktellError(f"the server ended as it started, with exit code {process.wait()}")
        announced: dict[str, Any] = json.loads(line)
        if "error" in announced:
            raise InvalidRequest(announced["error"])
        self._settings.update(announced, listen=announced["address"])
        return announced

    def keep_alive(self) -> None:
        deaths: list[float] = []
        while self._process and len(deaths) < _RESTARTS_PER_MINUTE:
            code = self._process.wait()
            if self._is_stopping:
                return
            log.warning("the embedded server ended with exit code %d; starting it again", code)
            deaths = [when for when in [*deaths, time.monotonic()] if time.monotonic() - when < 60]
            with contextlib.suppress(AsktellError, OSError, ValueError):
                self.start()

    def stop(self) -> None:
        with self._lock:
            self._is_stopping = True
        if self._process:
            self._process.terminate()
            try:
                self._process.wait(10)
            except subprocess.TimeoutExpired:  # all that it acknowledged is on disk
                self._process.kill()
                self._process.wait()
            self._close_pipes()

    def _close_pipes(self) -> None:
        for pipe in (self._process.stdin, self._process.stdout) if self._process else ():
            with contextlib.suppress(OSError):
                if pipe:
                    pipe.close()
