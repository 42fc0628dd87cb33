"""A Dask cluster. Its scheduler moves a lost worker's tasks itself, up to its `allowed-failures`."""

import asyncio
import collections
import contextlib
import functools
import itertools
import pickle
import zlib
from concurrent.futures import Future
from typing import Any

import cloudpickle
import distributed

from asktell._errors import InvalidRequest
from asktell._workers.executors.dask_relay import dask_relay
from asktell._workers.executors.engine import Engine, Load, Lost, Started
from asktell._workers.executors.serialization import Pickled, portable
from asktell._workers.progress_reports import Send

_LARGEST_EVENT_BYTES = 10_000
_BURST_SECONDS = 0.002  # tasks that start this close together go as one graph


class Dask(Engine):
    """A graph costs Dask milliseconds whatever its size, so a refill's tasks go as one.

    Fetching a result takes two more round trips, so small ones come ahead as events.
    """

    is_cluster = True
    refill_seconds = 0.1
    linger_seconds = 0.025

    def __init__(self, client: Any, call: Any, load: Load) -> None:
        if client.asynchronous:
            raise InvalidRequest("the Dask client must be a blocking one, made without asynchronous=True")
        super().__init__(call, load, [cloudpickle.dumps], cloudpickle.dumps)
        self._client = client
        self._run = Pickled(cloudpickle.dumps(portable(_run_and_announce)))
        self._topic = f"asktell-{self._loader.key}"
        self._numbers = itertools.count()
        self._awaited: dict[str, Future[Any]] = {}
        self._unsent: collections.deque[tuple[str, bytes]] = collections.deque()
        self.room(may_queue=False)  # a closed client shows here
        client.subscribe_topic(self._topic, lambda event: self._settle(*event[1]))

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the client may be closed
            self._client.unsubscribe_topic(self._topic)

    def relay(self, send: Send) -> contextlib.AbstractContextManager[Send]:
        return dask_relay(self._client, f"{self._topic}-progress", send)

    def _count_slots(self) -> int:
        if self._client.status in ("closing", "closed"):
            raise ConnectionError("the Dask client is closed, or has lost its scheduler")
        if self._client.status != "running":  # it is trying to reconnect
            return 0
        return int(sum(self._client.nthreads().values()))

    def _start(self, *arguments: Any) -> Started:
        key = f"{self._topic}{next(self._numbers):016x}"
        # Dask pickles a task a second time if it finds "__main__" in it.
        packed = zlib.compress(pickle.dumps(functools.partial(self._entry, *arguments)), 1)
        future = self._awaited[key] = Future()
        self._unsent.append((key, pickle.dumps(_Call(self._run, self._topic, key, packed))))
        loop = self._client.loop.asyncio_loop
        loop.call_soon_threadsafe(loop.call_later, _BURST_SECONDS, self._submit_unsent)
        return future, lambda: self._awaited.pop(key, None) and future.cancel()

    def _submit_unsent(self) -> None:
        """Runs in the client's event loop."""
        calls = dict(self._unsent.popleft() for _ in range(len(self._unsent)))
        if not calls:
            return
        try:
            tasks = self._client.map(pickle.loads, list(calls.values()), key=list(calls))
        except Exception as error:
            for key in calls:
                self._fail(key, error)
        else:
            for key, task in zip(calls, tasks, strict=True):
                self._follow(key, task)

    def _follow(self, key: str, task: Any) -> None:
        def fetch_unless_settled(_: object) -> None:
            if key in self._awaited:
                asyncio.run_coroutine_threadsafe(self._fetch(key, task), self._client.loop.asyncio_loop)

        if future := self._awaited.get(key):
            task.add_done_callback(fetch_unless_settled)
            future.add_done_callback(lambda _: task.release())
        else:  # withdrawn already
            task.release()

    async def _fetch(self, key: str, task: Any) -> None:
        try:
            self._settle(key, await task)
        except Exception as error:
            self._fail(key, error)

    def _fail(self, key: str, error: Exception) -> None:
        if future := self._awaited.pop(key, None):
            future.set_exception(error)

    def _settle(self, key: str, pickled: bytes) -> None:
        if future := self._awaited.pop(key, None):
            try:
                future.set_result(pickle.loads(pickled))  # from the cluster, which Dask trusts likewise
            except Exception as error:
                future.set_exception(error)

    def _loss(self, error: BaseException) -> Lost | None:
        if isinstance(error, distributed.KilledWorker):
            deaths = error.allowed_failures + 1
            return Lost(f"{deaths} Dask worker(s) died under one task", deaths)
        return None


class _Call:
    """Unpickling it makes the call. The scheduler thus passes on bytes, and has no function to pickle."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _run_and_announce(topic: str, key: str, packed: bytes) -> bytes:
    """Runs on the node."""
    pickled: bytes = cloudpickle.dumps(pickle.loads(zlib.decompress(packed))())
    if len(pickled) <= _LARGEST_EVENT_BYTES:
        distributed.get_worker().log_event(topic, [key, pickled])
    return pickled
