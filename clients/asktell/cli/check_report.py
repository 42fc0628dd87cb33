"""All that `--check` has seen of one evaluation, as it prints it with `--json`."""

import contextlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from asktell._simulator.failure import Failure
from asktell._simulator.placeholders import Unfillable
from asktell._simulator.reader import Reading
from asktell._simulator.simulator import CaseRun, Evaluation, Simulator, built_in_values
from asktell._simulator.tables.matching import Match
from asktell._study.results import Result
from asktell._study_file.fits import Fit
from asktell_proto.values import Scalar

_INPUT_BYTES = 1 << 16
_INPUT_LINES = 60


def report_of(
    simulator: Simulator, params: Mapping[str, Scalar], evaluation: Evaluation, folder: Path
) -> dict[str, Any]:
    """`folder` is where the evaluation's files are now. `cases` has one entry in a study without any."""
    result = evaluation.outcome if isinstance(evaluation.outcome, Result) else None
    cases = [_case(simulator, params, run, folder) for run in evaluation.runs]
    readings = {run.case: run.outcome for run in evaluation.runs if isinstance(run.outcome, Reading)}
    residuals = None if result is None or result.residuals is None else np.asarray(result.residuals)
    first = cases[0]["steps"][-1] if cases[0]["steps"] else {}
    return {
        "params": params,
        "command": first.get("command", []),
        "env": first.get("env", {}),
        "files": cases[0]["files"],
        "folder": str(folder),
        "seconds": evaluation.seconds,
        "failure": evaluation.outcome.message if isinstance(evaluation.outcome, Failure) else None,
        "values": result and (result.value if residuals is None else {"value": float(residuals @ residuals)}),
        "constraints": result and result.constraints,
        "attributes": result and result.attributes,
        "notes": evaluation.notes,
        "cases": cases,
        "formulas": result and _formulas_of_trial(simulator, result),
        "residuals": None if residuals is None else residuals.tolist(),
        "fits": [
            _fit(fit, source.file, readings[case].matches[fit.name])
            for fit, source, case in simulator.reader.fits
            if case in readings
        ],
    }


def _case(simulator: Simulator, params: Mapping[str, Scalar], run: CaseRun, folder: Path) -> dict[str, Any]:
    settings = simulator.cases.values(run.case)
    folder = folder / simulator.cases.folder_name(run.case) if settings else folder
    values = {**built_in_values(0, run.folder, simulator.home), **params, **settings}
    filled: dict[str, str] = {}
    for placeholder in (p for text in simulator.texts for p in text.placeholders):
        with contextlib.suppress(Unfillable):
            filled |= (
                {}
                if isinstance(placeholder.content, str)
                else {placeholder.shown: placeholder.render(values)}
            )
    steps = [
        {
            "name": step.step,
            "command": step.command,
            "env": step.variables,
            "exit_code": step.exit_code,
            "seconds": step.seconds,
            "progress_lines": step.progress_count,
            "last_progress": step.last_progress,
        }
        for step in run.steps
    ]
    return {
        "settings": settings,
        "folder": str(folder),
        "placeholders": filled,
        "files": {name: _beginning(folder / name) for name in simulator.written if (folder / name).is_file()},
        "steps": steps,
        "outputs": run.outcome.outputs if isinstance(run.outcome, Reading) else None,
        "failure": run.outcome.cause if isinstance(run.outcome, Failure) else None,
    }


def _formulas_of_trial(simulator: Simulator, result: Result) -> dict[str, Scalar]:
    """Those of each case are among its outputs."""
    assert isinstance(result.constraints, Mapping)
    combiner, attributes = simulator.combiner, result.attributes or {}
    known = {
        **attributes,
        **result.constraints,
        **(result.value if isinstance(result.value, Mapping) else {}),
    }
    known |= {limit.output: attributes[f"{name}.measured"] for name, limit in combiner.limits.items()}
    wanted = [
        computed.name for computed in combiner.formulas if not (computed.is_per_case and combiner.cases)
    ]
    return {name: known[name] for name in wanted if name in known}


def _fit(fit: Fit, file: str, match: Match) -> dict[str, Any]:
    return {
        "name": fit.name,
        "measured_file": str(fit.file),
        "simulated_file": file,
        "simulated_rows": match.rows,
        "simulated_range": match.x_range,
        "row_by_row": match.is_row_by_row,
        "interpolation_error": match.interpolation_error,
        "left_out": len(fit.empty_rows),
        "x": fit.x.tolist(),
        "measured": fit.y.tolist(),
        "simulated": match.y.tolist(),
        "residuals": match.residuals.tolist(),
    }


def _beginning(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_INPUT_BYTES)
    lines = data.decode(json.detect_encoding(data), "replace").splitlines()
    return "\n".join(lines[:_INPUT_LINES] + ["..."] * (len(lines) > _INPUT_LINES))
