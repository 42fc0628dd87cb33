"""One call that starts a server, makes a study, works on it and returns the answer."""

import contextlib
import inspect
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, Unpack

from asktell._client.blocking import Study
from asktell._client.embedded import embedded, release_dead_workers
from asktell._client.progress import progress_if
from asktell._errors import AsktellError, InvalidRequest
from asktell._run.solution import Solution, interruptible, solution_of
from asktell._study.operations import from_keywords, refuse_unknown
from asktell._study.records import Trial
from asktell._workers.executors.serialization import by_value
from asktell._workers.function import Objective, check_objective
from asktell._workers.processes import work_in_processes
from asktell._workers.signals import unwinding_on_signals
from asktell_proto.settings.checks import whole
from asktell_proto.settings.definition import Bounds, SearchSettings, Settings

_DEFAULT_BUDGET_PER_PARAMETER = 1_000


def minimize(
    f: Objective,
    bounds: Bounds | None = None,
    *,
    workers: int = 1,
    executor: Any = None,
    db: str | os.PathLike[str] | None = None,
    name: str = "minimize",
    batch: int | None = None,
    vectorized: bool = False,
    progress: bool | None = None,
    warm_start: str | os.PathLike[str] | Study | Iterable[Trial] | None = None,
    give_up_after: int | None = None,
    **settings: Unpack[SearchSettings],
) -> Solution:
    """Minimize `f` over `bounds`, where it takes an array, or over `parameters`, where it takes a dict.

    `f`, `executor` and `give_up_after` are as for `Study.work`, and `settings` as for `create_study`. The
    budget defaults to 1,000 evaluations a parameter. One worker is this thread, and a seed repeats its
    run exactly; several are processes. With `db`, the same call resumes where the last one ended, and a
    higher budget goes on from there. `warm_start` is as for `Study.warm_start`. `progress` defaults to
    whether anyone is watching.
    """
    refuse_unknown(settings, [*_KEYWORDS, *SearchSettings.__annotations__])
    return search(
        f,
        name,
        {"bounds": bounds, **settings},
        workers=workers,
        executor=executor,
        db=db,
        batch=batch,
        vectorized=vectorized,
        progress=progress,
        give_up_after=give_up_after,
        around=lambda study: _warmed(study, warm_start),
    )


_KEYWORDS = [name for name in inspect.signature(minimize).parameters if name not in ("f", "settings")]


def search(
    f: Objective,
    name: str,
    settings: Settings,
    *,
    workers: int,
    executor: Any,
    db: str | os.PathLike[str] | None,
    progress: bool | None,
    around: Callable[[Study], AbstractContextManager[None]],
    batch: int | None = None,
    vectorized: bool = False,
    give_up_after: int | None = None,
) -> Solution:
    """As `minimize`. The work on the study happens inside `around(study)`."""
    check_objective(f, is_positional=settings.get("parameters") is None)
    dim = len(from_keywords(name, settings).parameters)
    workers = whole("workers", workers, low=1)
    if executor is not None and workers > 1:
        raise InvalidRequest("give workers or an executor, not both; an executor's size is its own")
    if settings.get("budget") is None:
        settings = {**settings, "budget": _DEFAULT_BUDGET_PER_PARAMETER * max(dim, 1)}
    is_repeatable = workers == 1 and executor is None and settings.get("seed") is not None
    if batch is None and is_repeatable and not vectorized:
        batch = 1  # sizes that follow the clock would make each run different
    if executor is not None:
        from asktell._workers.executors.pools import start_early

        start_early(executor)
    options: dict[str, Any] = {"batch": batch, "vectorized": vectorized, "give_up_after": give_up_after}
    with unwinding_on_signals(), embedded(db) as client:
        study = open_to_work(client.create_study(name, update=True, **settings))
        with interruptible(study), around(study), progress_if(progress, study):
            if workers == 1:
                study.work(f, executor=executor, **options)
            elif study.status().state == "running":
                work_in_processes(study.connection, study.operations, by_value(f), workers, **options)
        solution = solution_of(study)
        if not solution.status.completed and not solution.success and solution.status.finished:
            first = next(trial for trial in study.trials() if trial.message)
            raise AsktellError(f"all {solution.nfev:,} evaluations failed. The first: {first.message}")
        return solution


@contextlib.contextmanager
def _warmed(study: Study, source: Any) -> Iterator[None]:
    if source is not None:
        study.warm_start(source)
    yield


def open_to_work(study: Study) -> Study:
    """Ready a study on an embedded server, which an earlier run may have left in any state."""
    release_dead_workers(study)
    study.resume()
    return study
