"""A Dask cluster. Its scheduler moves a lost worker's tasks itself, up to its `allowed-failures`."""

import asyncio
import functools
import itertools
import pickle
from concurrent.futures import CancelledError
from typing import Any

import cloudpickle
from distributed import KilledWorker

from asktell._errors import InvalidRequest
from asktell._executors.engine import Engine, Load, Lost, Started
from asktell._executors.parcel import Pickled


class Dask(Engine):
    is_cluster = True

    def __init__(self, client: Any, call: Any, load: Load) -> None:
        if client.asynchronous:
            raise InvalidRequest("the Dask client must be a blocking one, made without asynchronous=True")
        super().__init__(call, load, [cloudpickle.dumps], cloudpickle.dumps)
        self._client = client
        self._numbers = itertools.count()

    def _count_slots(self) -> int:
        if self._client.status in ("closing", "closed"):
            raise ConnectionError("the Dask client is closed, or has lost its scheduler")
        if self._client.status != "running":  # it is trying to reconnect
            return 0
        return int(sum(self._client.nthreads().values()))

    def _start(self, *arguments: Any) -> Started:
        # Bound, or Dask would search the arguments for its own keys and collections.
        bound = Pickled(pickle.dumps(functools.partial(self._entry, *arguments)))
        key = f"asktell-{self._parcel.key}{next(self._numbers):016x}"
        task = self._client.submit(bound, key=key)
        # Awaited on the client's loop, where results that arrive together are fetched together.
        fetch = asyncio.run_coroutine_threadsafe(_fetch(task), self._client.loop.asyncio_loop)
        return fetch, fetch.cancel

    def _loss(self, error: BaseException) -> Lost | None:
        if isinstance(error, KilledWorker):
            deaths = error.allowed_failures + 1
            return Lost(f"{deaths} Dask worker(s) died under one task", deaths)
        return None


async def _fetch(task: Any) -> Any:
    try:
        return await task
    except CancelledError as error:
        return "error", error
    finally:
        task.release()
