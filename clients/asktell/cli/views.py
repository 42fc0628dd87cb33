"""Tables for the terminal."""

from collections.abc import Iterable, Sequence

from rich.console import Group, RenderableType
from rich.table import Table

from asktell._client.blocking import Study
from asktell._client.progress import best_text, duration, plain, rate, state_text, time_left, trials_text
from asktell._study.records import Best, Status, Trial

_WORKERS_SHOWN = 20


def table(headers: Sequence[str], rows: Iterable[Iterable[object]]) -> Table:
    made = Table(box=None, pad_edge=False, show_header=any(headers))
    for header in headers:
        made.add_column(plain(header), overflow="fold")
    for row in rows:
        made.add_row(*map(plain, row))
    return made


def studies_view(studies: Sequence[Status]) -> RenderableType:
    rows = [(s.name, s.state, s.algorithm, trials_text(s), s.busy_workers, best_text(s)) for s in studies]
    return table(("study", "state", "algorithm", "trials", "workers", "result"), rows)


def status_view(status: Status) -> RenderableType:
    kinds = ("completed", "infeasible", "failed", "lost", "pending", "injected")
    counts = ", ".join(f"{getattr(status, kind):,} {kind}" for kind in kinds if getattr(status, kind))
    rows = [
        ("study", status.name),
        ("state", state_text(status)),
        ("algorithm", status.algorithm),
        ("trials", trials_text(status) + (f" ({counts})" if counts else "")),
        ("result", best_text(status)),
    ]
    if status.rate:
        left = "" if status.seconds_left is None else f", {time_left(status.seconds_left, status)}"
        rows.append(("rate", rate(status.rate) + left))
    if status.target is not None:
        rows.append(("target", f"{status.target:.12g}"))
    rows += [("warning", warning) for warning in status.warnings]
    parts: list[RenderableType] = [table(("", ""), rows)]
    if status.failures:
        parts += [
            "",
            table(("failures", "message"), [(f"{n:,}", text) for text, n in status.failures.items()]),
        ]
    if status.workers:
        workers = [
            (w.name, w.holding, f"{w.told:,}", f"{w.busy_share:.0%}", f"{duration(w.silent_seconds)} ago")
            for w in status.workers[:_WORKERS_SHOWN]
        ]
        parts += ["", table(("worker", "holds", "told", "busy", "last call"), workers)]
        if len(status.workers) > _WORKERS_SHOWN:
            parts.append(f"and {len(status.workers) - _WORKERS_SHOWN:,} more; --json lists them")
    if status.insights:
        insights = [(name, _figures(numbers)) for name, numbers in status.insights.items()]
        parts += ["", table((f"diagnostics of {status.algorithm}", ""), insights)]
    return Group(*parts)


def _figures(numbers: float | list[float]) -> str:
    return " ".join(f"{number:.4g}" for number in (numbers if isinstance(numbers, list) else [numbers]))


def best_view(study: Study, best: Best) -> RenderableType:
    value = repr(best.value)
    if best.standard_error is not None:
        value += f" ± {best.standard_error:.3g} (standard error of {best.evaluations} evaluations)"
    return _trial_view("best trial", study, best, [value])


def infeasible_view(study: Study, trial: Trial) -> RenderableType:
    return _trial_view("least infeasible trial", study, trial, trial.values)


def _trial_view(title: str, study: Study, trial: Best | Trial, values: Sequence[object]) -> RenderableType:
    names = study.definition.constraints or [f"constraint {n + 1}" for n in range(len(trial.constraints))]
    rows = [
        *zip([objective.name for objective in study.definition.objectives], values, strict=True),
        *trial.params.items(),
        *zip(names, trial.constraints, strict=False),
        *trial.attributes.items(),
    ]
    return table((title, str(trial.id)), rows)


def front_view(study: Study, front: Sequence[Trial]) -> RenderableType:
    definition = study.definition
    names = [o.name for o in definition.objectives] + [p.name for p in definition.parameters]
    rows = []
    for trial in sorted(front, key=lambda trial: trial.values):
        cells = (*trial.values, *trial.params.values(), *trial.constraints[: len(definition.constraints)])
        rows.append((trial.id, *(f"{cell:.6g}" if isinstance(cell, float) else cell for cell in cells)))
    return table(("trial", *names, *definition.constraints), rows)
