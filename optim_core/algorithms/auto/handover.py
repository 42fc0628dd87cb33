"""`auto`: models while results are few, and then, for good, a search whose cost per result does not grow."""

import importlib
import math
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from optim_core.algorithm import Algorithm, Insights, Results, Task
from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.least_squares.search import ResidualSearch
from optim_core.algorithms.auto.model_search.history import Table
from optim_core.algorithms.auto.model_search.optimum import OptimumSearch
from optim_core.algorithms.auto.model_search.search import ModelSearch
from optim_core.algorithms.auto.portfolio.part import OWNER
from optim_core.algorithms.auto.portfolio.sharing import Portfolio
from optim_core.algorithms.auto.stand_ins import StandInFilter
from optim_core.algorithms.gde3 import Gde3, Gde3Options
from optim_core.algorithms.start import starting_box
from optim_core.arrays import Floats, Rng
from optim_core.kernels.draws import spawn
from optim_core.options import NoOptions

_MODELS = -2.0  # in place of the portfolio's owner, or of GDE3's slot
_WEIGHT = 1  # the note that the models' candidates come with


@cache
def _thread_pools() -> ThreadpoolController:
    importlib.import_module("scipy.linalg")  # it has a BLAS of its own
    return ThreadpoolController()


class Auto(Algorithm[NoOptions]):
    summary = "Gaussian processes while results are few; then CMA-ES, BFGS and coordinate search, or GDE3"
    multi_objective = True
    avoids_repeats = True

    def __init__(self, task: Task, options: NoOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        parameters = task.dim - sum(choice.stop - choice.start - 1 for choice in task.choices)
        self.is_modelling = parameters <= settings.MAX_PARAMETERS and task.dim <= settings.MAX_COORDINATES
        self.models = ModelSearch(task, spawn(spawn(rng.copy()))) if self.is_modelling else None
        suits_fit = parameters - len(task.choices) > 0 and task.dim <= settings.MAX_COORDINATES
        self.fit = ResidualSearch(task, spawn(rng.copy())) if task.least_squares and suits_fit else None
        self.is_modelling |= self.fit is not None
        lower, upper = starting_box(task, settings.ABSURD_BOUNDS)
        narrowed, own_rng = replace(task, lower=lower, upper=upper), rng.copy()
        self.successor: Portfolio | Gde3 = (
            Portfolio(narrowed, options, own_rng)
            if task.objectives == 1
            else Gde3(narrowed, Gde3Options(), own_rng)
        )
        self.note_width = self.successor.note_width
        self.opening = max(settings.OPENING[0] * parameters, settings.OPENING[1])
        self.patience = max(settings.PATIENCE[0] * parameters, settings.PATIENCE[1])
        self.spent = 0  # proposals, while it was modelling
        self.spent_by_models = 0
        self.pending = np.empty((0, task.dim))
        self.stand_ins = StandInFilter()
        self.is_modelling &= self._most_results() > 0

    def observe(self, results: Results) -> None:
        if self.models:
            self.models.observe(results)
        if self.fit:
            self.fit.observe(results)

    def see_pending(self, x: Floats) -> None:
        self.pending = x

    def propose(self, x: Floats, notes: Floats) -> None:
        if not self.is_modelling:
            return self.successor.propose(x, notes)
        if self.models and not self.fit and self._may_skip_models(self.models):
            self.spent += len(x)
            if self.models.results >= settings.PORTFOLIO_TRIAL:
                self._hand_over()
            return self.successor.propose(x, notes)
        # Small matrices gain nothing from threads, and sums must not depend on how many there are.
        with _thread_pools().limit(limits=1, user_api="blas"), np.errstate(all="ignore"):
            if self._is_time_to_hand_over():
                self._hand_over()
                return self.successor.propose(x, notes)
            count = min(len(x), max(settings.MAX_PENDING - len(self.pending), 0))
            share_left = 1 - self.spent / self.budget if self.spent < self.budget else 1.0
            notes[:count, OWNER] = _MODELS
            if self.fit and self.fit.is_useful:
                left = self.budget - self.spent if self.spent < self.budget else math.inf
                notes[:count, _WEIGHT] = 0.0
                self.fit.propose(x[:count], self.pending, left)
            elif self.models:
                self.models.propose(x[:count], notes[:count, _WEIGHT], self.pending, share_left)
        self.spent += len(x)
        self.spent_by_models += count
        self.pending = np.vstack([self.pending, x[:count]])
        if count < len(x):
            self.successor.propose(x[count:], notes[count:])

    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        if self.task.objectives == 1:
            scores = self.stand_ins.apply(scores)
        if not self.spent_by_models or not (is_own := notes[:, OWNER] == _MODELS).any():
            return self.successor.accept(x, notes, scores)
        if self.is_modelling and self.models:
            with np.errstate(all="ignore"):
                self.models.judge(x[is_own], notes[is_own, _WEIGHT])
        if not self.is_modelling or isinstance(self.successor, Gde3):
            self.successor.inject(x[is_own], scores[is_own])
        if not is_own.all():
            self.successor.accept(x[~is_own], notes[~is_own], scores[~is_own])

    def inject(self, x: Floats, scores: Floats) -> None:
        self.successor.inject(x, scores)

    def forget(self, notes: Floats) -> None:
        is_own = notes[:, OWNER] == _MODELS
        self.spent -= len(notes) * self.is_modelling
        self.spent_by_models -= int(is_own.sum()) * self.is_modelling
        if not is_own.all():
            self.successor.forget(notes[~is_own])

    def resume(self, spent: int) -> None:
        self.spent = self.spent_by_models = spent
        self.is_modelling &= spent < self._most_results()
        self.set_budget(self.budget)

    def note_widening(self) -> None:
        """Models make the most of the earlier results, whatever the budget."""
        self.is_modelling |= self.models is not None and self.spent < self.opening

    def set_budget(self, budget: int) -> None:
        self.budget = budget
        self.successor.set_budget(max(budget - self.spent_by_models, 1) if budget else 0)

    def predicted_best(self) -> Floats | None:
        search = self.models.search if self.models and self.is_modelling else None
        if not isinstance(search, OptimumSearch) or not len(search.predicted_best):
            return None
        return search.domain.from_unit(search.predicted_best)

    def insights(self) -> Insights:
        """The portfolio's shares are of its own candidates."""
        shown: Insights = {"from_models": self.spent_by_models}
        if self.is_modelling and self.models and isinstance(self.models.search, OptimumSearch):
            shown["trust_radius"] = self.models.search.region.radius
        if self.is_modelling and self.fit and self.fit.is_useful:
            shown |= {"trust_radius": self.fit.descent.radius, "fit_restarts": self.fit.restarts}
        if failed_fits := sum(search.failed_fits for search in (self.models, self.fit) if search):
            shown["failed_fits"] = failed_fits
        return shown | self.successor.insights()

    def _most_results(self) -> int:
        """A long budget says that evaluations are cheap, and then the models' own time counts."""
        if self.fit:
            return max(settings.FIT_RESULTS[0] * self.task.dim, settings.FIT_RESULTS[1])
        if self.budget < settings.LONG_BUDGET:
            return settings.MAX_RESULTS
        is_warm = self.models is not None and self.models.results > self.spent + 1
        has_opening = self.task.constraints or self.task.rules or is_warm
        return min(self.opening, settings.MAX_RESULTS) if has_opening else 0

    def _is_time_to_hand_over(self) -> bool:
        if self.spent >= self._most_results():
            return True
        if self.fit and self.fit.is_useful:
            return False
        if (models := self.models) is None:
            return True
        if self.spent < self.opening:
            return False
        suits_bfgs = self._suits_bfgs(models)
        if 0 < self.budget < self.spent + settings.SUCCESSOR_NEEDS[not suits_bfgs] * models.domain.parameters:
            return False
        return suits_bfgs or self.task.objectives > 1 or not models.is_improving(self.patience)

    def _suits_bfgs(self, models: ModelSearch) -> bool:
        task = self.task
        is_plain = task.objectives == 1 and not (task.constraints or task.noisy or task.step.any())
        return is_plain and not task.rules and models.history.is_precise()

    def _may_skip_models(self, models: ModelSearch) -> bool:
        """With precise values and enough of them, the portfolio gets further alone, and far sooner."""
        per_parameter, least = settings.PORTFOLIO_ALONE
        is_cold = not self.spent_by_models and models.results <= self.spent + 1  # one may be the guess
        return (
            is_cold and self.budget >= max(per_parameter * self.task.dim, least) and self._suits_bfgs(models)
        )

    def _hand_over(self) -> None:
        self.is_modelling, self.pending = False, self.pending[:0]
        self.set_budget(self.budget)
        if self.fit and len(point := (evaluations := self.fit.evaluations).best()):
            self.successor.inject(self.fit.domain.from_unit(point[None]), np.array([evaluations.rank(point)]))
            evaluations.keep(np.empty(0, np.int64))
        if (models := self.models) is None:
            return
        if isinstance(self.successor, Portfolio) and self.spent_by_models and len(models.history):
            best = Table(models.history).best_first()[:1]
            self.successor.inject(
                models.domain.from_unit(models.history.x[best]), models.history.scores[best]
            )
        models.history.keep(np.empty(0, np.int64))
