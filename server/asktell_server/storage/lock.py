"""The file beside a database that keeps a second server off it, and says where the first one listens."""

import contextlib
import fcntl
import os
import socket
import time
from pathlib import Path

from asktell_server.errors import CannotStart

_WAIT_SECONDS = 2.0  # the last run's server may be on its way out


class Lock:
    def __init__(self, database: Path, address: str) -> None:
        self.path = _lock_path(database)
        self._database, self._address = database, address
        self._descriptor: int | None = None

    def acquire(self, seconds: float = _WAIT_SECONDS) -> None:
        """Raises CannotStart if another has it. It may be called again, in case the file was removed."""
        deadline = time.monotonic() + seconds
        while not self._is_held():
            self.release()
            try:
                self._try_to_lock()
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise CannotStart(
                        f"{self._database} is in use by another asktell server ({holder(self._database)}); "
                        "use it, or another file"
                    ) from None
                time.sleep(0.05)

    def release(self) -> None:
        if self._descriptor is not None:
            with contextlib.suppress(OSError):
                if self._is_held():
                    self.path.unlink()
            os.close(self._descriptor)
            self._descriptor = None

    def _is_held(self) -> bool:
        try:
            return (
                self._descriptor is not None and os.fstat(self._descriptor).st_ino == self.path.stat().st_ino
            )
        except FileNotFoundError:
            return False

    def _try_to_lock(self) -> None:
        if self.path.exists() and not os.access(self.path, os.W_OK, effective_ids=True):
            with self.path.open() as leftover:  # of another user's server, unless that still runs
                fcntl.flock(leftover, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self.path.unlink()
        descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT, 0o644)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        self._descriptor = descriptor
        os.ftruncate(descriptor, 0)
        with contextlib.suppress(OSError):  # a full disk must not keep the server from starting
            os.write(descriptor, f"{self._address} on {socket.gethostname()}".encode())


def holder(database: Path) -> str | None:
    """The address and the machine of the server that is using the database, if there is one."""
    with contextlib.suppress(OSError), _lock_path(database).open(errors="replace") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return file.read(1024)
    return None


def served_at(database: Path) -> str | None:
    """The address of the server on this machine that is using the database, if there is one."""
    address, _, machine = (holder(database) or "").partition(" on ")
    return address if machine == socket.gethostname() and ":" in address else None


def _lock_path(database: Path) -> Path:
    return Path(f"{database.resolve()}.lock")
