"""JADE (Zhang and Sanderson, 2009) and its descendant L-SHADE (Tanabe and Fukunaga, 2014).

Both draw each trial's F and Cr around remembered centres, and move the centres towards what succeeded. JADE
has one pair of centres; L-SHADE has several, and a population that shrinks as the budget is spent.
"""

# ruff: noqa: RUF009 (`operator` returns a dataclass field)
import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from optim_core.algorithm import MAX_POPULATION, Insights, Task
from optim_core.algorithms.de.base import DifferentialEvolution
from optim_core.algorithms.de.options import Operators, operator
from optim_core.algorithms.de.steps import CR, F
from optim_core.arrays import Floats, Rng
from optim_core.kernels import kernel
from optim_core.kernels.bounds import Boundary
from optim_core.kernels.differential import Mutation
from optim_core.kernels.draws import below, cauchy, normal
from optim_core.kernels.ranking import VALUE
from optim_core.options import option

_RETIRED = -1.0  # L-SHADE's terminal centre, which gives Cr = 0 from then on
_FIRST_HORIZON = 2_000  # evaluations per dimension that L-SHADE plans for when there is no budget


@dataclass(frozen=True)
class _PbestOptions(Operators):
    mutation: Mutation = operator("mutation", "current-to-pbest/1")
    boundary: Boundary = operator("boundary", "midpoint")
    f: float = option(0.5, "the first centre of F", low=0.001, high=1)
    cr: float = option(0.5, "the first centre of Cr", low=0, high=1)


@dataclass(frozen=True)
class JadeOptions(_PbestOptions):
    learning_rate: float = option(0.1, "how far a generation moves the centres (c)", low=0, high=1)


@dataclass(frozen=True)
class LshadeOptions(_PbestOptions):
    population: int | None = option(
        None, "members at first; by default 18 D, or fewer for a small budget", low=4, high=MAX_POPULATION
    )
    pbest: float = operator("pbest", 0.11)
    archive: float = operator("archive", 2.6)
    final_population: int = option(4, "members when the budget is spent", low=4, high=MAX_POPULATION)
    memory: int = option(6, "pairs of centres (H)", low=1, high=1000)


Options = TypeVar("Options", bound=_PbestOptions)


class _SuccessHistory(DifferentialEvolution[Options]):
    def __init__(self, task: Task, options: Options, rng: Rng, memory: int) -> None:
        super().__init__(task, options, rng)
        self.f = np.full(memory, options.f)
        self.cr = np.full(memory, options.cr)
        self.sums = np.zeros(5)  # over this generation's successes: weight, F, F², Cr, Cr²

    def choose_controls(self, notes: Floats) -> None:
        _draw_controls(self.rng, self.f, self.cr, notes)

    def take_sums(self) -> list[float]:
        sums: list[float] = self.sums.tolist()
        self.sums.fill(0.0)
        return sums

    def insights(self) -> Insights:
        return super().insights() | {
            "f_average": float(self.f.mean()),
            "cr_average": float(np.maximum(self.cr, 0.0).mean()),
            "archived": self.archived,
        }


class Jade(_SuccessHistory[JadeOptions]):
    summary = "Differential evolution towards the best members, with an archive and adaptive F and Cr"
    source = "Zhang and Sanderson, JADE: adaptive differential evolution with optional external archive, 2009"
    options_type = JadeOptions

    def __init__(self, task: Task, options: JadeOptions, rng: Rng) -> None:
        super().__init__(task, options, rng, memory=1)

    def credit(self, notes: Floats, gains: Floats) -> None:
        _add_successes(self.sums, False, notes, gains)

    def end_generation(self) -> None:
        weight, f, f_squared, cr, _ = self.take_sums()
        if weight:
            self.f[0] += self.options.learning_rate * (f_squared / f - self.f[0])
            self.cr[0] += self.options.learning_rate * (cr / weight - self.cr[0])


class Lshade(_SuccessHistory[LshadeOptions]):
    summary = "JADE with a history of successes and a population that shrinks over the budget"
    source = "Tanabe and Fukunaga, Improving the search performance of SHADE using linear population size "
    source += "reduction, 2014"
    options_type = LshadeOptions

    def __init__(self, task: Task, options: LshadeOptions, rng: Rng) -> None:
        super().__init__(task, options, rng, options.memory)
        if options.final_population > self.size:
            raise ValueError(f"option final_population must be at most the population, {self.size}")
        self.next_centre = 0
        self.evaluations = 0
        self.horizon = self.budget or _FIRST_HORIZON * task.dim

    def default_population(self) -> int:
        # The paper's 18 D is meant for 10,000 D evaluations. A small budget must still last some generations.
        affordable = self.budget // 40 if self.budget else math.inf
        return int(max(min(18 * self.task.dim, affordable, 2_000), 10, self.options.final_population))

    def credit(self, notes: Floats, gains: Floats) -> None:
        self.evaluations += len(gains)
        _add_successes(self.sums, True, notes, gains)

    def resume(self, spent: int) -> None:
        self.evaluations = spent
        self._follow_plan()

    def end_generation(self) -> None:
        _, f, f_squared, cr, cr_squared = self.take_sums()
        if f:
            k = self.next_centre
            self.f[k] = f_squared / f
            self.cr[k] = cr_squared / cr if cr and self.cr[k] != _RETIRED else _RETIRED
            self.next_centre = (k + 1) % len(self.f)
        self._follow_plan()

    def set_budget(self, budget: int) -> None:
        super().set_budget(budget)
        self.horizon = budget or self.horizon

    def _follow_plan(self) -> None:
        """Shrink linearly up to the horizon. When that recedes, random members make up the numbers."""
        while self.evaluations > self.horizon:
            self.horizon *= 2
        first, final = len(self.scores), max(self.options.final_population, self.smallest)
        size = round(first + (final - first) * self.evaluations / self.horizon)
        if self.size <= size <= 1.25 * self.size:  # a budget that creeps up only delays the shrinking
            return
        if size > self.size:
            self.f.fill(self.options.f)
            self.cr.fill(self.options.cr)
            if self._has_converged():  # the survivors would only lead the newcomers to the same place
                self.filled = self.best = self.archived = 0
        self.resize(size)

    def _has_converged(self) -> bool:
        values = self.scores[: self.filled, VALUE]
        return self.filled == self.size and math.isclose(values.min(), values.max(), rel_tol=1e-13)


@kernel
def _draw_controls(rng: Rng, f: Floats, cr: Floats, notes: Floats) -> None:
    for i in range(len(notes)):
        k = below(rng, len(f))
        scale = 0.0
        while scale <= 0.0:
            scale = f[k] + 0.1 * cauchy(rng)
        notes[i, F] = min(scale, 1.0)
        notes[i, CR] = 0.0 if cr[k] == _RETIRED else min(max(cr[k] + 0.1 * normal(rng), 0.0), 1.0)


@kernel
def _add_successes(sums: Floats, by_gain: bool, notes: Floats, gains: Floats) -> None:
    for i in range(len(notes)):
        if gains[i] > 0.0:
            weight = gains[i] if by_gain else 1.0
            f, cr = notes[i, F], notes[i, CR]
            sums[0] += weight
            sums[1] += weight * f
            sums[2] += weight * f * f
            sums[3] += weight * cr
            sums[4] += weight * cr * cr
