"""Running a simulator on a cluster's nodes, which have asktell and share the study's folder with us."""

import concurrent.futures
import contextlib
import secrets
import socket
import threading
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from asktell._errors import AsktellError
from asktell._simulator.launch import Cancelled, CannotEvaluate
from asktell._simulator.simulator import Evaluation, Simulator
from asktell._workers.executors.choice import engine_for
from asktell._workers.executors.engine import Engine
from asktell_proto.values import Scalar

_POLL_SECONDS = 1.0


class RemoteSimulator:
    """Called like a `Simulator`. It also raises `Lost`."""

    def __init__(self, engine: Engine, marker: Path) -> None:
        self.engine = engine
        self._marker = marker

    def __call__(self, trial: int, params: Mapping[str, Scalar], cancel: threading.Event) -> Evaluation:
        future = self.engine.submit(self._marker, trial, params)
        while not concurrent.futures.wait([future], _POLL_SECONDS).done:
            if cancel.is_set() and future.cancel():
                raise Cancelled
        try:
            evaluation: Evaluation | CannotEvaluate = future.result()
        except AsktellError as error:
            raise CannotEvaluate(str(error)) from None
        if isinstance(evaluation, CannotEvaluate):
            raise evaluation
        return evaluation


@contextlib.contextmanager
def on_cluster(executor: Any, simulator: Simulator) -> Iterator[RemoteSimulator]:
    """Nodes run simulators only while they see our marker file, since Dask cannot interrupt a task."""
    marker = simulator.folders.root / f".marker-{secrets.token_hex(8)}"
    simulator.folders.check()
    marker.touch()
    try:
        with contextlib.closing(engine_for(executor, _simulate, lambda: simulator)) as engine:
            yield RemoteSimulator(engine, marker)
    finally:
        marker.unlink(missing_ok=True)


def _simulate(
    simulator: Simulator, marker: Path, trial: int, params: Mapping[str, Scalar]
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
