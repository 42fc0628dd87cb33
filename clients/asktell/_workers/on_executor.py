"""A Python objective on an executor or a cluster."""

import functools
import operator
import pickle
import time
from collections.abc import Callable
from typing import Any

from asktell._study.operations import StudyOperations
from asktell._study.records import Batch, part_of
from asktell._study.results import describe_exception
from asktell._transport.connection import Connection
from asktell._workers.executors.choice import engine_for, is_ray
from asktell._workers.executors.engine import Load
from asktell._workers.executors.serialization import by_value, portable
from asktell._workers.function import HOLD_SECONDS, FunctionWork, Objective, check_objective
from asktell._workers.progress_reports import call_with_trial
from asktell._workers.scheduler import ScheduledWork, Scheduler

# A task of quick evaluations should last this long, against the millisecond or so that an engine takes.
_WORTHWHILE_SECONDS = 0.05


def schedule_function(
    connection: Connection, operations: StudyOperations, executor: Any, f: Objective, **options: Any
) -> Scheduler:
    """`options` are those of `FunctionWork`."""
    ray_options = {}
    if is_ray(executor) and isinstance(f, executor.remote_function.RemoteFunction):
        f, ray_options = f._function, f._default_options
    check_objective(f, operations.definition.positional)
    by_value(f)
    load = functools.partial(operator.getitem, [f], 0)  # returns f, and any pickler can send it
    return schedule_loader(connection, operations, executor, load, ray_options, f, **options)


def schedule_loader(
    connection: Connection,
    operations: StudyOperations,
    executor: Any,
    load: Load,
    ray_options: dict[str, Any] | None = None,
    f: Objective | None = None,
    **options: Any,
) -> Scheduler:
    """With the function that `load` returns on each node. It is `f`, if this process has it."""
    work = _ExecutorWork(operations, **options)
    connection.run(work.begin(f))
    engine = engine_for(executor, evaluator(), load, ray_options)
    work.is_remote = engine.is_remote
    return Scheduler(connection, work, engine)


def evaluator() -> Any:
    return portable(_evaluate, describe_exception=portable(describe_exception))


def _evaluate(
    f: Objective, arguments: Any, is_remote: bool, calls: list[Callable[[Objective, Any], Any]] | None = None
) -> tuple[list[tuple[bool, Any]], float]:
    """Runs on the node. For each call that it made, whether it returned, and its result or its failure."""
    outcomes, started = [], time.perf_counter()
    for row, argument in enumerate(arguments):
        try:
            # Ray's arrays are read-only, and a thread's are the scheduler's own.
            result = calls[row](f, argument.copy()) if calls else f(argument.copy())
            if is_remote and not isinstance(result, float):
                pickle.dumps(result)  # one that cannot go back fails its trial, rather than the whole task
            outcomes.append((True, result))
        except (Exception, SystemExit) as error:
            outcomes.append((False, describe_exception(error)))
        if time.perf_counter() - started > HOLD_SECONDS:
            break
    return outcomes, time.perf_counter() - started


class _ExecutorWork(FunctionWork, ScheduledWork):
    is_remote = True

    def task_arguments(self, batch: Batch) -> tuple[Any, ...]:
        if not self.takes_trial:
            return self._arguments(batch), self.is_remote
        trials = [self.candidate(trial, batch) for trial in batch.ids.tolist()]
        calls = [functools.partial(call_with_trial, trial=trial, send=self.relay()) for trial in trials]
        return self._arguments(batch), self.is_remote, calls

    def take(self, turn: int, batch: Batch, result: Any) -> list[Batch]:
        (outcomes, seconds), done = result, 0
        for ids, (has_returned, content) in zip(self._ids_by_call(batch), outcomes, strict=False):
            if has_returned:
                self.record(turn + done, ids, content)
            else:
                self.record_failure(turn + done, ids, content)
            done += len(ids)
        self.deadline.observe(seconds)
        self._resize(done, seconds, _WORTHWHILE_SECONDS)
        rest = part_of(batch, slice(done, None))
        return self._share_out(rest, max(1, len(rest)))
