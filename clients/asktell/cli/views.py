"""Tables for the terminal."""

from collections.abc import Iterable, Mapping, Sequence
from typing import cast

from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.segment import Segment
from rich.table import Table

from asktell._client.blocking import Study
from asktell._client.progress import best_text, duration, plain, rate, state_text, time_left, trials_text
from asktell._simulator.formulas import FAILED_CASES
from asktell._study.records import Best, Case, Status, Trial
from asktell_proto.failures import headline
from asktell_proto.stated_limits import band_value, output_value, stated, stated_band
from asktell_proto.v1 import asktell_pb2 as pb

_WORKERS_SHOWN = 20


class _UnpaddedTable(Table):
    """No line ends in spaces, which would wrap in a narrow viewer of a log."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        segments = cast(Iterable[Segment], super().__rich_console__(console, options))
        for line in Segment.split_lines(segments):
            while line and not line[-1].text.strip():
                line.pop()
            yield from line[:-1]
            yield from (Segment(last.text.rstrip(), last.style) for last in line[-1:])
            yield Segment.line()


def table(headers: Sequence[str], rows: Iterable[Iterable[object]]) -> Table:
    made = _UnpaddedTable(box=None, pad_edge=False, show_header=any(headers))
    for header in headers:
        made.add_column(plain(header), overflow="fold")
    for row in rows:
        made.add_row(*map(plain, row))
    return made


def studies_view(studies: Sequence[Status]) -> RenderableType:
    rows = [(s.name, s.state, s.algorithm, trials_text(s), s.busy_workers, best_text(s)) for s in studies]
    return table(("study", "state", "algorithm", "trials", "workers", "result"), rows)


def status_view(status: Status, definition: pb.Definition) -> RenderableType:
    kinds = (
        "completed",
        "infeasible",
        "failed",
        "pruned",
        "lost",
        "pending",
        "injected",
        "excluded",
        "retried",
        "outside",
    )
    counts = ", ".join(f"{getattr(status, kind):,} {kind}" for kind in kinds if getattr(status, kind))
    rows: list[tuple[str, object]] = [
        ("study", status.name),
        ("state", state_text(status)),
        ("algorithm", status.algorithm),
        ("trials", trials_text(status) + (f" ({counts})" if counts else "")),
        ("result", best_text(status)),
    ]
    if nearest := status.least_infeasible:
        rows += [
            ("least infeasible", f"trial {nearest.id}"),
            *_constraint_rows(definition, nearest.constraints, {}),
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
    rows = [
        *zip([objective.name for objective in study.definition.objectives], values, strict=True),
        *trial.params.items(),
        *output_rows(study.definition, trial),
    ]
    return table((title, str(trial.id)), rows)


def output_rows(definition: pb.Definition, trial: Best | Trial) -> list[tuple[str, object]]:
    """Its constraints and attributes."""
    outputs = [limit.output for limit in definition.limits if trial.constraints]
    bands = _in_bands(definition, trial)
    outputs += bands
    shown = {*outputs, *(f"{output}.measured" for output in outputs)}
    attributes = [(name, value) for name, value in trial.attributes.items() if name not in shown]
    return _constraint_rows(definition, trial.constraints, bands) + list(attributes)


def _in_bands(definition: pb.Definition, trial: Best | Trial) -> dict[str, str]:
    """The constraints with two bounds that can be stated for this trial."""
    excesses = dict(zip(definition.constraints, trial.constraints, strict=False))
    return {
        band.constraint: stated_band(band, value)
        for band in definition.bands
        if band.constraint in excesses
        and (value := band_value(band, excesses[band.constraint], trial.attributes)) is not None
    }


def _constraint_rows(
    definition: pb.Definition, excesses: Sequence[float], bands: Mapping[str, str]
) -> list[tuple[str, object]]:
    names = definition.constraints or [f"constraint {n + 1}" for n in range(len(excesses))]
    limits = {limit.constraint: limit for limit in definition.limits}
    return [
        ("constraint", bands.get(name) or stated(limits[name], excess))
        if name in limits or name in bands
        else (name, f"{excess} (at most 0, {'holds' if excess <= 0 else 'broken'})")
        for name, excess in zip(names, excesses, strict=False)
    ]


def cases_view(cases: Sequence[Case]) -> RenderableType:
    settings, outputs = (
        list(dict.fromkeys(name for case in cases for name in getattr(case, part)))
        for part in ("settings", "outputs")
    )
    rows = [
        (
            number,
            *(case.settings.get(name, "") for name in settings),
            *(_short(case.outputs.get(name, "")) for name in outputs),
            case.failure and f"failed: {headline(case.failure)}",
        )
        for number, case in enumerate(cases, 1)
    ]
    return table(("case", *settings, *outputs, ""), rows)


def front_view(study: Study, front: Sequence[Trial]) -> RenderableType:
    definition = study.definition
    names = [o.name for o in definition.objectives] + [p.name for p in definition.parameters]
    limits = {limit.constraint: limit for limit in definition.limits}
    bands = {
        band.constraint: band
        for band in definition.bands
        if all(band.constraint in _in_bands(definition, trial) for trial in front)
    }
    # A trial can reach the front by failing its hardest case.
    marks = [FAILED_CASES] * any(trial.attributes.get(FAILED_CASES) for trial in front)
    rows = []
    for trial in sorted(front, key=lambda trial: trial.values):
        excesses = zip(definition.constraints, trial.constraints, strict=False)
        outputs = [
            output_value(limits[name], excess)
            if name in limits
            else trial.attributes[f"{name}.measured"]
            if name in bands
            else excess
            for name, excess in excesses
        ]
        outputs += [trial.attributes.get(name, "") for name in marks]
        rows.append((trial.id, *map(_short, (*trial.values, *trial.params.values(), *outputs))))
    headings = {name: _heading(limit) for name, limit in limits.items()}
    headings |= {n: f"{n} (at least {b.at_least:.15g}, at most {b.at_most:.15g})" for n, b in bands.items()}
    return table(
        ("trial", *names, *(headings.get(name, name) for name in definition.constraints), *marks), rows
    )


def _heading(limit: pb.Limit) -> str:
    return f"{limit.output} (at {'least' if limit.at_least else 'most'} {limit.bound:.15g})"


def _short(cell: object) -> object:
    return f"{cell:.6g}" if isinstance(cell, float) else cell
