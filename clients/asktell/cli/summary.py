"""What `asktell run` prints at its end: the answer, and where to find more."""

import os
import shlex
from pathlib import Path
from typing import Any

from asktell._client.blocking import Study
from asktell._client.progress import plain
from asktell._run.minimize import Solution, solution_of
from asktell._simulator.folders import Folders
from asktell.cli.common import console, print_json
from asktell.cli.views import best_view, front_view, table

_FRONT_SHOWN = 20


def print_summary(study: Study, folders: Folders, db: Path, as_json: bool) -> Solution:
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
