"""Progress reports from Ray's tasks. An actor holds each until the scheduler has fetched and answered it."""

import asyncio
import contextlib
import functools
import itertools
import threading
from collections.abc import Iterator
from typing import Any

from asktell._extras import require
from asktell._workers.executors.local_relay import ANSWER_SECONDS
from asktell._workers.progress_reports import Send

ray = require("ray", "ray")


@contextlib.contextmanager
def ray_relay(send: Send) -> Iterator[Send]:
    def answer() -> None:
        answers: dict[int, bool | None] = {}
        with contextlib.suppress(ray.exceptions.RayError):  # the actor is ended, or Ray is
            while ray.is_initialized():
                reports = ray.get(actor.exchange.remote(answers))
                answers = {number: send(*report) for number, report in reports}

    # On this node, which stays when a cluster scales down.
    here = ray.util.scheduling_strategies.NodeAffinitySchedulingStrategy(
        ray.get_runtime_context().get_node_id(), soft=True
    )
    actor = ray.remote(num_cpus=0, max_concurrency=100_000, scheduling_strategy=here)(_Reports).remote()
    thread = threading.Thread(target=answer, name="asktell progress", daemon=True)
    thread.start()
    try:
        yield functools.partial(_send, actor)
    finally:
        if ray.is_initialized():
            ray.kill(actor)
            thread.join(ANSWER_SECONDS)


class _Reports:
    def __init__(self) -> None:
        self._numbers = itertools.count()
        self._unfetched: asyncio.Queue[tuple[int, Any]] = asyncio.Queue()
        self._unanswered: dict[int, asyncio.Future[bool | None]] = {}

    async def send(self, report: Any) -> bool | None:
        number = next(self._numbers)
        answer = self._unanswered[number] = asyncio.get_running_loop().create_future()
        self._unfetched.put_nowait((number, report))
        is_pruned: bool | None = await answer
        return is_pruned

    async def exchange(self, answers: dict[int, bool | None]) -> list[tuple[int, Any]]:
        for number, is_pruned in answers.items():
            self._unanswered.pop(number).set_result(is_pruned)
        first = await self._unfetched.get()
        return [first, *(self._unfetched.get_nowait() for _ in range(self._unfetched.qsize()))]


def _send(actor: Any, *report: Any) -> bool | None:
    """Runs on the node. `ray.get` would give up the task's CPU while it waits, and a future does not."""
    try:
        answer: bool | None = actor.send.remote(report).future().result(ANSWER_SECONDS)
    except (ray.exceptions.RayError, TimeoutError):
        return None
    return answer
