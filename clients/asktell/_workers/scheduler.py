"""One loop that keeps an engine's slots filled. Only it talks to the server: nodes need no way there."""

import collections
import contextlib
import functools
import math
import operator
import pickle
import queue
import time
from concurrent.futures import Future
from typing import Any

import numpy as np

from asktell._client.blocking import SHUTDOWN_SECONDS, Study
from asktell._errors import AsktellError
from asktell._study.records import Batch
from asktell._study.results import describe_exception
from asktell._transport.connection import ExchangeStream
from asktell._workers.executors.choice import engine_for, is_ray
from asktell._workers.executors.engine import RECOUNT_SECONDS, Engine, Load, Lost
from asktell._workers.executors.serialization import portable
from asktell._workers.function import HOLD_SECONDS, Objective, Shift
from asktell._workers.lost_tasks import Losses
from asktell._workers.processes import by_value
from asktell._workers.signals import unwinding_on_sigterm
from asktell_proto.v1 import asktell_pb2 as pb

_LARGEST_TASK = 4096
_LARGEST_ASK = 2**32 - 1
# A task of quick evaluations should last this long, against the millisecond or so that an engine takes.
_WORTHWHILE_SECONDS = 0.05


def work_on(
    executor: Any,
    study: Study,
    f: Objective,
    *,
    batch: int | None = None,
    vectorized: bool = False,
    max_time: float | None = None,
) -> int:
    """`Study.work` with an executor."""
    options = {}
    if is_ray(executor) and isinstance(f, executor.remote_function.RemoteFunction):
        f, options = f._function, f._default_options
    shift = _Shift(study._operations.for_shift(), f, batch, vectorized, max_time)
    by_value(f)
    load = functools.partial(operator.getitem, [f], 0)  # returns f, and any pickler can send it
    return _drive(study, shift, engine_for(executor, _evaluator(), load, options), max_time)


def load_and_work_on(
    executor: Any, study: Study, load: Load, *, batch: int | None, vectorized: bool, max_time: float | None
) -> int:
    """As `work_on`, with the function that `load` returns on each node."""
    shift = _Shift(study._operations.for_shift(), lambda _: None, batch, vectorized, max_time)
    return _drive(study, shift, engine_for(executor, _evaluator(), load), max_time)


def has_ended(study: Study) -> bool:
    return study.status().state in ("finished", "stopped")


def _drive(study: Study, shift: "_Shift", engine: Engine, max_time: float | None) -> int:
    with unwinding_on_sigterm(), contextlib.closing(engine):
        _Driver(study, shift, engine, may_queue=max_time is None).run()
    return shift.evaluated


def _evaluator() -> Any:
    return portable(_evaluate, describe_exception=portable(describe_exception))


def _evaluate(f: Objective, arguments: Any, is_remote: bool) -> tuple[list[tuple[bool, Any]], float]:
    """Runs on the node. For each call that it made, whether it returned, and its result or its failure."""
    outcomes, started = [], time.perf_counter()
    for argument in arguments:
        try:
            # Ray's arrays are read-only, and a thread's are the driver's own.
            result = f(argument.copy())
            if is_remote and not isinstance(result, float):
                pickle.dumps(result)  # one that cannot go back fails its trial, rather than the whole task
            outcomes.append((True, result))
        except (Exception, SystemExit) as error:
            outcomes.append((False, describe_exception(error)))
        if time.perf_counter() - started > HOLD_SECONDS:
            break
    return outcomes, time.perf_counter() - started


