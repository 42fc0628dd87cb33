"""Where simulators run: in threads here, or on a cluster's nodes, which share the study's folder with us."""

import contextlib
import functools
import secrets
import socket
import threading
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from asktell._errors import CannotEvaluate
from asktell._simulator.launch import Cancelled
from asktell._simulator.simulator import Evaluation, Simulator
from asktell._workers.executors.choice import engine_for
from asktell._workers.executors.engine import Engine
from asktell._workers.executors.pools import Threads
from asktell_proto.values import Scalar

_POLL_SECONDS = 1.0


@contextlib.contextmanager
def engine_of(simulator: Simulator, workers: int, executor: Any) -> Iterator[Engine]:
    """Its tasks take a trial's id and parameters, and return an Evaluation or a CannotEvaluate."""
    if executor is None:
        yield _Local(simulator, workers)
        return
    # Nodes run simulators only while they see this file, since Dask cannot interrupt a task.
    marker = simulator.folders.root / f".marker-{secrets.token_hex(8)}"
    simulator.folders.check()
    marker.touch()
    try:
        yield engine_for(executor, functools.partial(_simulate, marker), lambda: simulator)
    finally:
        marker.unlink(missing_ok=True)


class _Local(Threads):
    refill_seconds = 0.0

    def __init__(self, simulator: Simulator, workers: int) -> None:
        self._cancel = threading.Event()
        super().__init__(ThreadPoolExecutor(workers), self._simulate, lambda: simulator)

    def interrupt(self) -> None:
        self._cancel.set()
        self._executor.shutdown()

    close = interrupt

    def _simulate(self, simulator: Simulator, *task: Any) -> Evaluation | CannotEvaluate:
        try:
            return simulator(task[0], task[1], self._cancel)
        except CannotEvaluate as error:
            return error


def _simulate(
    marker: Path, simulator: Simulator, trial: int, params: Mapping[str, Scalar]
) -> Evaluation | CannotEvaluate:
    """Runs on the node."""
    try:
        return simulator(trial, params, _Gone(marker))
    except CannotEvaluate as error:
        return CannotEvaluate(f"on {socket.gethostname()}: {error}")
    except Cancelled:
        return CannotEvaluate(
            f"{socket.gethostname()} does not see our files in {marker.parent}. "
            "A command on a cluster needs a folder that all nodes share under the same path"
        )


class _Gone(threading.Event):
    """Set once the file is gone. It looks seldom, to spare a shared file system."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self._file = file
        self._next_look = 0.0

    def is_set(self) -> bool:
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _POLL_SECONDS
            if not self._file.exists():
                self.set()
        return super().is_set()
