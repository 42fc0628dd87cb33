"""What an explanation finds. Parameters and outputs go by their names, and a choice's value by its index."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from optim_core.arrays import Floats


@dataclass
class Sensitivity:
    """What drives one output. A parameter that is fixed is nowhere in it."""

    name: str
    is_constraint: bool
    quality: float | None = None  # R² on held-out trials
    is_compressed: bool = False  # quality and importance are of the logarithm of a heavy-tailed output
    importance: dict[str, float] = field(default_factory=dict)
    without_effect: list[str] = field(default_factory=list)
    undetermined: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class ActiveBound:
    parameter: str
    is_upper: bool
    bound: float


@dataclass
class Account:
    outputs: list[Sensitivity]
    advice: list[str] = field(default_factory=list)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    choices: dict[str, list[int]] = field(default_factory=dict)  # the ranges of choices
    range_cost: float = 0.0
    active_bounds: list[ActiveBound] = field(default_factory=list)
    active_constraints: list[str] = field(default_factory=list)
    active_rules: list[str] = field(default_factory=list)
    suggested: Floats = field(default_factory=lambda: np.empty((0, 0)))
    best_id: int = 0
    trials: int = 0
    plots: dict[str, Any] = field(default_factory=dict)
