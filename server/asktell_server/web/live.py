"""A running server's data for the page. Nothing is kept or computed for a study that nobody looks at."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

from asktell_server.served_study import ServedStudy
from asktell_server.service import Service
from asktell_server.storage import database
from asktell_server.web.overview import InsightHistory, overview
from asktell_server.web.responses import Json
from asktell_server.web.sample import Sample, Selection, select

T = TypeVar("T")


@dataclass
class _Memory:
    insight_history: InsightHistory = field(default_factory=InsightHistory)
    sample: Sample = field(default_factory=Sample)
    reading: asyncio.Lock = field(default_factory=asyncio.Lock)


_memories: WeakKeyDictionary[ServedStudy, _Memory] = WeakKeyDictionary()


async def live_overview(service: Service, served: ServedStudy) -> Json:
    """`cost` is in seconds of CPU time. The page spaces its requests by it."""
    data, cost = await served.look(
        _timed(overview), served.meter, _memories.setdefault(served, _Memory()).insight_history
    )
    data["status"]["warnings"] += service.journal.warnings
    return data | {"cost": cost}


async def live_sample(service: Service, served: ServedStudy) -> Json:
    memory, path = _memories.setdefault(served, _Memory()), service.journal.path

    def read(selection: Selection) -> Json:
        with database.reading_or_refusing(path) as reader:
            return memory.sample.read(reader, served.study, selection)

    async with memory.reading:
        selection, choosing = await served.look(_timed(select))
        await service.journal.flush()
        data, reading = await asyncio.to_thread(_timed(read), selection)
    service.find(served.study.name, served.study.uid)  # a deletion meanwhile would have left the rows blank
    return data | {"cost": choosing + reading}


def _timed(action: Callable[..., T]) -> Callable[..., tuple[T, float]]:
    def run(*arguments: Any) -> tuple[T, float]:
        started = time.thread_time()
        return action(*arguments), time.thread_time() - started

    return run
