"""The one writer. All that is waiting goes to disk in one commit, and replies wait for that commit."""

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections.abc import AsyncIterator, Sequence
from functools import lru_cache
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import aiosqlite
from grpc import StatusCode

from asktell_server.errors import CannotStart, Refusal
from asktell_server.storage import database
from asktell_server.study.events import COLUMNS, WITH_POINTS, WITH_RESULTS, Event

log = logging.getLogger("asktell.server")

_APPEND = "append"  # stands for the statement that adds a row to the journal
_ROWS_PER_STATEMENT = 512
_RETRY_SECONDS = 0.25
_LATE_SECONDS = 0.2

Write = tuple[str, Sequence[Any]]


class Journal:
    """Every write can be repeated, because a commit that reports failure may have reached the disk."""

    def __init__(self, connection: aiosqlite.Connection, path: Path) -> None:
        self.path = path
        self.write_error = ""  # why the last commit failed
        self._connection = connection
        self._waiting: list[Write] = []
        self._next_commit: list[asyncio.Future[None]] = []  # requests that wait for `_waiting`
        self._this_commit: list[asyncio.Future[None]] | None = None  # and for the commit under way
        self._commit_started = 0.0
        self._has_work = asyncio.Event()

    def append(self, study: int, number: int, event: Event) -> None:
        where: tuple[int | None, ...] = None, None, None
        if event.kind in WITH_POINTS or event.kind in WITH_RESULTS:
            low, high = event.id_range()
            where = ((high - low).bit_length() + 3) // 4, low, high
        self._queue(_APPEND, (study << database.EVENT_BITS | number, study, *where, *event.to_columns()))

    def add_study(self, study: int, uid: str, name: str, definition: bytes) -> None:
        self._queue("INSERT OR REPLACE INTO studies VALUES (?, ?, ?, ?)", (study, uid, name, definition))

    def remove_study(self, study: int) -> None:
        self._queue("DELETE FROM studies WHERE number = ?", (study,))
        self._queue("DELETE FROM snapshots WHERE study = ?", (study,))
        self._queue("DELETE FROM journal WHERE key BETWEEN ? AND ?", database.key_range(study))

    def put_snapshot(self, study: int, arrays: bytes) -> None:
        self._queue("INSERT OR REPLACE INTO snapshots VALUES (?, ?)", (study, arrays))

    def is_stalled(self) -> bool:
        """Whether replies are held up by the disk."""
        is_late = self._this_commit is not None and time.monotonic() - self._commit_started > _LATE_SECONDS
        return is_late or bool(self.write_error)

    def require_writable(self) -> None:
        if self.write_error:
            raise Refusal(StatusCode.UNAVAILABLE, self.write_error)

    async def flush(self) -> None:
        """Return once all that was queued so far is on disk."""
        self.require_writable()
        waiters = self._next_commit if self._waiting else self._this_commit
        if waiters is not None:
            committed = asyncio.get_running_loop().create_future()
            waiters.append(committed)
            await committed

    async def run(self) -> None:
        while True:
            await self._has_work.wait()
            self._has_work.clear()
            writes, self._waiting = self._waiting, []
            waiters, self._next_commit = self._next_commit, []
            self._this_commit, self._commit_started = waiters, time.monotonic()
            try:
                await self._commit(writes)
            except (sqlite3.Error, MemoryError) as error:
                await self._back_off(error, writes, waiters)
                continue
            self._this_commit = None
            if self.write_error:
                log.warning("%s can be written again; nothing was lost", self.path)
                self.write_error = ""
            for waiter in waiters:
                if not waiter.done():
                    waiter.set_result(None)

    def _queue(self, statement: str, parameters: Sequence[Any]) -> None:
        self._waiting.append((statement, parameters))
        self._has_work.set()

    async def _commit(self, writes: list[Write]) -> None:
        statements = _merged(writes)
        if len(statements) == 1:  # its own transaction, in a single hand-off to SQLite's thread
            await self._connection.execute_fetchall(*statements[0])
            return
        for statement, parameters in [("BEGIN IMMEDIATE", ()), *statements, ("COMMIT", ())]:
            await self._connection.execute_fetchall(statement, parameters)

    async def _back_off(
        self, error: Exception, writes: list[Write], waiters: list[asyncio.Future[None]]
    ) -> None:
        """Memory is now ahead of the disk. Keep the writes, and acknowledge nothing until they go through."""
        first_failure = not self.write_error
        self.write_error = f"cannot write to {self.path}: {error}. The server keeps trying; is the disk full?"
        if first_failure:
            log.error("%s", self.write_error)
        for waiter in waiters + self._next_commit:
            if not waiter.done():
                waiter.set_exception(Refusal(StatusCode.UNAVAILABLE, self.write_error))
        self._waiting[:0] = writes
        self._this_commit, self._next_commit = None, []
        with contextlib.suppress(sqlite3.Error):
            await self._connection.rollback()
            # This lets the WAL start over.
            await self._connection.execute_fetchall("PRAGMA wal_checkpoint(PASSIVE)")
        await asyncio.sleep(_RETRY_SECONDS)
        self._has_work.set()


@contextlib.asynccontextmanager
async def open_journal(path: Path) -> AsyncIterator[Journal]:
    mode = "WAL"
    if database.is_on_network(path):
        log.warning("%s is on a network file system, so commits are slower; a local disk is better", path)
        mode = "DELETE"
    async with aiosqlite.connect(path, isolation_level=None, timeout=10) as connection:
        try:
            for pragma in (
                f"journal_mode = {mode}",
                "synchronous = FULL",
                f"journal_size_limit = {64 << 20}",
            ):
                await connection.execute_fetchall(f"PRAGMA {pragma}")
            await connection.executescript("PRAGMA fullfsync = ON; BEGIN IMMEDIATE; ROLLBACK")
        except sqlite3.Error as error:
            raise CannotStart(f"cannot write to {path}: {error}") from error
        journal = Journal(connection, path)
        writer = asyncio.create_task(journal.run())
        try:
            yield journal
        finally:
            with contextlib.suppress(Refusal):  # what cannot be written was never acknowledged
                await journal.flush()
            writer.cancel()
            await asyncio.wait([writer])


def _merged(writes: list[Write]) -> list[Write]:
    statements: list[Write] = []
    for statement, group in groupby(writes, key=lambda write: write[0]):
        if statement != _APPEND:
            statements.extend(group)
            continue
        rows = [row for _, row in group]
        for start in range(0, len(rows), _ROWS_PER_STATEMENT):
            some = rows[start : start + _ROWS_PER_STATEMENT]
            statements.append((_insert(len(some), len(some[0])), list(chain.from_iterable(some))))
    return statements


@lru_cache(_ROWS_PER_STATEMENT)
def _insert(rows: int, columns: int) -> str:
    values = ", ".join([f"({', '.join('?' * columns)})"] * rows)
    return f"INSERT OR REPLACE INTO journal (key, study, span, low_id, high_id, {COLUMNS}) VALUES {values}"
