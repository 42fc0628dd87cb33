"""Tables for the terminal."""

from collections.abc import Iterable, Sequence

from rich.console import Group, RenderableType
from rich.table import Table

from asktell._client import Study
from asktell._progress import best_text, duration, plain, rate, state_text, trials_text
from asktell._records import Best, Status, Trial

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
        left = "" if status.seconds_left is None else f", {duration(status.seconds_left)} left"
        rows.append(("rate", rate(status.rate) + left))
    for name, numbers in status.insights.items():
        rows.append(
            (name, " ".join(f"{n:.4g}" for n in (numbers if isinstance(numbers, list) else [numbers])))
        )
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
    return Group(*parts)


def best_view(study: Study, best: Best) -> RenderableType:
    value = repr(best.value)
    if best.standard_error is not None:
        value += f" ± {best.standard_error:.3g} (standard error of {best.evaluations} evaluations)"
    names = study.definition.constraints or [f"constraint {n + 1}" for n in range(len(best.constraints))]
    rows = [
        (study.definition.objectives[0].name, value),
        *best.params.items(),
        *zip(names, best.constraints, strict=False),
        *best.attributes.items(),
    ]
    return table(("best trial", str(best.id)), rows)


def front_view(study: Study, front: Sequence[Trial]) -> RenderableType:
    names = [o.name for o in study.definition.objectives] + [p.name for p in study.definition.parameters]
    rows = [
        (
            trial.id,
            *(f"{n:.6g}" if isinstance(n, float) else n for n in (*trial.values, *trial.params.values())),
        )
        for trial in sorted(front, key=lambda trial: trial.values)
    ]
    return table(("trial", *names), rows)
