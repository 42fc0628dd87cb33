"""Progress reports from Dask's workers. Each comes as an event, and is answered through a queue."""

import contextlib
import functools
import secrets
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import distributed

from asktell._workers.executors.local_relay import ANSWER_SECONDS
from asktell._workers.progress_reports import Send


@contextlib.contextmanager
def dask_relay(client: Any, topic: str, send: Send) -> Iterator[Send]:
    def answer(name: str, *report: Any) -> None:
        is_pruned = send(report[0], list(report[1]), list(report[2]))
        with _queue(name, client) as queue:
            queue.put(is_pruned)

    threads = ThreadPoolExecutor(8, "asktell progress")  # events arrive in Dask's loop, which must not wait
    client.subscribe_topic(topic, lambda event: threads.submit(answer, *event[1]))
    try:
        yield functools.partial(_send, topic)
    finally:
        with contextlib.suppress(Exception):  # the client may be closed
            client.unsubscribe_topic(topic)
        threads.shutdown(wait=False, cancel_futures=True)


def _send(topic: str, trial: int, steps: list[float], values: list[float]) -> bool | None:
    """Runs on the node, in any thread."""
    name = f"{topic}-{secrets.token_hex(8)}"
    try:
        client = distributed.get_client()
        with _queue(name, client) as queue:
            client.log_event(topic, [name, trial, steps, values])
            answer: bool | None = queue.get(timeout=ANSWER_SECONDS)
            return answer
    except (OSError, ValueError):  # no answer, or the worker is closing
        return None


def _queue(name: str, client: Any) -> Any:
    return contextlib.closing(distributed.Queue(name, client))  # type: ignore[no-untyped-call]
