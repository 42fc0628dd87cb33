"""BBOB runs in the layout of ioh's `Analyzer` logger, which IOHanalyzer reads: a folder per algorithm."""

import json
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from asktell_bench.runner import Cell
from asktell_bench.suites.bbob import ioh_problem


def write_ioh_logs(cells: Sequence[Cell], folder: Path) -> None:
    groups: dict[tuple[str, int], list[Cell]] = {}
    for cell in cells:
        groups.setdefault((cell.run.label, cell.number), []).append(cell)
    for (label, number), group in groups.items():
        root = folder / re.sub(r"[^\w.=,+-]", "_", label)
        name = ioh_problem(number, 2, 1).meta_data.name
        index = {
            "version": version("ioh"),
            "suite": "BBOB",
            "function_id": number,
            "function_name": name,
            "maximization": False,
            "algorithm": {"name": label, "info": f"asktell {version('asktell')}"},
            "attributes": ["evaluations", "raw_y"],
            "scenarios": [_write_scenario(cell, root, name) for cell in group],
        }
        (root / f"IOHprofiler_f{number}_{name}.json").write_text(json.dumps(index) + "\n")


def _write_scenario(cell: Cell, root: Path, name: str) -> dict[str, Any]:
    path = f"data_f{cell.number}_{name}/IOHprofiler_f{cell.number}_DIM{cell.run.dim}.dat"
    lines, runs = [], []
    for run, trace in zip(cell.runs, cell.traces, strict=True):
        steps = {**dict(zip(trace.counts, trace.errors, strict=True)), trace.evaluations: trace.error}
        lines += ["evaluations raw_y", *(f"{count} {error!r}" for count, error in steps.items())]
        best = {"evals": trace.counts[-1], "y": trace.error, "x": trace.x}
        runs.append({"instance": run.instance, "evals": trace.evaluations, "best": best})
    (root / path).parent.mkdir(parents=True, exist_ok=True)
    (root / path).write_text("\n".join(lines) + "\n")
    return {"dimension": cell.run.dim, "path": path, "runs": runs}