class _Shift(Shift):
    """A shift whose calls are made elsewhere, many tasks at a time."""

    task_seconds = math.inf  # a moving mean

    def slack(self) -> float:
        return self._deadline.slack()

    def ask_for(self, tasks: int) -> pb.AskRequest:
        count = min(tasks * self._size, _LARGEST_ASK)
        return self.operations.ask_request(count, flexible=self._is_flexible and self._size > 1)

    def share_out(self, batch: Batch, tasks: int) -> list[Batch]:
        size = max(1, -(-len(batch) // tasks)) if self._is_flexible else self._size
        return [self.part_of(batch, start, start + size) for start in range(0, len(batch), size)]

    def part_of(self, batch: Batch, start: int, end: int | None = None) -> Batch:
        return Batch(batch.ids[start:end], batch.x[start:end], self.operations.reader)

    def arguments(self, batch: Batch) -> Any:
        is_positional = self.operations.definition.positional
        if self._vectorized:
            return [batch.x if is_positional else self._named_columns(batch)]
        return batch.x if is_positional else batch.params

    def take(self, batch: Batch, outcomes: list[tuple[bool, Any]], seconds: float) -> list[Batch]:
        """Records a task's outcomes. Returns the tasks for what it left undone."""
        ids = batch.ids.tolist()
        for trials, (has_returned, content) in zip(
            [ids] if self._vectorized else ids, outcomes, strict=False
        ):
            if has_returned:
                self.record(trials, content)
            else:
                self._fail(trials, content)
        done = len(batch) if self._vectorized else len(outcomes)
        self._deadline.observe(seconds)
        earlier = seconds if self.task_seconds == math.inf else self.task_seconds
        self.task_seconds = 0.95 * earlier + 0.05 * seconds
        if self._is_flexible:
            worthwhile = _WORTHWHILE_SECONDS * done / max(seconds, 1e-9)
            self._size = int(np.clip(worthwhile, 1, min(4 * done, _LARGEST_TASK)))
        rest = self.part_of(batch, done)
        return self.share_out(rest, max(1, len(rest)))


class _Driver:
    def __init__(self, study: Study, shift: _Shift, engine: Engine, may_queue: bool) -> None:
        self._study = study
        self._connection = study._connection
        self._stream = ExchangeStream(study._connection)
        self._shift = shift
        self._engine = engine
        self._may_queue = may_queue
        self._out: dict[Future[Any], Batch] = {}
        self._waiting: collections.deque[Batch] = collections.deque()
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._losses = Losses()
        self._is_over = False

    def run(self) -> None:
        with contextlib.closing(self._stream):
            try:
                while self._refill():
                    self._collect()
            except BaseException:
                self._stream.close()
                self._part()
                raise

    def _refill(self) -> bool:
        """Tells what is done and fills the free slots, in one exchange. False once nothing more will come."""
        shift, slack = self._shift, self._shift.slack()
        room = self._engine.room(self._may_queue, shift.task_seconds)
        if self._engine.is_empty and (slack <= 0 or has_ended(self._study)):
            self._is_over = True
            self._waiting += [self._out.pop(future) for future in list(self._out) if future.cancel()]
        is_taking = slack > 0 and not self._is_over
        if not is_taking and self._waiting:
            self._release([trial for batch in self._waiting for trial in batch.ids.tolist()])
            self._waiting.clear()
        free = room - len(self._out) - len(self._waiting) if is_taking else 0
        request = pb.ExchangeRequest(tell=shift.report.request())
        if free > 0:
            request.ask.CopyFrom(shift.ask_for(free))
            # An ask that waited would hold up the results of the tasks that are out.
            request.ask.wait_seconds = 0 if self._out or self._waiting else min(slack, RECOUNT_SECONDS)
        if free > 0 or request.tell.ids or request.tell.failures:
            response = self._stream.exchange(request)
            shift.report = shift.operations.report()
            shift.evaluated += len(shift.operations.settle(request.tell))
            if response.ask.ids and (batch := shift.operations.receive(response.ask)):
                self._waiting += shift.share_out(self._without_killers(batch), free)
            self._is_over |= response.ask.state in (pb.STUDY_STATE_FINISHED, pb.STUDY_STATE_STOPPED)
        for batch in list(self._waiting):
            if len(self._out) >= room or self._is_over:
                break
            if self._is_suspect(batch) and any(map(self._is_suspect, self._out.values())):
                continue
            self._waiting.remove(batch)
            future = self._engine.submit(shift.arguments(batch), self._engine.is_remote)
            self._out[future] = batch
            future.add_done_callback(self._ended.put)
        return bool(self._out or self._waiting) or (is_taking and not self._is_over)

    def _is_suspect(self, batch: Batch) -> bool:
        return not self._losses.suspects.isdisjoint(batch.ids.tolist())

    def _without_killers(self, batch: Batch) -> Batch:
        is_killer = np.array(list(map(self._losses.has_untold_death, batch.ids.tolist())))
        if is_killer.any():
            self._release(batch.ids[is_killer].tolist(), crashed=True)
        return Batch(batch.ids[~is_killer], batch.x[~is_killer], self._shift.operations.reader)

    def _collect(self) -> None:
        with contextlib.suppress(queue.Empty):
            self._take(self._ended.get(bool(self._out), RECOUNT_SECONDS))
            first = time.monotonic()
            while True:
                left = first + self._engine.linger(len(self._out)) - time.monotonic()
                self._take(self._ended.get(timeout=max(left, 0)))

    def _take(self, future: Future[Any]) -> None:
        if (batch := self._out.get(future)) is None:  # withdrawn
            return
        try:
            self._waiting += self._shift.take(batch, *future.result())
            self._losses.clear()
        except Lost as loss:
            self._losses.note(loss, batch.ids.tolist(), len(self._out))
            if len(batch) > 1:  # one by one, so that only the point at fault is blamed
                self._waiting += [self._shift.part_of(batch, row, row + 1) for row in range(len(batch))]
            elif loss.deaths > 1 and not self._is_suspect(batch):
                # Dask blames every task of a dead worker. Suspects run again, never two at once.
                self._losses.suspects.update(batch.ids.tolist())
                self._waiting.append(batch)
            else:
                self._release(batch.ids.tolist(), crashed=loss.deaths > 0)
        del self._out[future]

    def _release(self, ids: list[int], crashed: bool = False) -> None:
        self._connection.run(self._shift.operations.release(*ids, crashed=crashed))

    def _part(self) -> None:
        for future, batch in self._out.items():
            if not future.cancel() and future.exception() is None:
                self._shift.take(batch, *future.result())
        with contextlib.suppress(AsktellError):
            # Whatever ends the driver, such as the exit by which Ray answers SIGTERM, no point has crashed.
            self._connection.run(self._shift.part(KeyboardInterrupt()), SHUTDOWN_SECONDS)
