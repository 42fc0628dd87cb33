"""Results in a folder, one file each, and the table and plots that set them side by side."""

import hashlib
import json
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from asktell._extras import require
from asktell_bench.race.results import Result
from asktell_bench.tables import Table


def save(result: Result, folder: Path) -> None:
    """It replaces an earlier result of the same entrant in the same pool and dimension."""
    folder.mkdir(parents=True, exist_ok=True)
    name = re.sub(r"\W+", "-", result.label)[:40]
    if name != result.label:
        name += "-" + hashlib.sha256(result.label.encode()).hexdigest()[:8]
    saved = {**vars(result), "reached": np.nan_to_num(result.reached, posinf=-1).tolist()}
    (folder / f"race-{name}-{result.dim}d-{result.workers}w.json").write_text(json.dumps(saved), "utf-8")


def load(folder: Path) -> list[Result]:
    results = []
    for path in sorted(folder.glob("race-*.json")):
        try:
            saved = json.loads(path.read_text("utf-8"))
            reached = np.array(saved["reached"], np.float64)
            results.append(Result(**{**saved, "reached": np.where(reached < 0, np.inf, reached)}))
        except (ValueError, TypeError, KeyError) as error:
            raise ValueError(f"{path} is not the result of a race ({error}); move it away") from error
    return results


def table(results: Sequence[Result]) -> Table:
    budgets = sorted({budget for result in results for budget in result.checkpoints()})
    columns = ("algorithm", "dim", "workers", "functions", "instances", *(f"{b:,} D" for b in budgets))
    rows = [
        [
            *(result.label, result.dim, result.workers, len(result.functions), len(result.instances)),
            *(
                round(result.score(budget), 3) if budget <= result.budget_per_dim else None
                for budget in budgets
            ),
        ]
        for result in sorted(results, key=lambda result: (result.dim, result.workers))
    ]
    return Table("race", "Share of targets reached, by budget", columns, rows)


def write_plots(results: Sequence[Result], folder: Path) -> None:
    """A file for each dimension, with a panel for each size of pool."""
    figure_type = require("matplotlib.figure", "bench").Figure
    names = sorted({result.label for result in results})
    for dim in {result.dim for result in results}:
        pools = sorted({result.workers for result in results if result.dim == dim})
        figure = figure_type(figsize=(1 + 3.6 * len(pools), 3.9), layout="constrained")
        panels = figure.subplots(1, len(pools), sharex=True, sharey=True, squeeze=False)[0]
        for result in (result for result in results if result.dim == dim):
            budgets = np.geomspace(1, result.budget_per_dim, 200)
            style = {"label": result.label.replace("$", r"\$"), "color": f"C{names.index(result.label) % 10}"}
            panel = panels[pools.index(result.workers)]
            panel.semilogx(budgets, [result.score(budget) for budget in budgets], **style)
        for workers, panel in zip(pools, panels, strict=True):
            panel.set(title=f"{workers} worker{'s' * (workers > 1)}, {dim}-D", ylim=(0, 1))
            panel.legend(frameon=False, loc="upper left")
            panel.grid(True, alpha=0.3)
        panels[0].set_ylabel("share of targets reached")
        figure.supxlabel("workers x elapsed time / dimension", fontsize=10)
        figure.savefig(folder / f"race-{dim}d.png", dpi=100)
