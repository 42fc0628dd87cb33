"""The SQLite file: its format, opening it to read, and the checks that come before any write."""

import contextlib
import logging
import os
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from grpc import StatusCode

from asktell_server.errors import CannotStart, Refusal
from asktell_server.storage import files
from asktell_server.storage.lock import Lock, holder

log = logging.getLogger("asktell.server")

FORMAT = 2
OLDEST_SQLITE = (3, 26)  # as on RHEL 8
APPLICATION_ID = int.from_bytes(b"AskT")
# A row's key is its study's number, then its place in that study's journal.
EVENT_BITS = 40

_RESIDUALS = f"""CREATE TABLE residuals (
    key INTEGER PRIMARY KEY,  -- study * 2^{EVENT_BITS} + the trial's id
    numbers BLOB NOT NULL  -- little-endian float64
)"""
# What makes a file of each format one of the next. Format 2 also has new kinds of event.
_MIGRATIONS = {1: _RESIDUALS}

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
{_RESIDUALS};
"""

# Checking every page of a larger file would slow each restart. Damage in it shows when a page is read.
_CHECKED_BYTES = 256 << 20


def migration(found: int) -> str:
    """The statements that bring a file of this format up to date, for one transaction."""
    return "".join(f"{_MIGRATIONS[old]}; PRAGMA user_version = {old + 1};" for old in range(found, FORMAT))


def key_range(study: int) -> tuple[int, int]:
    return study << EVENT_BITS, (study + 1 << EVENT_BITS) - 1


@contextlib.contextmanager
def reading(path: Path, options: str = "mode=ro") -> Iterator[sqlite3.Connection]:
    """A read-only connection. Keep each query short: it stops checkpoints, and without WAL, commits."""
    uri = f"{path.resolve().as_uri()}?{options}"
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


@contextlib.contextmanager
def inspecting(path: Path) -> Iterator[sqlite3.Connection]:
    """`reading` that makes no files beside an unused database, where they could lock its owner out.

    Not for a process that writes to it: closing the file, as this does, would drop SQLite's locks.
    """
    changed_at = path.stat().st_mtime_ns
    is_unused = _is_in_wal_mode(path) and not files.beside(path, "-wal").exists()
    with reading(path, "immutable=1" if is_unused else "mode=ro") as reader:
        try:
            yield reader
        finally:
            if is_unused and path.stat().st_mtime_ns != changed_at:
                raise CannotStart(f"a server started on {path} while it was being read; try again")


@contextlib.contextmanager
def creating(path: Path) -> Iterator[sqlite3.Connection]:
    """An empty database, which is not safe from a crash until it is synced."""
    path.unlink(missing_ok=True)
    with contextlib.closing(sqlite3.connect(path)) as connection:
        connection.executescript(
            f"PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF; BEGIN; {SCHEMA} COMMIT;"
        )
        yield connection


@contextlib.contextmanager
def claimed(path: Path, address: str) -> Iterator[Lock]:
    """Keep other servers off the file, create it if it is new, and refuse it untouched if it is unusable."""
    if not path.resolve().parent.is_dir():
        raise CannotStart(f"there is no folder {path.parent} for the database; make it first")
    with contextlib.ExitStack() as stack:
        lock = Lock(path, address)
        stack.callback(lock.release)
        try:
            _check_signature(path)
            lock.acquire()
            if files.is_missing_or_empty(path):
                _create(path)
            _remove_foreign_files(path)
            # Without WAL, only a writer can undo a torn commit.
            if files.beside(path, "-journal").exists() and not files.has_filled_wal(path):
                with contextlib.closing(sqlite3.connect(path)) as writer:
                    writer.execute("PRAGMA schema_version")
            check(path, is_claimed=True)
        except OSError as error:
            raise CannotStart(
                f"cannot use {error.filename or path} for the database: {error.strerror}"
            ) from error
        except sqlite3.Error as error:
            raise CannotStart(f"cannot use {path} as the database: {error}{_version_hint()}") from error
        yield lock


def check(path: Path, is_claimed: bool = False) -> None:
    """Refuse a file that is not ours, is damaged, or has a newer format."""
    if files.is_missing_or_empty(path):
        raise CannotStart(f"there is no database at {path}")
    _check_signature(path)
    if files.has_filled_wal(path) and not _is_in_wal_mode(path):
        raise CannotStart(
            f"{path}-wal belongs to an earlier database, as when a backup is copied in after a crash. "
            f"Both are untouched. Use `asktell restore BACKUP --db {path}`, or move {path}-wal away"
        )
    is_served = not is_claimed and holder(path) is not None  # a long query could hold up its commits
    try:
        with inspecting(path) as reader:
            (version,) = reader.execute("PRAGMA user_version").fetchone()
            if version > FORMAT:
                raise CannotStart(
                    f"{path} has format {version}, and this asktell reads up to {FORMAT}; upgrade it"
                )
            if path.stat().st_size <= _CHECKED_BYTES and not is_served:
                _check_contents(reader)
    except sqlite3.DatabaseError as error:
        raise damaged(path, error) from error


def damaged(path: Path, cause: Exception) -> CannotStart:
    hint = (
        f" If a copy was put in its place by hand, {path}-wal is the earlier file's."
        * files.has_filled_wal(path)
    )
    return CannotStart(
        f"{path} is damaged or unreadable ({cause}){_version_hint()}.{hint} "
        f"It is untouched; `asktell restore BACKUP --db {path}` puts a backup in its place"
    )


def _check_contents(reader: sqlite3.Connection) -> None:
    (verdict,) = reader.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError(" ".join(verdict.split()))
    # Pages of two different times can each be sound.
    for study, name in reader.execute("SELECT number, name FROM studies").fetchall():
        keys = key_range(study)
        ((count, last),) = reader.execute(
            "SELECT count(*), max(key) FROM journal WHERE key BETWEEN ? AND ?", keys
        )
        if count and count != last - keys[0]:
            raise sqlite3.DatabaseError(f"events of study {name!r} are missing")


def _version_hint() -> str:
    is_old = sqlite3.sqlite_version_info < OLDEST_SQLITE
    oldest = ".".join(map(str, OLDEST_SQLITE))
    return f"; this Python has SQLite {sqlite3.sqlite_version}, and asktell needs {oldest} or later" * is_old


def _header(path: Path) -> bytes:
    """Read raw, since even a read-only connection can leave files beside a database."""
    with path.open("rb") as file:
        return file.read(72)


def _is_in_wal_mode(path: Path) -> bool:
    """A backup is not, until a server has opened it."""
    return _header(path)[18:20] == b"\2\2"


def _check_signature(path: Path) -> None:
    if not files.is_missing_or_empty(path):
        header = _header(path)
        if not header.startswith(b"SQLite format 3\0") or int.from_bytes(header[68:72]) != APPLICATION_ID:
            raise CannotStart(f"{path} is not an asktell database. It is untouched; name another")


def _remove_foreign_files(path: Path) -> None:
    """Another user's SQLite may have left them, and SQLite would then open the database read-only."""
    for file in (files.beside(path, "-wal"), files.beside(path, "-shm")):
        if file.exists() and not os.access(file, os.W_OK, effective_ids=True):
            if not files.has_filled_wal(path) or file.name.endswith("-shm"):
                with contextlib.suppress(PermissionError):
                    file.unlink()
                    continue
            owner = file.stat().st_uid
            raise CannotStart(f"cannot write to {file}, which user {owner} left; they can `chmod a+w` it")


def _create(path: Path) -> None:
    """Under another name first, so that a kill cannot leave half a database."""
    partial = files.beside(path, ".partial")
    with creating(partial):
        pass
    if kept := files.replace(path, partial):
        log.warning(
            "%s is new, but a crash left the log of an earlier database of that name, which may hold "
            "results. It is kept as %s-*. If you moved that database, rename the log to match it",
            *(path, kept),
        )
