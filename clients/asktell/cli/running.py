"""`asktell run`: an embedded server, the study on it, simulators, and the answer."""

import contextlib
import logging
import os
import shlex
import socket
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rich.console import Console

from asktell._client import Client, Study
from asktell._embedded import embedded_server, from_here, release_dead_workers
from asktell._errors import AsktellError, InvalidRequest, StudyExists
from asktell._minimize import Solution, open_to_work, solution_of
from asktell._progress import plain, showing_progress
from asktell._signals import unwinding_on_sigterm
from asktell._simulator.crew import work_with_simulators
from asktell._simulator.folders import Folders
from asktell._simulator.settings import evaluator_of
from asktell._study_file.study import StudyFile, blaming
from asktell.cli.common import console, print_json
from asktell.cli.views import best_view, front_view, table
from asktell_proto.transport import TOKEN_VARIABLE

_FRONT_SHOWN = 20
# Other workers learn of the end at their next ask. A server that is gone by then keeps them waiting.
_FAREWELL_SECONDS = 3.0


def run_study(
    file: StudyFile, db: Path, addresses: dict[str, Any], workers: int | None, deadline: float, as_json: bool
) -> None:
    evaluator = evaluator_of(file, file.definition)
    folders, notes = evaluator.simulator.folders, console(stderr=True)
    token = os.environ.get(TOKEN_VARIABLE, "").strip()
    with unwinding_on_sigterm(), embedded_server(db, {**addresses, "token": token}) as (client, announced):
        study = open_to_work(_create(client, file, db))
        file.prime(study)
        _introduce(notes, file, study, db, announced, is_new_token=announced["token"] != token)
        try:
            with _logging_to(notes), showing_progress(study, notes):
                work_with_simulators(study, evaluator, workers or evaluator.workers, deadline)
            _see_off(study, deadline)
        except KeyboardInterrupt:
            with contextlib.suppress(AsktellError):
                _conclude(study, folders, db, as_json)
            raise
        solution = _conclude(study, folders, db, as_json)
    if solution.status.finished and not solution.status.completed and not solution.success:
        raise AsktellError(f"all {solution.nfev:,} evaluations failed")


@contextlib.contextmanager
def _logging_to(notes: Console) -> Iterator[None]:
    """Warnings go above the live progress, not through it."""

    def divert(record: logging.LogRecord) -> bool:
        notes.print(plain(f"asktell: {record.getMessage()}", "yellow"), soft_wrap=True)
        return False

    log = logging.getLogger("asktell")
    log.addFilter(divert)
    try:
        yield
    finally:
        log.removeFilter(divert)


def _create(client: Client, file: StudyFile, db: Path) -> Study:
    """A study that has no result yet gives way to the file, which is often edited at first."""
    with blaming(file.path):
        try:
            return client.create_study(file.name, update=True, **file.settings)
        except StudyExists as error:
            conflict = str(error).rpartition(";")[0]  # the mend that follows suits a server, not a file
        earlier = client.study(file.name)
        release_dead_workers(earlier)
        status = earlier.status()
        if status.finished or status.busy_workers or (status.injected and not file.warm_start):
            name, path = shlex.quote(file.name), shlex.quote(str(db))
            raise InvalidRequest(
                f"{conflict} in {db}. Only budget, target and lease can change.\n"
                "To start anew, give the study another name. To keep what it has learnt, also run\n"
                f"  asktell export {name} --db {path} > earlier.csv\n"
                'and add warm_start = "earlier.csv".'
            )
        earlier.delete()
        return client.create_study(file.name, **file.settings)


def _introduce(
    notes: Console, file: StudyFile, study: Study, db: Path, announced: dict[str, Any], is_new_token: bool
) -> None:
    status = study.status()
    if status.state == "finished":
        return
    port = announced["address"].rpartition(":")[2]
    is_wildcard = from_here(announced["address"]) != announced["address"]
    address = f"{socket.gethostname()}:{port}" if is_wildcard else announced["address"]
    lines = [
        f"{'Resuming' if status.finished else 'Starting'} {study.name}, with its results in {db}",
        *([] if status.budget else ["It has no budget, so end it with Ctrl-C."]),
        *([f"Live page: {announced['page']}"] if announced["page"] else []),
        f"More workers: asktell work --file {shlex.quote(str(file.path))} --server {address}",
        *([f"They need: export {TOKEN_VARIABLE}={announced['token']}"] if is_new_token else []),
    ]
    notes.print(plain("\n".join(lines)), soft_wrap=True)


