"""How far a run's points are from a problem's optimum or front, and how many targets that reaches."""

import json
import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import moocore
import numpy as np

from asktell_bench.problems import Floats
from asktell_bench.short.problem import ShortProblem

REFERENCES = Path(__file__).parents[1] / "data" / "short.json"
VALUE_TARGETS = np.geomspace(0.3, 1e-4, 8)
FRONT_TARGETS = np.geomspace(0.3, 0.01, 8)
_CORNER = 1.1  # of the hypervolume, where the front spans 0 to 1: beyond it, so that the front's ends count


def reference(problem: ShortProblem) -> Mapping[str, Any]:
    """`optimum`, `median` and `points`; or for a front `ideal`, `nadir`, `hypervolume` and `points`."""
    return _references()[problem.name]


def gap_of(problem: ShortProblem, points: Floats) -> float:
    """The share of the way from the optimum to the median feasible value, or of the hypervolume missing.

    It is infinite if no point is feasible.
    """
    values, known = problem.feasible_values(points), reference(problem)
    if not len(values):
        return math.inf
    if problem.objectives == 1:
        return float((values.min() - known["optimum"]) / (known["median"] - known["optimum"]))
    volume = hypervolume(values, np.array(known["ideal"]), np.array(known["nadir"]))
    return float(1 - volume / known["hypervolume"])


def score_of(problem: ShortProblem, gap: float) -> float:
    """The share of the targets that this gap reaches."""
    return float(np.mean(gap <= (VALUE_TARGETS if problem.objectives == 1 else FRONT_TARGETS)))


def hypervolume(values: Floats, ideal: Floats, nadir: Floats) -> float:
    return float(moocore.hypervolume((values - ideal) / (nadir - ideal), ref=np.full(len(ideal), _CORNER)))


@cache
def _references() -> dict[str, Mapping[str, Any]]:
    return dict(json.loads(REFERENCES.read_text("utf-8")))
