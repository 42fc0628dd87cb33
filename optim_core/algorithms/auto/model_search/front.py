"""The search for several objectives: the point that is expected to add most to the front's hypervolume."""

import math

import numpy as np
from moocore import is_nondominated

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.model_search.acquisition import Acquisition
from optim_core.algorithms.auto.model_search.domain import Domain, within
from optim_core.algorithms.auto.model_search.gains import HypervolumeGain
from optim_core.algorithms.auto.model_search.history import Table, spread_out
from optim_core.algorithms.auto.model_search.models import Fitter
from optim_core.arrays import Floats, Ints, Rng
from optim_core.kernels.draws import uniforms
from optim_core.state import Stateful


class FrontSearch(Stateful):
    def __init__(self, domain: Domain, rng: Rng) -> None:
        self.domain, self.rng = domain, rng
        self.fitter = Fitter(domain)

    def propose(self, table: Table, pending: Floats, results: int) -> Floats:
        domain, count = self.domain, table.objectives
        feasible = np.flatnonzero(table.is_feasible)
        members = feasible[is_nondominated(table.values[feasible])]
        leaders = members if len(members) else table.best_first()[: settings.INFEASIBLE_LEADERS]
        rows, centres = self._sample(table, leaders)
        box = np.array(
            [np.minimum(table.x[leaders].min(axis=0), 0), np.maximum(table.x[leaders].max(axis=0), 1)]
        )
        if len(table.x) > settings.FRONT_POINTS:
            box = np.array(
                [
                    table.x[rows].min(axis=0) - settings.FRONT_PADDING,
                    table.x[rows].max(axis=0) + settings.FRONT_PADDING,
                ]
            )
        box = box.clip(domain.floor, domain.ceiling)
        models = self.fitter.models(table, rows, np.zeros(len(rows)), box, pending, results)

        def predicted(points: Floats) -> Floats:
            """The objectives of those that are likely to be feasible."""
            means, deviations = models.posterior.predict(points[within(points, *box)])
            is_likely = models.log_feasible(means, deviations) > math.log(settings.FRONT_LIKELY)
            return models.posterior.unwarped(means[is_likely])[0][:, :count]

        front = predicted(table.x[feasible]) if domain.task.noisy else table.values[members]
        front = front[is_nondominated(front)]
        least, greatest = np.nan_to_num([np.fmin.reduce(table.values), np.fmax.reduce(table.values)])
        ideal, nadir = (front.min(axis=0), front.max(axis=0)) if len(front) else (least, greatest)
        # A front of few points says little of how far the true one reaches.
        typical = np.nan_to_num([np.nanmedian(y) if not np.isnan(y).all() else 0.0 for y in table.values.T])
        nadir = nadir + np.maximum(typical - nadir, 0) / max(len(front), 1)
        nadir = np.where(nadir > ideal, nadir, ideal + np.where(greatest > least, greatest - least, 1.0))
        front = np.vstack([front, predicted(pending)])
        draws, (near, far) = uniforms(self.rng, count + 1), settings.FRONT_MARGINS
        margin, weights = near * (far / near) ** draws[0] ** 2, draws[1:] ** 4 + 1e-6
        front, span = front[is_nondominated(front)], np.array([ideal, nadir])
        gain = HypervolumeGain(models.posterior, front, span, margin, weights / weights.sum())
        taken = np.vstack([table.x, pending])
        acquisition = Acquisition(
            domain, models, gain, box, taken, np.full(len(taken), settings.FRONT_SPACING)
        )
        return acquisition.best(self.rng, table.x[centres], is_local=False)[0]

    def _sample(self, table: Table, leaders: Ints) -> tuple[Ints, Ints]:
        """The rows to fit and the leaders among them. Of too many rows, those around one leader."""
        if len(table.x) <= settings.FRONT_POINTS:
            return np.arange(len(table.x)), leaders
        spaced = self.domain.spaced(table.x, settings.CHOICE_DISTANCE)
        centre = spaced[leaders[int(uniforms(self.rng, 1)[0] * len(leaders))]]
        distances = np.linalg.norm(spaced - centre, axis=1)
        order = np.argsort(distances, kind="stable")
        rows = spread_out(spaced, order, settings.THINNING * distances, settings.FRONT_POINTS)
        return rows, np.union1d(np.intersect1d(rows, leaders), rows[:1])