def _see_off(study: Study, deadline: float) -> None:
    """A target or a stop may come while other machines are evaluating. Their results are worth the wait."""
    ours, has_said = f"{socket.gethostname()[:100]}:{os.getpid()}:", False
    while others := [w for w in study.status(workers=True).workers if not w.name.startswith(ours)]:
        is_awaited = any(w.holding and w.silent_seconds < study.definition.lease_seconds for w in others)
        if not is_awaited or time.monotonic() > deadline:
            time.sleep(_FAREWELL_SECONDS if any(w.silent_seconds < 60 for w in others) else 0)
            return
        if not has_said:
            has_said = True
            console(stderr=True).print("Waiting for the results that other workers owe. Ctrl-C leaves.")
        time.sleep(0.2)


def _conclude(study: Study, folders: Folders, db: Path, as_json: bool) -> Solution:
    solution = solution_of(study)
    kept = folders.kept("best") | (folders.kept("trial") if folders.keep == "all" else {})
    folder = kept.get(solution.best.id) if solution.best else None
    if as_json:
        print_json(_summary(study, solution) | {"folder": folder and str(folder), "db": str(db)})
        return solution
    out, status, front = console(), solution.status, solution.pareto
    out.print()
    if solution.best:
        out.print(best_view(study, solution.best))
    elif front:
        ordered = sorted(front, key=lambda trial: trial.values)
        count = min(len(ordered), _FRONT_SHOWN)
        out.print(
            front_view(study, [ordered[n * (len(ordered) - 1) // max(count - 1, 1)] for n in range(count)])
        )
    else:
        out.print(
            f"No feasible trial: all {status.infeasible:,} violate a constraint."
            if status.infeasible
            else "No result yet."
        )
    if status.failures:
        out.print(
            "", table(("failures", "message"), [(f"{n:,}", text) for text, n in status.failures.items()])
        )
    where = f"{shlex.quote(study.name)} --db {shlex.quote(str(db))}"
    lines = [
        len(front) > _FRONT_SHOWN and f"All {len(front):,} trials of the front: asktell best {where}",
        folder and f"The best trial's files: {os.path.relpath(folder)}",
        kept and not folder and f"The best trials' files: {os.path.relpath(folders.root)}",
        folders.kept("failed") and f"The last failed trials' files: {os.path.relpath(folders.root)}/failed-*",
        status.finished and f"Every trial: asktell export {where}",
        status.state != "finished" and "Run the same command again to go on.",
        status.finish_reason == "budget" and "To go on, raise the budget and run it again.",
    ]
    out.print(plain("\n".join(["", *(line for line in lines if isinstance(line, str))])), soft_wrap=True)
    return solution


def _summary(study: Study, solution: Solution) -> dict[str, Any]:
    status, best, definition = solution.status, solution.best, study.definition
    objectives = [objective.name for objective in definition.objectives]
    counts = ("completed", "failed", "lost", "infeasible", "injected", "pending")
    return {
        "study": study.name,
        "state": status.state,
        "finish_reason": status.finish_reason,
        "id": best and best.id,
        "value": best and best.value,
        "standard_error": best and best.standard_error,
        "params": best and best.params,
        "constraints": best and dict(zip(definition.constraints, best.constraints, strict=False)),
        "attributes": best and best.attributes,
        "pareto": [
            {
                "id": trial.id,
                "values": dict(zip(objectives, trial.values, strict=True)),
                "params": trial.params,
            }
            for trial in solution.pareto
        ],
        "hypervolume": status.hypervolume,
        **{count: getattr(status, count) for count in counts},
        "failures": status.failures,
    }
