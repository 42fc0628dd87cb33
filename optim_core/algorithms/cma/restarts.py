"""IPOP-CMA-ES (Auger and Hansen, 2005): each run that ends is followed by one with a larger population."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optim_core.algorithm import MAX_POPULATION, Algorithm, Insights, Task
from optim_core.algorithms.cma.run import (
    FULL_UP_TO,
    Run,
    default_population,
    first_centre,
    note_width,
)
from optim_core.algorithms.start import starting_box
from optim_core.arrays import Floats, Rng
from optim_core.kernels.draws import spawn, uniforms
from optim_core.options import option

# A range this many times the size of the guess was written to mean "no limit", not as a place to search.
_WIDE_BOUNDS = 200
_WIDENING = 10.0  # of a starting box that is smaller than the bounds, at each restart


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
        self.note_width = note_width(task.dim)
        is_full = options.covariance == "full" or (options.covariance == "auto" and task.dim <= FULL_UP_TO)
        self.run = Run(task, is_full, options.population is None, spawn(rng))
        self.restarts = 0
        self.lower, self.upper = (end.copy() for end in starting_box(task, _WIDE_BOUNDS))  # where runs start
        self._begin(first_centre(task), options.population or default_population(task.dim))

    def propose(self, x: Floats, notes: Floats) -> None:
        self.run.propose(x, notes)

    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        self.run.accept(x, notes, scores)
        self._restart_if_over()

    def inject(self, x: Floats, scores: Floats) -> None:
        self.run.inject(x, scores)
        self._restart_if_over()

    def forget(self, notes: Floats) -> None:
        self.run.out -= len(notes)

    def insights(self) -> Insights:
        return {"restarts": self.restarts, "population": self.run.population, "spread": self.run.spread}

    def _restart_if_over(self) -> None:
        run, task = self.run, self.task
        if run.is_over:
            self.restarts += 1
            run.progress.rival[:] = min(run.progress.rival.tolist(), run.progress.best.tolist())
            margin = (_WIDENING - 1) / 2 * (self.upper - self.lower)
            self.lower = np.maximum(self.lower - margin, task.lower)
            self.upper = np.minimum(self.upper + margin, task.upper)
            self._begin(self._random_centre(), run.grown(self.options.growth))

    def _random_centre(self) -> Floats:
        """A binary starts between its two values: anywhere else, the run would seldom try the other one."""
        widths = self.upper - self.lower
        is_binary = (self.task.step == 1) & (widths == 2)
        shares = np.where(is_binary, 0.5, uniforms(self.rng, self.task.dim))
        return np.minimum(self.lower + shares * widths, self.upper)

    def _begin(self, centre: Floats, population: int) -> None:
        self.run.begin(centre, self.options.sigma * (self.upper - self.lower), population)
