"""Two series of CMA-ES runs, as in BIPOP (Hansen, 2009): ever larger ones, and small ones of varied reach."""

import math
from abc import abstractmethod

from optim_core.algorithm import Task
from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.portfolio.assisted import AssistedRun
from optim_core.algorithms.auto.portfolio.part import Overview, Part
from optim_core.algorithms.cma.run import default_population, first_centre, random_point
from optim_core.arrays import Floats, Rng
from optim_core.kernels.draws import spawn, uniforms
from optim_core.kernels.ranking import VALUE


class Series(Part):
    def __init__(self, task: Task, rng: Rng) -> None:
        super().__init__(task, rng)
        self.run = AssistedRun(task, spawn(rng))

    def offer(self, x: Floats, notes: Floats, overview: Overview) -> int:
        if self.run.is_over:
            self.restart(overview)
        self.run.propose(x, notes)
        return len(x)

    def accept(self, x: Floats, notes: Floats, scores: Floats, overview: Overview) -> None:
        if self.run.filled + len(x) >= self.run.population:
            self.run.progress.rival[:] = overview.violation, overview.value
        self.run.accept(x, notes, scores)

    def forget(self, notes: Floats, overview: Overview) -> None:
        self.run.out -= len(notes)

    @abstractmethod
    def restart(self, overview: Overview) -> None:
        """Begin the next run."""


class Wide(Series):
    """Large populations see the trend beneath ruggedness and noise. It always has candidates to offer."""

    name = "wide"

    def __init__(self, task: Task, rng: Rng) -> None:
        super().__init__(task, rng)
        self.spent_at_begin = 0
        self._begin(first_centre(task), 2 * default_population(task.dim))

    def claim(self, overview: Overview) -> float:
        return 1.0

    def accept(self, x: Floats, notes: Floats, scores: Floats, overview: Overview) -> None:
        # Constraints slow a run down, and then a short budget cannot afford the doubled population.
        if overview.is_mostly_infeasible and overview.budget_left < settings.CMA_SHORT_BUDGET * self.task.dim:
            self.run.least_population = default_population(self.task.dim)
        super().accept(x, notes, scores, overview)

    def restart(self, overview: Overview) -> None:
        task, run = self.task, self.run
        overview.wide_restarts += 1
        overview.wide_value = run.progress.best.item(VALUE)
        population = run.grown(settings.CMA_GROWTH)
        # The last run that the budget allows is sized to end with it.
        affordable = 0.6 * overview.budget_left * run.population / max(self.spent - self.spent_at_begin, 1)
        if affordable < population * (1 + settings.CMA_GROWTH / 2):
            population = int(
                min(max(affordable, default_population(task.dim)), run.grown(2 * settings.CMA_GROWTH))
            )
        # Halfway between two random points, since a start by the bounds would waste half of the samples.
        self._begin(random_point(task, self.rng) / 2 + random_point(task, self.rng) / 2, population)

    def _begin(self, centre: Floats, population: int) -> None:
        self.spent_at_begin = self.spent
        self.run.begin(centre, settings.CMA_SPREAD * (self.task.upper - self.task.lower), population)


class Narrow(Series):
    """Small runs find what a wide one steps over: a narrow basin, or a better one beside the record."""

    name = "narrow"

    def claim(self, overview: Overview) -> float:
        if self.task.noisy or not (overview.wide_restarts or overview.is_warm):
            return 0.0
        return 1.0 if self.leads else 0.1 if overview.wide_leads else 0.7

    def restart(self, overview: Overview) -> None:
        task, run = self.task, self.run
        size, reach, place = uniforms(self.rng, 3).tolist()
        is_near = (place < settings.NARROW_NEAR_SHARE or not run.number) and overview.violation < math.inf
        centre, shrinkage = (overview.x, 1000.0) if is_near else (random_point(task, self.rng), 20.0)
        population = round(default_population(task.dim) * (1 if is_near else 3) * 4 ** (size**2))
        run.begin(centre, settings.CMA_SPREAD / 2 * shrinkage**-reach * (task.upper - task.lower), population)
