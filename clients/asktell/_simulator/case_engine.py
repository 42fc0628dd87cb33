"""A trial's cases as tasks of their own, so that free slots run them side by side."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError
from dataclasses import dataclass, field
from typing import Any

from asktell._errors import CannotEvaluate
from asktell._simulator.cases import Cases
from asktell._simulator.failure import Failure
from asktell._simulator.folders import remove
from asktell._simulator.simulator import CaseRun
from asktell._simulator.stopping import Stop
from asktell._workers.executors.engine import Engine, Lost, Started
from asktell._workers.progress_reports import Send


@dataclass(frozen=True)
class Runs:
    """What a trial's task gives. A case that was stopped or pruned is left out."""

    runs: list[CaseRun]
    seconds: float


@dataclass(eq=False)
class _Trial:
    stop: Stop
    future: Future[Any] = field(default_factory=Future)
    started: float = field(default_factory=time.monotonic)
    runs: list[CaseRun] = field(default_factory=list)
    error: BaseException | None = None


class CaseEngine(Engine):
    """To the scheduler, a trial is one task. It gets a new one whenever a slot has no case to run."""

    def __init__(self, inner: Engine, cases: Cases, new_stop: Callable[[], Stop]) -> None:
        self._inner, self._cases, self._new_stop = inner, cases, new_stop
        self._lock = threading.Lock()
        self._unfinished: dict[_Trial, int] = {}  # how many of its cases

    @property
    def is_empty(self) -> bool:
        return self._inner.is_empty

    def linger(self, tasks_out: int) -> float:
        return 0.0

    def room(self, may_queue: bool, task_seconds: float = math.inf) -> int:
        room = self._inner.room(may_queue, task_seconds)
        with self._lock:
            free = max(room - sum(self._unfinished.values()), 0)
            return len(self._unfinished) + math.ceil(free / self._cases.count)

    def submit(self, *arguments: Any) -> Future[Any]:
        trial = _Trial(self._new_stop())
        with self._lock:
            self._unfinished[trial] = self._cases.count
        tasks = [self._inner.submit(*arguments, case, trial.stop) for case in range(self._cases.count)]
        for task in tasks:
            task.add_done_callback(lambda task: self._take(trial, task))
        trial.future.add_done_callback(lambda future: [task.cancel() for task in tasks if future.cancelled()])
        return trial.future

    def relay(self, send: Send) -> contextlib.AbstractContextManager[Send]:
        return self._inner.relay(send)

    def interrupt(self) -> None:
        self._inner.interrupt()

    def close(self) -> None:
        self._inner.close()

    def _take(self, trial: _Trial, task: Future[Any]) -> None:
        error = Lost("the task was cancelled", deaths=0) if task.cancelled() else task.exception()
        result = error or task.result()
        with self._lock:
            if isinstance(result, Runs):
                trial.runs += result.runs
            else:
                trial.error = trial.error or result
            failures = sum(isinstance(run.outcome, Failure) for run in trial.runs)
            if not (isinstance(result, Runs) and result.runs) or failures > self._cases.may_fail:
                trial.stop.set()
            self._unfinished[trial] -= 1
            if self._unfinished[trial]:
                return
            del self._unfinished[trial]
        trial.stop.close()
        self._conclude_trial(trial)

    def _conclude_trial(self, trial: _Trial) -> None:
        is_unused = trial.error or trial.future.cancelled()
        for run in trial.runs if is_unused else ():
            remove(run.folder)
        with contextlib.suppress(InvalidStateError):  # cancelled in the meantime
            if trial.error and not isinstance(trial.error, CannotEvaluate):
                trial.future.set_exception(trial.error)
            else:
                runs = sorted(trial.runs, key=lambda run: run.case)
                trial.future.set_result(trial.error or Runs(runs, time.monotonic() - trial.started))

    def _count_slots(self) -> int:
        return self._inner._count_slots()

    def _start(self, *arguments: Any) -> Started:
        return self._inner._start(*arguments)

    def _loss(self, error: BaseException) -> Lost | None:
        return self._inner._loss(error)
