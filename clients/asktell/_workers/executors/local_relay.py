"""Progress reports from other processes on this machine, through a socket in a private folder."""

import contextlib
import functools
import json
import logging
import socket
import socketserver
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from asktell._workers.progress_reports import Send

ANSWER_SECONDS = 30.0


@contextlib.contextmanager
def local_relay(send: Send) -> Iterator[Send]:
    """Gives a `send` that can be pickled."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self) -> None:
            with contextlib.suppress(OSError, ValueError):  # the process has died
                if (answer := send(*json.loads(self.rfile.readline()))) is not None:
                    self.wfile.write(b"1" if answer else b"0")

    # A batch system's TMPDIR can be longer than a socket's path may be.
    parent = None if len(tempfile.gettempdir()) < 70 else "/tmp"
    with tempfile.TemporaryDirectory(prefix="asktell-", dir=parent) as folder:
        path = str(Path(folder, "progress"))
        with _Server(path, Handler) as server:
            threading.Thread(
                target=server.serve_forever, args=[0.1], name="asktell progress", daemon=True
            ).start()
            try:
                yield _Sender(path)
            finally:
                server.shutdown()


class _Server(socketserver.ThreadingUnixStreamServer):
    daemon_threads = True
    request_queue_size = 1024


@dataclass(frozen=True)
class _Sender:
    path: str

    def __call__(self, trial: int, steps: list[float], values: list[float]) -> bool | None:
        try:
            with socket.socket(socket.AF_UNIX) as link:
                link.settimeout(ANSWER_SECONDS)
                link.connect(self.path)
                link.sendall(json.dumps([trial, steps, values]).encode() + b"\n")
                return {b"1": True, b"0": False}.get(link.recv(1))
        except FileNotFoundError:
            _warn_of_other_machine()
            return False
        except OSError:
            return None


@functools.cache
def _warn_of_other_machine() -> None:
    logging.getLogger("asktell").warning(
        "this executor cannot carry progress reports from %s, so nothing is pruned there. "
        "Dask, Ray and `asktell work` can.",
        socket.gethostname(),
    )
