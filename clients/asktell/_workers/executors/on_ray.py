"""A Ray cluster."""

import functools
import sys
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import cloudpickle

from asktell._extras import require
from asktell._workers.executors.engine import Engine, Load, Lost, Started
from asktell._workers.executors.ray_relay import ray_relay
from asktell._workers.executors.serialization import open_and_call, portable
from asktell._workers.progress_reports import Send

ray = require("ray", "ray")
exceptions = ray.exceptions

_LOSSES = (
    exceptions.WorkerCrashedError,
    exceptions.NodeDiedError,
    exceptions.OutOfMemoryError,
    exceptions.ObjectLostError,
    exceptions.LocalRayletDiedError,
)


class Ray(Engine):
    is_cluster = True
    refill_seconds = 0.1
    linger_seconds = 0.025

    def __init__(self, call: Any, load: Load, options: Mapping[str, Any]) -> None:
        """`options` are those of `ray.remote`."""
        for module in cloudpickle.list_registry_pickle_by_value():  # Ray's copy has a registry of its own
            ray.cloudpickle.register_pickle_by_value(sys.modules[module])
        super().__init__(call, load, [ray.cloudpickle.dumps], ray.cloudpickle.dumps)
        if not ray.is_initialized():
            ray.init()
        # The server counts a point's crashes, so Ray must not try again by itself.
        self._remote = ray.remote(**{"name": "asktell", **options, "max_retries": 0})(portable(open_and_call))
        needs = {
            "CPU": options.get("num_cpus", 1),
            "GPU": options.get("num_gpus"),
            "memory": options.get("memory"),
            **(options.get("resources") or {}),
        }
        self._needs = {name: amount for name, amount in needs.items() if amount} or {"CPU": 1}

    def relay(self, send: Send) -> AbstractContextManager[Send]:
        return ray_relay(send)

    def _count_slots(self) -> int:
        per_node = (
            min(int(node["Resources"].get(name, 0) / amount + 1e-9) for name, amount in self._needs.items())
            for node in ray.nodes()
            if node["Alive"]
        )
        return sum(per_node)

    def _start(self, *arguments: Any) -> Started:
        if not ray.is_initialized():  # or the call would start a new cluster
            raise ConnectionError("Ray has been shut down")
        reference = self._remote.remote(*arguments)
        return reference.future(), functools.partial(ray.cancel, reference)

    def _loss(self, error: BaseException) -> Lost | None:
        if isinstance(error, exceptions.TaskCancelledError):
            return Lost("the task was cancelled", deaths=0)
        return Lost(f"Ray lost a worker ({type(error).__name__})") if isinstance(error, _LOSSES) else None
