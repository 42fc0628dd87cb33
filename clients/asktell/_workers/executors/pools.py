"""Executors of the `concurrent.futures` kind."""

import contextlib
import pickle
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import cloudpickle

from asktell._workers.environment import usable_cpus
from asktell._workers.executors.engine import Engine, Load, Lost, Started
from asktell._workers.progress_reports import Send


class Pool(Engine):
    def __init__(self, executor: Executor, call: Any, load: Load) -> None:
        picklers = [cloudpickle.dumps, pickle.dumps]
        if getattr(executor, "_initializer", None):  # a function sent by value would miss the globals it sets
            picklers.reverse()
        super().__init__(call, load, picklers, cloudpickle.dumps)
        self._executor = executor

    def _count_slots(self) -> int:
        """The interface has no size. These names cover the standard library, loky and mpi4py."""
        sizes = (getattr(self._executor, name, 0) for name in ("num_workers", "max_workers", "_max_workers"))
        return next((size for size in sizes if isinstance(size, int) and size > 0), usable_cpus())

    def _start(self, *arguments: Any) -> Started:
        task = self._executor.submit(self._entry, *arguments)
        return task, task.cancel

    def _loss(self, error: BaseException) -> Lost | None:
        """A broken executor stays broken, and we cannot make another of a kind that we do not know."""
        return None


class Threads(Pool):
    """Nothing is pickled, so the function may use locks and connections."""

    is_remote = False

    def __init__(self, executor: Executor, call: Any, load: Load) -> None:
        super().__init__(executor, None, object)
        function = load()
        self._run = lambda _key, _pickled, _call, *arguments: ("done", call(function, *arguments))

    def relay(self, send: Send) -> contextlib.AbstractContextManager[Send]:
        return contextlib.nullcontext(send)

    def _start(self, *arguments: Any) -> Started:
        task = self._executor.submit(self._run, *arguments)
        return task, task.cancel


class Processes(Pool):
    """One death breaks a ProcessPoolExecutor for good, and ends all its tasks without naming the cause.

    Pools of one process each then take its place, so that any further death costs one task and names it.
    """

    def __init__(self, executor: ProcessPoolExecutor, call: Any, load: Load) -> None:
        super().__init__(executor, call, load)
        self._is_broken = False
        self._lock = threading.RLock()
        self._idle: list[ProcessPoolExecutor] = []
        self._replacements: set[ProcessPoolExecutor] = set()

    def close(self) -> None:
        with self._lock:
            replacements, self._replacements = self._replacements, set()
        for pool in replacements:
            for process in list((pool._processes or {}).values()):
                process.kill()
            pool.shutdown(cancel_futures=True)

    def _start(self, *arguments: Any) -> Started:
        with self._lock:
            if not self._is_broken:
                try:
                    # Not cancelled: Python 3.11's pool fails if it breaks while it holds a cancelled task.
                    return self._executor.submit(self._entry, *arguments), lambda: None
                except BrokenProcessPool:
                    self._is_broken = True
                    self.refill_seconds = 0  # replacements have no queue
            while True:
                pool = self._idle.pop() if self._idle else self._new_replacement()
                try:
                    task = pool.submit(self._entry, *arguments)
                    break
                except BrokenProcessPool:
                    self._replacements.discard(pool)

        def free(_: Future[Any]) -> None:
            if not isinstance(task.exception(), BrokenProcessPool):
                self._idle.append(pool)
            else:
                self._replacements.discard(pool)

        task.add_done_callback(free)
        return task, lambda: None

    def _new_replacement(self) -> ProcessPoolExecutor:
        model: Any = self._executor
        pool = ProcessPoolExecutor(
            1,
            model._mp_context,
            model._initializer,
            model._initargs,
            max_tasks_per_child=model._max_tasks_per_child,
        )
        self._replacements.add(pool)
        return pool

    def _loss(self, error: BaseException) -> Lost | None:
        if not isinstance(error, BrokenProcessPool):
            return None
        return Lost("a process of the pool died", deaths=int(self._is_broken))


def start_early(executor: object) -> None:
    """A pool forks at its first task. That is best done before gRPC has threads, which complain of it."""
    if isinstance(executor, ProcessPoolExecutor):
        with contextlib.suppress(RuntimeError):  # closed or broken, which the scheduler deals with
            executor.submit(int)
