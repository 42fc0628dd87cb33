"""Copying a database, and putting a copy back."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from asktell_server.errors import CannotStart
from asktell_server.storage import database, files
from asktell_server.storage.lock import Lock

_EVENTS_PER_QUERY = 256
_RESIDUALS_PER_QUERY = 16


def back_up(path: Path, copy: Path) -> None:
    """Write a compact copy, whether or not a server is using the file."""
    database.check(path)
    if copy.exists():
        raise CannotStart(f"{copy} exists already; choose another name")
    with _copied(path, copy) as whole:
        files.replace(copy, whole)


def restore(copy: Path, path: Path) -> Path | None:
    """Returns the name under which the earlier database is kept, if there was one."""
    database.check(copy)
    if path.is_dir() or (path.exists() and path.samefile(copy)):
        raise CannotStart(f"{path} is a folder or the backup itself; give the database's name with --db")
    with contextlib.ExitStack() as stack:
        lock = Lock(path, "restoring")
        stack.callback(lock.release)
        try:
            lock.acquire()
        except CannotStart:
            raise CannotStart(f"a server is using {path}; stop it first") from None
        return files.replace(path, stack.enter_context(_copied(copy, path)))


@contextlib.contextmanager
def _copied(source: Path, target: Path) -> Iterator[Path]:
    """Yields a copy beside `target`, for the block to rename."""
    partial = files.beside(target, ".partial")
    try:
        with database.inspecting(source) as reader, database.creating(partial) as writer:
            studies = "SELECT number, uid, name, definition FROM studies"
            for study in reader.execute(studies).fetchall():
                _copy_events(reader, writer, study[0], source)
                _copy_residuals(reader, writer, study[0])
                if reader.execute("SELECT 1 FROM studies WHERE number = ? AND uid = ?", study[:2]).fetchall():
                    writer.execute("INSERT INTO studies VALUES (?, ?, ?, ?)", study)
                    writer.commit()
                else:  # it was deleted meanwhile
                    writer.rollback()
        partial.chmod(partial.stat().st_mode & (source.stat().st_mode | 0o600))
        yield partial
    except (OSError, sqlite3.Error) as error:
        raise CannotStart(f"cannot copy {source} to {target}: {error}") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink(missing_ok=True)


def _copy_events(reader: sqlite3.Connection, writer: sqlite3.Connection, study: int, source: Path) -> None:
    """In short reads, since without WAL a reader holds up the server's commits.

    Events are only ever added, so those up to some point, with an earlier snapshot, make a whole study.
    """
    snapshots = reader.execute("SELECT * FROM snapshots WHERE study = ?", [study]).fetchall()
    writer.executemany("INSERT INTO snapshots VALUES (?, ?)", snapshots)
    first, last = database.key_range(study)
    ((last,),) = reader.execute("SELECT max(key) FROM journal WHERE key BETWEEN ? AND ?", (first, last))
    for start in range(first + 1, (last or first) + 1, _EVENTS_PER_QUERY):
        keys = start, min(start + _EVENTS_PER_QUERY - 1, last)
        rows = reader.execute("SELECT * FROM journal WHERE key BETWEEN ? AND ?", keys).fetchall()
        if len(rows) == keys[1] - start + 1:
            writer.executemany(f"INSERT INTO journal VALUES ({', '.join('?' * len(rows[0]))})", rows)
        elif reader.execute("SELECT 1 FROM studies WHERE number = ?", [study]).fetchall():
            raise database.damaged(source, LookupError(f"events of study {study} are missing"))


def _copy_residuals(reader: sqlite3.Connection, writer: sqlite3.Connection, study: int) -> None:
    """After the events, so that none lacks its residuals. Those of a later result are never read."""
    if reader.execute("PRAGMA user_version").fetchall() == [(1,)]:
        return
    key, last = database.key_range(study)
    query = "SELECT * FROM residuals WHERE key > ? AND key <= ? ORDER BY key LIMIT ?"
    while rows := reader.execute(query, (key, last, _RESIDUALS_PER_QUERY)).fetchall():
        writer.executemany("INSERT INTO residuals VALUES (?, ?)", rows)
        key = rows[-1][0]
