"""IPOP-CMA-ES (Auger and Hansen, 2005): each run that ends is followed by one with a larger population."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optim_core.algorithm import MAX_POPULATION, Algorithm, Insight, Task, require_memory
from optim_core.algorithms.cma.run import Run, default_population
from optim_core.arrays import Floats, Rng
from optim_core.kernels.draws import spawn, uniforms
from optim_core.kernels.ranking import best_first
from optim_core.options import option

FULL_UP_TO = 100  # dimensions
_MAX_GROWTH = 512


@dataclass(frozen=True)
class CmaOptions:
    population: int | None = option(
        None,
        "results per update in the first run; 4 + 3 ln(dimension), or more to suit a large pool",
        low=2,
        high=MAX_POPULATION,
    )
    sigma: float = option(0.2, "a run's first spread, as a share of each range", low=1e-12, high=1.0)
    growth: float = option(2.0, "factor on the population at each restart", low=1.0, high=10.0)
    covariance: Literal["auto", "full", "diagonal"] = option(
        "auto", f"the model's form; auto is full up to {FULL_UP_TO} dimensions"
    )


class Cma(Algorithm[CmaOptions]):
    summary = "Active CMA-ES with restarts; learns the scales and correlations of the parameters"
    source = "Hansen, The CMA evolution strategy: a tutorial, 2016; Auger and Hansen, 2005"
    options_type = CmaOptions

    def __init__(self, task: Task, options: CmaOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        self.note_width = 1 + task.dim
        self.population = options.population or default_population(task.dim)
        require_memory(2 * self.population * task.dim, "lower the population")
        self.largest = max(
            self.population, min(_MAX_GROWTH * self.population, MAX_POPULATION, 10**7 // task.dim)
        )
        is_full = options.covariance == "full" or (options.covariance == "auto" and task.dim <= FULL_UP_TO)
        self.run = Run(task, is_full, spawn(rng))
        self.restarts = 0
        self.out = 0
        self._begin((task.lower + task.upper) / 2 if task.start is None else task.start)

    def propose(self, x: Floats, notes: Floats) -> None:
        self.out += len(x)
        run = self.run
        if self.options.population is None and not run.filled:
            wanted = min(max(self.population, self.out // 2), self.largest)
            if not 0.8 * wanted <= len(run.scores) <= 1.25 * wanted:
                run.resize(wanted)
        run.propose(x, notes)

    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        self.out -= len(x)
        self.run.accept(x, notes, scores)
        if self.run.is_over:
            self._restart()

    def inject(self, x: Floats, scores: Floats) -> None:
        """Points that beat a run that has barely begun move it there; others join its population."""
        run, order = self.run, best_first(scores)
        best = scores[order[0]]
        if run.generation == run.first_generation and best.tolist() < run.best.tolist():
            elite = x[order[: max(len(x) // 4, 2 * self.task.dim)]]
            spread = self.options.sigma * (self.task.upper - self.task.lower)
            if len(elite) > self.task.dim:
                spread = np.clip(2 * np.abs(elite - elite[0]).mean(axis=0), 1e-3 * spread, spread)
            run.move(elite[0], spread, best)
        else:
            chosen = order[: max(1, len(run.scores) // 2)]
            run.inject(x[chosen], scores[chosen])
            if run.is_over:
                self._restart()

    def forget(self, notes: Floats) -> None:
        self.out -= len(notes)

    def insight(self) -> Insight:
        spread = self.run.gaussian.spread / (self.task.upper - self.task.lower)
        return {"restarts": self.restarts, "population": len(self.run.scores), "spread": float(spread.mean())}

    def _restart(self) -> None:
        self.restarts += 1
        self.population = min(round(self.options.growth * len(self.run.scores)), self.largest)
        self.run.rival[:] = min(self.run.rival.tolist(), self.run.best.tolist())
        self._begin(self.task.lower + uniforms(self.rng, self.task.dim) * (self.task.upper - self.task.lower))

    def _begin(self, centre: Floats) -> None:
        self.run.begin(centre, self.options.sigma * (self.task.upper - self.task.lower), self.population)
