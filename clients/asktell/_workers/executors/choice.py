"""The engine for what the user gave as `executor`. No cluster library is imported that the user has not."""

import sys
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any

from asktell._errors import InvalidRequest
from asktell._workers.executors.engine import Engine, Load
from asktell._workers.executors.pools import Pool, Processes, Threads


def engine_for(executor: Any, call: Any, load: Load, ray_options: Mapping[str, Any] | None = None) -> Engine:
    if is_ray(executor):
        from asktell._workers.executors.on_ray import Ray

        return Ray(call, load, ray_options or {})
    if distributed := sys.modules.get("distributed"):
        client = getattr(executor, "_client", executor)  # from Client.get_executor
        if isinstance(client, distributed.Client):
            from asktell._workers.executors.on_dask import Dask

            return Dask(client, call, load)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InvalidRequest(
            "executor must be a concurrent.futures executor such as ProcessPoolExecutor(8), "
            f"a dask.distributed.Client or the ray module, not {executor!r}"
        )
    if isinstance(executor, ThreadPoolExecutor):
        return Threads(executor, call, load)
    if isinstance(executor, ProcessPoolExecutor):
        return Processes(executor, call, load)
    return Pool(executor, call, load)


def is_ray(executor: Any) -> bool:
    return executor is not None and executor is sys.modules.get("ray")
