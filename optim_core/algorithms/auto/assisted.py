"""CMA-ES that runs ahead on a quadratic model of its results, for as long as the model is good enough.

After lq-CMA-ES (Hansen, "A global surrogate assisted CMA-ES", 2019), changed to suit a pool. No generation
waits for its own results. Between real generations come free ones, ranked by the model: more of them the
better it ranks, and only while the differences that it predicts within a population stand clear of its error.
"""

import contextlib

import numpy as np

from optim_core.algorithm import Task
from optim_core.algorithms.auto.quadratic import Quadratic, model_sizes
from optim_core.algorithms.cma.run import FULL_UP_TO, Run
from optim_core.arrays import Floats, Rng

_MAX_TERMS = 500
_LEAST_AGREEMENT = 0.5
_MOST_FREE = 5  # free generations for each real one, with a perfect model


class AssistedRun(Run):
    def __init__(self, task: Task, rng: Rng) -> None:
        super().__init__(task, task.dim <= FULL_UP_TO, True, rng)
        sizes = tuple(size for size in model_sizes(task.dim) if size <= _MAX_TERMS)
        self.sizes = sizes if len(sizes) > 1 else ()
        self.ring = np.zeros((0, task.dim + 1))  # recent points, each with its value
        self.stored = 0
        self.unusable = 0.0  # the recent share of failed and infeasible results
        self.unfitted = 0  # results since the last fit
        self.interval = 1
        self.useless_fits = 0
        self.suggestion = np.zeros(0)  # the model's optimum, until it is proposed

    def begin(self, centre: Floats, spread: Floats, population: int) -> None:
        super().begin(centre, spread, population)
        self.ring = np.zeros((3 * self.sizes[-1] + 10 if self.sizes else 0, self.dim + 1))
        self.stored = self.unfitted = self.useless_fits = 0
        self.interval, self.suggestion = 1, np.zeros(0)

    def propose(self, x: Floats, notes: Floats) -> None:
        super().propose(x, notes)
        if len(self.suggestion):
            x[0] = notes[0, -self.dim :] = self.suggestion
            notes[0, -2 * self.dim : -self.dim] = np.nan
            self.suggestion = np.zeros(0)

    def _learn(self, x: Floats, samples: Floats, scores: Floats) -> None:
        super()._learn(x, samples, scores)
        if self.is_over or not self.sizes:
            return
        self.unfitted += len(x)
        if self.interval - self.unfitted < len(self.ring):
            for i, (violation, value) in enumerate(scores.tolist()):
                self.unusable += 0.05 * ((violation > 0) - self.unusable)
                if not violation:
                    row = self.ring[self.stored % len(self.ring)]
                    row[:-1], row[-1] = x[i], value
                    self.stored += 1
        if self.unfitted >= self.interval:
            self._consult()
            self.unfitted = 0

    def _consult(self) -> None:
        known = self.ring[: self.stored]
        size = max((size for size in self.sizes if 1.1 * size + 3 <= len(known)), default=0)
        if not size:
            return
        self.useless_fits += 1
        if self.unusable < 0.15:  # the model knows nothing of constraints
            best = known[:, -1].argsort()[: int(max(0.75 * len(known), 1.1 * size + 3))]
            centre = self.gaussian.mean.clip(self.task.floor, self.task.ceiling)
            with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
                self._run_ahead(Quadratic(self.gaussian, centre, known[best, :-1], known[best, -1], size))
        # Fits come as often as their cost allows, and ever more rarely while they are of no use.
        soonest = max(1 + size**2 / 700, self.population / 2)
        self.interval = int(soonest * min(1 + self.useless_fits / 2, 30))

    def _run_ahead(self, model: Quadratic) -> None:
        if not model.agreement > _LEAST_AGREEMENT:
            return
        trust = (model.agreement - _LEAST_AGREEMENT) / (1 - _LEAST_AGREEMENT)
        samples, x = np.empty((self.population, 2 * self.dim)), np.empty((self.population, self.dim))
        quarter = self.population // 4
        for generation in range(round(_MOST_FREE * trust * min(self.unfitted / self.population, 1))):
            self.gaussian.sample(self.rng, samples, x)
            predicted = model.predict(x)
            order = predicted.argsort()
            if not predicted[order[-1 - quarter]] - predicted[order[quarter]] > model.error:
                return
            self.useless_fits = 0
            if not self.gaussian.update(samples, order):
                self.is_over = True
                return
            if generation == 0 and model.size > 1 + self.dim:
                point = model.level_point().clip(self.task.floor, self.task.ceiling)
                if model.predict(point[None])[0] < predicted[order[0]]:
                    self.suggestion = point
