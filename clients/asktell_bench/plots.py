"""Convergence and ECDF plots, a file of each per dimension."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from asktell._extras import require
from asktell_bench.runner import Cell
from asktell_bench.runs import PER_DECADE

# BBOB's 51 targets, from 100 down to 1e-8.
TARGETS = [10.0 ** (exponent / 5) for exponent in range(10, -41, -1)]


def write_plots(cells: Sequence[Cell], folder: Path) -> None:
    figure_type = require("matplotlib.figure", "bench").Figure
    labels = dict.fromkeys(cell.run.label for cell in cells)
    looks = itertools.cycle(itertools.product(["-", "--", ":"], range(10)))
    styles = {
        label: {"label": label, "color": f"C{colour}", "linestyle": line}
        for label, (line, colour) in zip(labels, looks, strict=False)
    }
    for dim in sorted({cell.run.dim for cell in cells}):
        for name, draw in (("convergence", _draw_convergence), ("ecdf", _draw_ecdf)):
            figure = figure_type(layout="constrained")
            draw(figure, [cell for cell in cells if cell.run.dim == dim], styles)
            handles, names = figure.axes[0].get_legend_handles_labels()
            figure.legend(handles, names, loc="outside right upper", frameon=False)
            figure.savefig(folder / f"{name}-{dim}d.png", dpi=110)


def _counts(last: int) -> list[int]:
    """The evaluation counts at which traces are exact."""
    steps = range(math.ceil(PER_DECADE * math.log10(last)))
    return sorted({int(10 ** (step / PER_DECADE)) for step in steps} | {last})


def _draw_convergence(figure: Any, cells: Sequence[Cell], styles: dict[str, dict[str, str]]) -> None:
    functions = list(dict.fromkeys(cell.run.function for cell in cells))
    columns = math.ceil(math.sqrt(len(functions)))
    rows = math.ceil(len(functions) / columns)
    figure.set_size_inches(3.5 + 2.6 * columns, 1.5 + 2.1 * rows)
    panels = {name: figure.add_subplot(rows, columns, place) for place, name in enumerate(functions, 1)}
    for cell in cells:
        counts = _counts(max(trace.evaluations for trace in cell.traces))
        errors = [[max(trace.error_at(count), cell.run.stop) for count in counts] for trace in cell.traces]
        lower, median, upper = np.quantile(errors, [0.25, 0.5, 0.75], axis=0, method="nearest")
        panel, style = panels[cell.run.function], styles[cell.run.label]
        panel.loglog(counts, median, **style)
        panel.fill_between(counts, lower, upper, color=style["color"], alpha=0.2, linewidth=0)
        panel.set_title(cell.run.function, fontsize=10)
        panel.tick_params(which="both", labelsize=8)
        panel.grid(True, alpha=0.3)
    figure.suptitle(f"Error in {cells[0].run.dim} dimensions: the median run and the quartiles")
    figure.supxlabel("evaluations")


def _draw_ecdf(figure: Any, cells: Sequence[Cell], styles: dict[str, dict[str, str]]) -> None:
    figure.set_size_inches(8, 4.5)
    panel, dim = figure.add_subplot(), cells[0].run.dim
    counts = np.array(_counts(max(cell.run.budget for cell in cells)))
    for label in dict.fromkeys(cell.run.label for cell in cells):
        runs = [(cell.run, trace) for cell in cells if cell.run.label == label for trace in cell.traces]
        times = np.sort([trace.time_to(goal) for run, trace in runs for goal in TARGETS if goal >= run.stop])
        panel.semilogx(
            counts / dim, np.searchsorted(times, counts, side="right") / len(times), **styles[label]
        )
    functions = len({cell.run.function for cell in cells})
    least = max(TARGETS[-1], min(cell.run.stop for cell in cells))
    panel.set_title(f"{functions} functions in {dim} dimensions, target errors from 100 to {least:g}")
    panel.set(xlabel="evaluations / dimension", ylabel="share of targets reached", ylim=(0, 1.01))
    panel.grid(True, alpha=0.3)
