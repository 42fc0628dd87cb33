"""What an algorithm implements. `Optimizer` adds ids, input checks and the search space around it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from optim_core.arrays import Floats, Rng
from optim_core.kernels.draws import uniform_points
from optim_core.options import NoOptions
from optim_core.rules import Region
from optim_core.state import Stateful

Options = TypeVar("Options")
Insights = dict[str, float | list[float]]
Preset = Callable[[int], Mapping[str, Any]]

MAX_POPULATION = 100_000
MAX_MODEL_BYTES = 1 << 30


@dataclass(frozen=True)
class Task:
    """The problem as an algorithm sees it: a box of real coordinates, none of them fixed."""

    lower: Floats  # where to start: finite, and below `upper`
    upper: Floats
    floor: Floats  # where to stay: `lower` and `upper`, or infinite for an unbounded coordinate
    ceiling: Floats
    step: Floats  # the spacing of a coordinate that is rounded before evaluation, 0 for a continuous one
    start: Floats | None = None  # the user's initial guess
    budget: int | None = None
    objectives: int = 1
    noisy: bool = False
    choices: tuple[slice, ...] = ()  # the coordinates of each choice: one per value, or one for two values
    # Where a coordinate's parameter is 0, in the coordinate's units. NaN for a choice or a logarithm.
    origin: Floats | None = None
    constraints: int = 0  # how many the user declared
    snap: Callable[[Floats], Floats] = np.copy  # rows of coordinates, moved to what would be evaluated
    least_squares: bool = False  # each value is a sum of squares, and may come with its residuals
    # What the user's rules allow. Proposals are repaired after `propose`, so an algorithm may ignore it.
    rules: Region | None = None

    @property
    def dim(self) -> int:
        return len(self.lower)

    def draw_uniform(self, rng: Rng, x: Floats) -> None:
        """Fill the rows with points spread evenly over the box, or over the part that the rules allow."""
        uniform_points(rng, self.lower, self.upper, x)
        if self.rules is not None:
            x[:] = self.rules.resampled(rng, x).clip(self.floor, self.ceiling)


@dataclass(frozen=True)
class Results:
    """All that evaluations returned, a row for each."""

    x: Floats
    scores: Floats
    constraints: Floats  # met at 0 or below; no columns if only a summed violation was told
    residuals: Floats | None = None  # NaN in a row that came without them


class Algorithm(Stateful, ABC, Generic[Options]):
    """A steady-state search: it proposes points at any time, and accepts their results in any order.

    Every method takes a batch, as rows of C-contiguous float64 arrays that are valid during the call only.
    `scores` are described in `kernels.ranking`. `notes` are `note_width` numbers that travel with a candidate
    from `propose` to `accept`: its slot, the F it was made with, the model's epoch.
    """

    summary: ClassVar[str]
    source: ClassVar[str] = ""
    options_type: ClassVar[type] = NoOptions
    presets: ClassVar[Mapping[str, Preset]] = {}  # a paper's options, given the dimension
    multi_objective: ClassVar[bool] = False
    avoids_repeats: ClassVar[bool] = False  # in any space; in a discrete one every algorithm does
    # Its points are a plan: they are not mutated, and `see_pending` shows it each outside point that is out.
    is_design: ClassVar[bool] = False
    note_width: int = 0
    # While this is true, it gets `observe` and `see_pending`, and its proposals are not mutated.
    is_modelling: bool = False

    def __init__(self, task: Task, options: Options, rng: Rng) -> None:
        self.task = task
        self.options = options
        self.rng = rng
        self.budget = task.budget or 0  # 0: none was given

    @property
    def left(self) -> int | None:
        """How many more points it has to propose, if it comes to an end."""
        return None

    @abstractmethod
    def propose(self, x: Floats, notes: Floats) -> None:
        """Fill every row of `x` and `notes`, within `task.floor` and `task.ceiling`."""

    @abstractmethod
    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        """Learn from results. Rules, steps and repeats may have moved the points since `propose`."""

    @abstractmethod
    def inject(self, x: Floats, scores: Floats) -> None:
        """Learn from points that this algorithm did not propose. They count towards no schedule."""

    def observe(self, results: Results) -> None:
        """Every evaluation, whoever proposed it, before `accept` or `inject` gets it."""

    def see_pending(self, x: Floats) -> None:
        """Before `propose`: every point that is out, as it was handed out, whoever proposed it."""

    def resume(self, spent: int) -> None:
        """It replaces an algorithm that had this many results of the budget. `inject` then brings them."""

    def note_widening(self) -> None:
        """After `resume`: the space has grown, and `spent` counted only the results since then."""

    def forget(self, notes: Floats) -> None:
        """These candidates will never return."""

    def set_budget(self, budget: int) -> None:
        self.budget = budget

    def predicted_best(self) -> Floats | None:
        """Where a model expects the optimum. A noisy search evaluates it among its contenders."""
        return None

    def insights(self) -> Insights:
        """What the algorithm has adapted, for a study's status. Must not change the state."""
        return {}


def require_memory(numbers: int, remedy: str) -> None:
    """Refuse a model of this many float64 numbers if it is past the limit, before it is allocated."""
    if 8 * numbers > MAX_MODEL_BYTES:
        raise ValueError(
            f"the algorithm would need {8 * numbers / 2**30:.1f} GiB, "
            f"and the limit is {MAX_MODEL_BYTES / 2**30:.0f} GiB: {remedy}"
        )
