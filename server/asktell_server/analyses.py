"""Fits and explanations: worked out from the file beside the search, and kept until the results change."""

import asyncio
import sqlite3
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.served_study import ServedStudy
from asktell_server.storage import database, fit
from asktell_server.storage.explaining import read_explanation
from asktell_server.storage.journal import Journal
from asktell_server.study import explanation

T = TypeVar("T")


@dataclass
class _Latest:
    key: Hashable = None
    reply: Any = None
    turn: asyncio.Lock = field(default_factory=asyncio.Lock)


class _Analysis:
    """One kind of analysis. It has one thread for all studies, so however many ask, it takes one core."""

    def __init__(self, name: str, journal: Journal) -> None:
        self._journal = journal
        self._thread = ThreadPoolExecutor(1, name)
        self._latest: WeakKeyDictionary[ServedStudy, _Latest] = WeakKeyDictionary()

    async def of(
        self, served: ServedStudy, select: Callable[..., Any], read: Callable[[sqlite3.Connection, Any], T]
    ) -> T:
        """`select` runs in the study's turn. Its result has a `key`, which changes when the reply would."""
        latest = self._latest.setdefault(served, _Latest())

        def read_from_file(selection: Any) -> T:
            with database.reading_or_refusing(self._journal.path) as reader:
                return read(reader, selection)

        async def refresh() -> T:
            try:
                selection = await served.look(select)
                if selection.key != latest.key:
                    await self._journal.flush()
                    try:
                        loop = asyncio.get_running_loop()
                        latest.reply = await loop.run_in_executor(self._thread, read_from_file, selection)
                    finally:
                        served.require_open()  # a deletion meanwhile would have left the trials blank
                    latest.key = selection.key
                reply: T = latest.reply
                return reply
            finally:
                latest.turn.release()

        await latest.turn.acquire()
        return await asyncio.shield(served.spawn(refresh()))  # the next caller gains from it


class Analyses:
    def __init__(self, journal: Journal) -> None:
        self._fits = _Analysis("fit", journal)
        self._explanations = _Analysis("explain", journal)

    async def fit(self, served: ServedStudy, with_curves: bool) -> pb.Fit:
        reply = await self._fits.of(served, fit.select, fit.read_fit)
        return fit.with_curves(reply, served.study) if with_curves else reply

    async def explanation(self, served: ServedStudy, with_plots: bool) -> pb.Explanation:
        def read(reader: sqlite3.Connection, selection: explanation.Selection) -> pb.Explanation:
            return read_explanation(reader, served.study, True, selection)  # the plots add little

        reply = pb.Explanation()
        reply.CopyFrom(await self._explanations.of(served, explanation.select, read))
        if not with_plots:
            reply.ClearField("plots")
        return reply
