"""A study's status for human eyes, once or live. Users' text goes through `plain`, and so is never markup."""

import contextlib
import importlib
import threading
import time
from collections.abc import Callable, Iterator

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.padding import Padding
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from asktell._client.background import beside
from asktell._client.blocking import Study
from asktell._study.records import Status
from asktell._text import printable

_REFRESH_SECONDS = 0.25
_LONGEST_GAP_SECONDS = 60.0
_ENDINGS = {
    "budget": "budget spent",
    "target": "target reached",
    "exhausted": "every point evaluated",
    "stalled": "no longer improving",
}


def plain(text: object, style: str = "") -> Text:
    return Text(printable(text), style=style)


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3_600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s"


def rate(per_second: float) -> str:
    if per_second >= 100:
        return f"{per_second:,.0f}/s"
    for unit, size in (("s", 1), ("min", 60), ("h", 3_600)):
        if per_second * size >= 1:
            return f"{per_second * size:.1f}/{unit}"
    return f"{per_second * 86_400:.1f}/day"


def state_text(status: Status) -> str:
    return f"finished, {_ENDINGS[status.finish_reason]}" if status.finish_reason else status.state


def best_text(status: Status) -> str:
    if status.pareto_size is not None:
        return f"front of {status.pareto_size:,}, hypervolume {status.hypervolume:.6g}"
    if status.best_value is not None:
        return f"best {status.best_value:.12g}"
    if (status.excluded or status.outside) and not status.least_infeasible:
        return "no feasible result that still counts"
    return "no feasible trial" if status.infeasible else "no result yet"


def trials_text(status: Status) -> str:
    return f"{status.finished:,}" + (f"/{status.budget:,}" if status.budget else "")


def time_left(seconds: float, status: Status) -> str:
    return f"{'up to ' * (status.target is not None)}{duration(seconds)} left"


def facts(status: Status) -> str:
    parts = [best_text(status)]
    parts += [
        f"{count:,} {what}"
        for count, what in ((status.failed, "failed"), (status.lost, "lost"), (status.pruned, "pruned"))
        if count
    ]
    if status.state == "running":
        parts += [rate(status.rate)] if status.rate else []
        parts.append(f"{status.busy_workers:,} worker{'s' * (status.busy_workers != 1)} busy")
        parts += [] if status.seconds_left is None else [time_left(status.seconds_left, status)]
    else:
        parts.append(state_text(status))
    return ", ".join(parts)


def line(status: Status) -> Text:
    return plain(f"{status.name}: {trials_text(status)} trials, {facts(status)}")


def panel(status: Status) -> RenderableType:
    top = Table.grid(padding=(0, 1))
    bar = ProgressBar(
        status.budget, status.finished, width=32, pulse=not status.budget and status.state == "running"
    )
    top.add_row(plain(status.name, "bold"), bar, f"{trials_text(status)} trials")
    notes = [
        plain(f"{count:,} x {message}", "yellow") for message, count in list(status.failures.items())[:1]
    ]
    return Group(top, plain(facts(status)), *notes, *(plain(warning, "red") for warning in status.warnings))


@contextlib.contextmanager
def _screen(console: Console) -> Iterator[Callable[[RenderableType], object] | None]:
    """A way to draw in one place again and again, if the output has one."""
    if console.is_jupyter:  # rich's Live would need ipywidgets
        handle = importlib.import_module("IPython.display").display(Padding("", 0), display_id=True)
        yield lambda view: handle.update(Padding(view, 0))
    elif console.is_terminal:
        with Live(console=console, auto_refresh=False) as live:
            yield lambda view: live.update(view, refresh=True)
    else:
        yield None


def follow(study: Study, console: Console, until: threading.Event | None = None) -> None:
    """Show progress until the study ends. Where output is a file, it gets a line at widening intervals."""
    gap, printed_at, printed = _REFRESH_SECONDS, 0.0, -1
    with _screen(console) as redraw:
        for status in study.watch(_REFRESH_SECONDS):
            is_last = status.state in ("finished", "stopped") or bool(until and until.is_set())
            if redraw:
                redraw(panel(status))
            elif is_last or (status.finished != printed and time.monotonic() - printed_at >= gap):
                console.print(line(status), soft_wrap=True)
                gap, printed_at = min(1.5 * gap, _LONGEST_GAP_SECONDS), time.monotonic()
                printed = status.finished
            if is_last:
                return


@contextlib.contextmanager
def showing_progress(study: Study, console: Console) -> Iterator[None]:
    """As `follow`, beside the block."""
    try:
        with beside(lambda done: follow(study, console, done), 8 * _REFRESH_SECONDS):
            yield
    finally:
        console.show_cursor(True)


def progress_if(is_wanted: bool | None, study: Study) -> contextlib.AbstractContextManager[None]:
    """On stderr. None means: if anyone is watching."""
    console = Console(stderr=True)
    is_wanted = console.is_terminal or console.is_jupyter if is_wanted is None else is_wanted
    return showing_progress(study, console) if is_wanted else contextlib.nullcontext()
