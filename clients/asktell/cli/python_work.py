"""`asktell work` with --python or --function."""

import contextlib
import functools
import math
import os
from collections import Counter
from typing import Any

from asktell._client.blocking import Study, trials_of
from asktell._errors import AsktellError, Unreachable
from asktell._study.held_trials import worker_prefix
from asktell._transport.connection import SHUTDOWN_SECONDS
from asktell._workers.deadline import TimeLeft, seconds_until
from asktell._workers.executors.addresses import from_this_folder
from asktell._workers.executors.engine import Load
from asktell._workers.function import Objective
from asktell._workers.on_executor import schedule_loader
from asktell._workers.processes import work_in_processes
from asktell.cli.objectives import bundled_function, python_function


def work_in_python(
    study: Study,
    function: str | None,
    python: str,
    workers: int,
    executor: Any,
    deadline: float,
    options: dict[str, Any],
) -> None:
    """Raises at the end if all of its evaluations have failed, or if they never worked again."""
    load: Load = functools.partial(python_function, python)
    if function:
        load = functools.partial(bundled_function, function, len(study.definition.parameters))
        load()  # a wrong name shows here, and the workers find it compiled
    elif executor:
        load = from_this_folder(python_function, python)
    link, failed_before = (study.connection, study.operations), study.status().failed
    if executor:
        # A module may be meant for the nodes alone. It is imported here only to see whether it takes `trial`.
        f = _if_importable(python) if study.definition.HasField("pruning") and not function else None
        schedule_loader(
            *link,
            executor,
            load,
            f=f,
            max_time=seconds_until(deadline),
            **options,
        ).run()
        pids = [os.getpid()]
    else:
        pids = work_in_processes(*link, load, workers, max_time=TimeLeft(deadline), **options)
    with contextlib.suppress(Unreachable):  # the server may have left with its study
        _raise_if_all_failed(study, tuple(map(worker_prefix, pids)), failed_before)
        if deadline == math.inf:
            status = study.connection.run(study.operations.status(), SHUTDOWN_SECONDS)
            if status.state == "running":
                raise AsktellError("the evaluations did not work again, so the study is left unfinished")


def _if_importable(reference: str) -> Objective | None:
    try:
        return python_function(reference)
    except Exception:
        return None


def _raise_if_all_failed(study: Study, ours: tuple[str, ...], failed_before: int) -> None:
    """`ours` are the beginnings of our workers' names. The counts mostly spare a look at the trials."""
    status = study.connection.run(study.operations.status(workers=True), SHUTDOWN_SECONDS)
    told = sum(worker.told for worker in status.workers if worker.name.startswith(ours))
    if max(told, 1) > status.failed - failed_before:
        return
    headlines: Counter[str] = Counter()
    for trial in trials_of(study.connection, study.operations, SHUTDOWN_SECONDS):
        if trial.worker.startswith(ours) and trial.state == "completed":
            return
        if trial.worker.startswith(ours) and trial.state == "failed":
            headlines[trial.message.partition("\n")[0]] += 1
    for headline, count in headlines.most_common(1):
        raise AsktellError(
            f"all {headlines.total():,} evaluations here failed, {count:,} of them with: {headline}"
        )
