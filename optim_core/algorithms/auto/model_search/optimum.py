"""The search for one objective: a trust region that converges, and steps over the whole box beside it."""

import math

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.model_search.acquisition import Acquisition
from optim_core.algorithms.auto.model_search.domain import Domain, within
from optim_core.algorithms.auto.model_search.gains import Improvement
from optim_core.algorithms.auto.model_search.history import Table, spread_out
from optim_core.algorithms.auto.model_search.models import Fitter, Models
from optim_core.algorithms.auto.model_search.solver import Subproblem
from optim_core.algorithms.auto.model_search.trust_region import TrustRegion
from optim_core.arrays import Floats, Ints, Rng
from optim_core.state import Stateful


class OptimumSearch(Stateful):
    def __init__(self, domain: Domain, rng: Rng) -> None:
        self.domain, self.rng = domain, rng
        self.region = TrustRegion(domain)
        self.local, self.whole = Fitter(domain), Fitter(domain)
        self.global_credit = 0.0
        self.fruitless = 0  # local steps in a row that promised nothing beside pending points
        self.predicted_best = np.empty(0)  # under noise

    def propose(self, table: Table, pending: Floats, results: int, share_left: float) -> tuple[Floats, float]:
        """A point, and how much it counts against the trust region if it brings nothing."""
        region = self.region
        region.update(table, share_left)
        self.global_credit += 0.0 if region.is_final else settings.GLOBAL_SHARE
        if self.global_credit < 1:
            for _ in range(2):
                point, is_worthwhile, crowd = self._local_step(table, pending, results)
                if is_worthwhile:
                    self.fruitless = 0
                    return point, (1 + crowd) ** -settings.CROWD_DISCOUNT
                if crowd:  # pending points may hold all the promise, so it takes longer to give up
                    self.fruitless += 1
                    self.global_credit += min(self.fruitless, settings.MAX_SKIPPED)
                    region.idle_steps += settings.CROWDED_IDLE
                    break
                region.stall(table)
        self.global_credit = max(self.global_credit - 1, 0.0)
        return self._global_step(table, pending, results), 0.0

    def _local_step(self, table: Table, pending: Floats, results: int) -> tuple[Floats, bool, int]:
        domain, region = self.domain, self.region
        spaced = domain.spaced(table.x, region.radius)
        distances = np.linalg.norm(spaced - domain.spaced(region.centre, region.radius), axis=1)
        per_parameter, extra, most = settings.LOCAL_POINTS
        count = min(per_parameter * domain.parameters + extra + 2 * int(domain.is_choice.sum()), most)
        rows = np.argsort(distances, kind="stable")
        if domain.task.noisy:
            rows = rows[:most]
        elif len(rows) > count:
            rows = spread_out(
                spaced,
                rows,
                settings.THINNING * np.maximum(distances, settings.THINNING_CORE * region.radius),
                count,
            )
        remoteness = (distances[rows] / max(distances[rows].max(), 1e-300)) ** 4
        box = region.box()
        models = self.local.models(table, rows, remoteness, box, pending, results)
        nearby = pending[within(pending, *box)]
        if domain.task.noisy:
            region.smooth(table, rows, models)
            lowest = Subproblem(domain, models, Improvement(0.0).greedy, settings.MARGINS[1], box)
            self.predicted_best = lowest.solve(region.centre.clip(*box), domain.is_real)
        best = _to_beat(models, table, np.array([region.row(table)]), rows, nearby, domain.task.noisy)
        ends = region.better_ends(table)
        gaps = [
            np.full(len(table.x), settings.NOISY_SPACING * region.radius * domain.task.noisy),
            settings.SPACING * np.linalg.norm(pending - region.centre, axis=1),
            np.full(len(ends), settings.SAME_BASIN),
        ]
        taken = np.vstack([table.x, pending, ends])
        acquisition = Acquisition(domain, models, Improvement(best), box, taken, np.hstack(gaps) + 1e-10)
        point, promise = acquisition.best(self.rng, region.centre[None], is_local=True)
        if not table.is_feasible[rows[0]] or domain.task.noisy or region.is_unconfirmed(table):
            return point, promise > -math.inf, len(nearby)
        slope = models.posterior.unwarped(np.full(len(models.posterior.noise), best))[1][0]
        least = region.resolution(table) * settings.LEAST_PROMISE
        return point, promise + math.log(slope) > math.log(least), len(nearby)

    def _global_step(self, table: Table, pending: Floats, results: int) -> Floats:
        domain, order = self.domain, table.best_first()
        gaps = np.full(len(order), 0.0 if domain.task.noisy else settings.GLOBAL_GAP)
        spaced = domain.spaced(table.x, 1.0)
        while (
            len(rows := spread_out(spaced, order, gaps, settings.GLOBAL_POINTS + 1)) > settings.GLOBAL_POINTS
        ):
            gaps = np.maximum(1.5 * gaps, settings.GLOBAL_GAP)
        centres = table.x[rows[: settings.GLOBAL_CENTRES]]
        reach = np.array(domain.around(centres[0], settings.MAX_RADIUS))
        box = np.array([np.minimum(reach[0], 0.0), np.maximum(reach[1], 1.0)])
        models = self.whole.models(table, rows, np.zeros(len(rows)), box, pending, results)
        inside = pending[within(pending, *box)]
        gain = Improvement(_to_beat(models, table, rows[:1], rows, inside, domain.task.noisy))
        taken = np.vstack([table.x, pending])
        gap = settings.GLOBAL_SPACING if domain.is_real.any() else 1e-10
        return Acquisition(domain, models, gain, box, taken, np.full(len(taken), gap)).best(
            self.rng, centres, is_local=False
        )[0]


def _to_beat(models: Models, table: Table, best: Ints, rows: Ints, pending: Floats, is_noisy: bool) -> float:
    """The best value, in warped units, with pending points at their predictions. If infeasible, the worst."""
    posterior, is_feasible = models.posterior, table.is_feasible[best[0]]
    means, deviations = posterior.predict(np.vstack([table.x[best], pending]))
    known = (
        table.values[best[0], 0] if is_feasible else np.fmax.reduce(table.values[rows, 0], initial=-np.inf)
    )
    value = posterior.warped(np.full(len(posterior.noise), known))[0] if np.isfinite(known) else 0.0
    value = means[0, 0] if is_noisy and is_feasible else value + (not is_feasible)
    is_likely = models.log_feasible(means[1:], deviations[1:]) > math.log(settings.LIKELY)
    return float(means[1:, 0][is_likely].min(initial=value))
