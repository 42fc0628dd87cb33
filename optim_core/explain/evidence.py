"""What an explanation starts from: a study's space and trials, in the user's units and directions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from optim_core.arrays import Floats, Ints
from optim_core.rules import RuleSet
from optim_core.space import Space


@dataclass(frozen=True)
class Output:
    """An objective, or a constraint that is met at 0 or below."""

    name: str
    sign: float = 1.0  # -1 for an objective that is maximized
    stated: Callable[[float], str] | None = None  # a constraint's value in its user's terms


@dataclass(frozen=True)
class Evidence:
    """The trials are in the order in which they finished, without any that are pruned or set aside."""

    space: Space
    objectives: Sequence[Output]
    constraints: Sequence[Output]
    ids: Ints
    x: Floats
    y: Floats  # the objectives, then the constraints; NaN for a trial that failed
    rules: RuleSet | None = None
    best: int | None = None  # the row of the answer, where it is not simply the best value
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)  # of each choice's values
    is_noisy: bool = False
    is_least_squares: bool = False
    is_design: bool = False  # the points did not depend on the results
    is_exhausted: bool = False
    is_budget_spent: bool = False
    # If these trials are a sample of a larger study: how many it has, and the count and value at each record.
    total: int | None = None
    records: Floats = field(default_factory=lambda: np.empty((0, 2)))

    def title(self, output: str) -> str:
        """What a sentence calls an output. The user of a calibration has not named its objective."""
        is_unnamed = self.is_least_squares and output == self.objectives[0].name == "value"
        return "the sum of squares" if is_unnamed else output
