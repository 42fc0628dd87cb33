"""Where simulators run: in threads here, or on a cluster's nodes, which share the study's folder with us."""

import contextlib
import functools
import secrets
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from asktell._errors import CannotEvaluate
from asktell._simulator.case_engine import CaseEngine, Runs
from asktell._simulator.folders import remove
from asktell._simulator.launch import Cancelled
from asktell._simulator.simulator import Simulator
from asktell._simulator.stopping import Polled, Stop
from asktell._workers.executors.choice import engine_for
from asktell._workers.executors.engine import Engine
from asktell._workers.executors.pools import Threads
from asktell._workers.progress_reports import Reporter
from asktell_proto.values import Scalar

_POLL_SECONDS = 1.0  # seldom, to spare a shared file system


@contextlib.contextmanager
def engine_of(simulator: Simulator, workers: int, executor: Any) -> Iterator[Engine]:
    """Its tasks take a trial's id, its parameters and a Reporter or None. They give Runs, or an error."""
    cases, root = simulator.cases, simulator.folders.root
    if executor is None:
        local = _Local(simulator, workers)
        yield CaseEngine(local, cases, lambda: Stop(None)) if cases else local
        return
    # Nodes run simulators only while they see this file.
    marker = root / f".marker-{secrets.token_hex(8)}"
    simulator.folders.check()
    marker.touch()
    try:
        engine = engine_for(executor, functools.partial(_simulate, marker), lambda: simulator)
        yield (
            CaseEngine(engine, cases, lambda: Stop(root / f".stop-{secrets.token_hex(8)}"))
            if cases
            else engine
        )
    finally:
        marker.unlink(missing_ok=True)


class _Local(Threads):
    refill_seconds = 0.0

    def __init__(self, simulator: Simulator, workers: int) -> None:
        self._cancel = threading.Event()
        call = functools.partial(_run_case, self._cancel.is_set, 0.0)
        super().__init__(ThreadPoolExecutor(workers), call, lambda: simulator)

    def interrupt(self) -> None:
        self._cancel.set()
        self._executor.shutdown()

    close = interrupt


def _simulate(marker: Path, simulator: Simulator, *task: Any) -> Runs | CannotEvaluate:
    """Runs on the node."""
    interrupted = threading.Event()
    run = functools.partial(_run_case, lambda: interrupted.is_set() or not marker.exists(), _POLL_SECONDS)
    try:
        if threading.current_thread() is threading.main_thread():
            # Ray cancels a task by interrupting this thread, which could cut short the ending of processes.
            with ThreadPoolExecutor(1) as thread:
                try:
                    result = thread.submit(run, simulator, *task).result()
                finally:
                    interrupted.set()
        else:
            result = run(simulator, *task)
    except Cancelled:
        return CannotEvaluate(
            f"{socket.gethostname()} does not see our files in {marker.parent}. "
            "A command on a cluster needs a folder that all nodes share under the same path"
        )
    return (
        CannotEvaluate(f"on {socket.gethostname()}: {result}")
        if isinstance(result, CannotEvaluate)
        else result
    )


def _run_case(
    is_cancelled: Callable[[], bool],
    poll_seconds: float,
    simulator: Simulator,
    trial: int,
    params: Mapping[str, Scalar],
    reporter: Reporter | None = None,
    case: int = 0,
    stop: Stop | None = None,
) -> Runs | CannotEvaluate:
    def is_unwanted() -> bool:
        return bool((stop and stop.is_set()) or (reporter and reporter.is_pruned))

    cancel = Polled(
        lambda: is_cancelled() or is_unwanted() or bool(reporter and reporter.poll()), poll_seconds
    )
    try:
        run = simulator.run_case(trial, params, case, cancel, reporter.report if reporter else None)
    except CannotEvaluate as error:
        return error
    except Cancelled:
        if is_unwanted():
            return Runs([], 0.0)
        raise
    if reporter and reporter.flush():
        remove(run.folder)
        return Runs([], 0.0)
    return Runs([run], run.seconds)
