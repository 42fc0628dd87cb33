"""The SQLite file: its format, and the checks and the lock that come before any write."""

import contextlib
import fcntl
import os
import socket
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
from grpc import StatusCode

from asktell_server.errors import CannotStart, Refusal

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"AskT")
# A row's key is its study's number, then its place in that study's journal.
EVENT_BITS = 40

SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE studies (
    number INTEGER PRIMARY KEY,
    uid TEXT NOT NULL,
    name TEXT NOT NULL UNIQUE,
    definition BLOB NOT NULL  -- asktell.v1.Definition, as created
);
CREATE TABLE journal (
    key INTEGER PRIMARY KEY,  -- study * 2^{EVENT_BITS} + the event's number, from 1
    study INTEGER NOT NULL,
    -- For events that give trials their points or results: high_id - low_id < 16^span.
    span INTEGER, low_id INTEGER, high_id INTEGER,
    kind INTEGER NOT NULL, time REAL NOT NULL,
    worker TEXT NOT NULL, request TEXT NOT NULL, seconds REAL NOT NULL,
    -- Little-endian int64 ids, and row-major float64 matrices.
    ids BLOB NOT NULL, x BLOB NOT NULL, results BLOB NOT NULL, constraints BLOB NOT NULL,
    details TEXT NOT NULL  -- JSON, or empty
);
CREATE INDEX journal_by_id ON journal (study, span, low_id, high_id) WHERE span IS NOT NULL;
CREATE TABLE snapshots (study INTEGER PRIMARY KEY, arrays BLOB NOT NULL);  -- an .npz archive
"""

_NETWORK_FILE_SYSTEMS = (
    "nfs",
    "cifs",
    "smb",
    "lustre",
    "gpfs",
    "beegfs",
    "ceph",
    "panfs",
    "afs",
    "fuse.sshfs",
)
# Checking every page of a larger file would slow each restart. Damage in it shows when a page is read.
_CHECKED_BYTES = 256 << 20
_LOCK_SECONDS = 2.0


def key_range(study: int) -> tuple[int, int]:
    return study << EVENT_BITS, (study + 1 << EVENT_BITS) - 1


@contextlib.contextmanager
def reading(path: Path, alone: bool = False) -> Iterator[sqlite3.Connection]:
    """A read-only connection. Keep it briefly: a long reader stops checkpoints.

    It leaves files beside the database, unless it is `alone`: nobody writes while it is open.
    """
    file = path.resolve()
    is_whole = alone and not any(Path(f"{file}{end}").exists() for end in ("-wal", "-journal"))
    uri = f"{file.as_uri()}?{'immutable=1' if is_whole else 'mode=ro'}"
    with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=30)) as reader:
        yield reader


@contextlib.contextmanager
def reading_or_refusing(path: Path) -> Iterator[sqlite3.Connection]:
    """`reading`, in the course of a call."""
    try:
        with reading(path) as reader:
            yield reader
    except sqlite3.Error as error:
        raise Refusal(StatusCode.DATA_LOSS, f"cannot read {path}: {error}") from error


def is_idle(path: Path) -> bool:
    return not _lock_path(path).exists()


@contextlib.contextmanager
def claimed(path: Path, address: str) -> Iterator[None]:
    """Keep other servers off the file, create it if it is new, and refuse it untouched if it is unusable."""
    lock_path = _lock_path(path)
    if not lock_path.parent.is_dir():
        raise CannotStart(f"there is no folder {path.parent} for the database; make it first")
    with contextlib.ExitStack() as stack:
        try:
            _check_signature(path)
            stack.callback(os.close, _lock(path, address))
            stack.callback(lock_path.unlink, missing_ok=True)
            if _is_new(path):
                _create(path)
            # Without WAL, only a writer can undo a torn commit.
            if Path(f"{path.resolve()}-journal").exists():
                with contextlib.closing(sqlite3.connect(path)) as writer:
                    writer.execute("PRAGMA schema_version")
            check(path, alone=True)
        except OSError as error:
            raise CannotStart(f"cannot use {path} as the database: {error.strerror}") from error
        except sqlite3.Error as error:
            raise CannotStart(f"cannot use {path} as the database: {error}") from error
        yield


def served_at(path: Path) -> str | None:
    """The address of the server on this machine that is using the file, if there is one."""
    with contextlib.suppress(OSError, ValueError), _lock_path(path).open() as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            address, _, machine = file.read().split()
            return address if machine == socket.gethostname() else None
    return None


def check(path: Path, alone: bool = False) -> None:
    """Refuse a file that is not ours, is damaged, or has a newer format."""
    if _is_new(path):
        raise CannotStart(f"there is no database at {path}")
    _check_signature(path)
    try:
        with reading(path, alone) as reader:
            (version,) = reader.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise CannotStart(
                    f"{path} has format {version}, and this asktell reads up to {FORMAT}; upgrade it"
                )
            if path.stat().st_size <= _CHECKED_BYTES:
                (verdict,) = reader.execute("PRAGMA quick_check(1)").fetchone()
                if verdict != "ok":
                    raise sqlite3.DatabaseError(" ".join(verdict.split()))
    except sqlite3.DatabaseError as error:
        raise damaged(path, error) from error


def damaged(path: Path, cause: Exception) -> CannotStart:
    return CannotStart(f"{path} is damaged or unreadable ({cause}). It is untouched; restore a backup")


def is_on_network(path: Path) -> bool:
    """WAL needs shared memory, which network file systems do not offer."""
    folder = path.resolve().parent
    mounts = [mount for mount in psutil.disk_partitions(all=True) if folder.is_relative_to(mount.mountpoint)]
    innermost = max(mounts, key=lambda mount: len(mount.mountpoint), default=None)
    return innermost is not None and innermost.fstype.startswith(_NETWORK_FILE_SYSTEMS)


def back_up(path: Path, copy: Path) -> None:
    """Write a consistent copy, whether or not a server is using the file."""
    # In a folder that cannot be written, a reader cannot make the files that it needs beside a WAL database.
    alone = is_idle(path) and not os.access(path.resolve().parent, os.W_OK)
    check(path, alone)
    if copy.exists():
        raise CannotStart(f"{copy} exists already; choose another name")
    partial = copy.with_name(f"{copy.name}.partial")
    try:
        partial.unlink(missing_ok=True)
        with reading(path, alone) as reader:
            reader.execute("VACUUM INTO ?", [str(partial)])
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.rename(copy)
    except (OSError, sqlite3.Error) as error:
        partial.unlink(missing_ok=True)
        raise CannotStart(f"cannot write {copy}: {error}") from error


def _is_new(path: Path) -> bool:
    return not path.exists() or (path.is_file() and path.stat().st_size == 0)


def _check_signature(path: Path) -> None:
    """From the raw header, since even a read-only connection can leave files beside a database."""
    if not _is_new(path):
        with path.open("rb") as file:
            header = file.read(72)
        if not header.startswith(b"SQLite format 3\0") or int.from_bytes(header[68:72]) != APPLICATION_ID:
            raise CannotStart(f"{path} is not an asktell database. It is untouched; name another")


def _lock_path(path: Path) -> Path:
    return Path(f"{path.resolve()}.lock")


def _lock(path: Path, address: str) -> int:
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        descriptor = os.open(_lock_path(path), os.O_RDWR | os.O_CREAT, 0o644)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = os.read(descriptor, 1024).decode(errors="replace")
            os.close(descriptor)
            if time.monotonic() < deadline:  # the last run's server may be on its way out
                time.sleep(0.05)
                continue
            raise CannotStart(
                f"{path} is in use by another asktell server ({holder}); use it, or another file"
            ) from None
        if os.fstat(descriptor).st_nlink:  # else its last holder removed it just now
            os.ftruncate(descriptor, 0)
            with contextlib.suppress(OSError):  # a full disk must not keep the server from starting
                os.write(descriptor, f"{address} on {socket.gethostname()}".encode())
            return descriptor
        os.close(descriptor)


def _create(path: Path) -> None:
    """Under another name first, so that a kill cannot leave half a database."""
    partial = Path(f"{path.resolve()}.partial")
    for leftover in (partial, Path(f"{path.resolve()}-wal"), Path(f"{path.resolve()}-shm")):
        leftover.unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(partial)) as connection:
        connection.executescript(f"PRAGMA journal_mode = MEMORY; BEGIN; {SCHEMA} COMMIT;")
    partial.rename(path.resolve())
