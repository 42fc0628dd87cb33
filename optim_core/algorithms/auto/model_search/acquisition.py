"""The point in a box that promises most: its expected gain, times its chance of being feasible.

Random points find the promising places, and the solver sharpens the best of them.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.model_search.domain import Domain
from optim_core.algorithms.auto.model_search.gains import Gain
from optim_core.algorithms.auto.model_search.models import Models
from optim_core.algorithms.auto.model_search.solver import Subproblem
from optim_core.arrays import Floats, Rng
from optim_core.kernels.draws import uniforms


@dataclass(frozen=True)
class Acquisition:
    domain: Domain
    models: Models
    gain: Gain
    box: Floats
    taken: Floats  # evaluated or pending
    gaps: Floats  # how far a new point must be from each of those

    def best(self, rng: Rng, centres: Floats, *, is_local: bool) -> tuple[Floats, float]:
        """The point and the log of its promise, which is -inf if every point that was tried is taken."""
        domain, (low, high) = self.domain, self.box
        near = settings.POOL * 3 // 4 if is_local else settings.POOL // 2
        picks = (uniforms(rng, near) * len(centres)).astype(int)
        pool = np.vstack(
            [
                domain.perturbed(rng, centres[picks], low, high),
                domain.uniform(rng, settings.POOL - near, low, high),
            ]
        )
        promises = self._promises(pool)
        order = np.argsort(-promises, kind="stable")
        has_limits, greedy, daring = len(self.models.upper) > 0, self.gain.greedy, self.gain.daring
        bold, safe = settings.MARGINS
        first = self._sharpened(
            Subproblem(self.models, greedy, bold, self.box), centres[0] if is_local else pool[order[0]]
        )
        found = [first]
        if has_limits:
            found.append(Subproblem(self.models, greedy, safe, self.box).solve(first, domain.is_real))
        for start in pool[order[:1] if is_local else [order[int(uniforms(rng, 1)[0] * 5)], -1]]:
            found.append(Subproblem(self.models, daring, bold, self.box).solve(start, domain.is_real))
        if not domain.is_real.all():
            found += self._neighbours(rng, first, Subproblem(self.models, greedy, bold, self.box))
        points = np.vstack([*found, pool[order[0]]])
        promises = np.append(self._promises(points[:-1]), promises[order[0]])
        return points[promises.argmax()], float(promises.max())

    def _sharpened(self, problem: Subproblem, start: Floats) -> Floats:
        """Integers move as reals, and are rounded a few at a time so that the rest can make up for it."""
        domain, is_free = self.domain, ~self.domain.is_choice
        point = problem.solve(start, is_free)
        for left in (2, 1):
            if not len(integers := np.flatnonzero(is_free & domain.is_integer)):
                break
            coarsest = integers[np.argsort(-domain.step[integers], kind="stable")][
                : -(-len(integers) // left)
            ]
            point[coarsest], is_free[coarsest] = domain.snap(point[None])[0, coarsest], False
            point = problem.solve(point.clip(*self.box), is_free)
        return domain.snap(point[None]).ravel()

    def _neighbours(self, rng: Rng, point: Floats, problem: Subproblem) -> list[Floats]:
        """Other integers and choices near a solution, with the reals solved for again."""
        domain = self.domain
        pool = domain.perturbed(rng, np.tile(point, (settings.POOL, 1)), *self.box)
        pool = np.unique(np.where(domain.is_real, point, pool), axis=0)
        pool = pool[(pool != point).any(axis=1)]
        if not len(pool):
            return []
        found = [pool[self._promises(pool).argmax()]]
        if domain.is_real.any():
            means, deviations = self.models.posterior.predict(pool)
            # The reals may mend a broken constraint, so here it counts for less.
            hopes = self.gain.log_expected(means, deviations) + self.models.log_feasible(
                means, deviations + 0.3
            )
            best = np.argsort(-hopes, kind="stable")[: settings.NEIGHBOURS]
            for start in pool[best[np.argsort(uniforms(rng, len(best)))[:2]]]:
                found.append(problem.solve(start, domain.is_real))
        return found

    def _promises(self, points: Floats) -> Floats:
        means, deviations = self.models.posterior.predict(points)
        logs = self.gain.log_expected(means, deviations) + self.models.log_feasible(means, deviations)
        is_taken = (scipy.spatial.distance.cdist(points, self.taken) <= self.gaps).any(axis=1)
        return np.where(is_taken | np.isnan(logs), -np.inf, logs)
