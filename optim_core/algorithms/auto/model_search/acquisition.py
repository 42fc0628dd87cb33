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
from optim_core.kernels.draws import normals, uniforms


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
        near = int(settings.POOL * settings.POOL_NEAR[not is_local])
        picks = (uniforms(rng, near) * len(centres)).astype(int)
        perturbed = domain.perturbed(rng, centres[picks], low, high)
        uniform = domain.uniform(rng, settings.POOL - near, low, high)
        if domain.task.rules and not is_local:
            uniform = domain.snap(domain.resampled(rng, uniform).clip(low, high))
        pool, promises = self._judged(np.vstack([perturbed, uniform]))
        order = np.argsort(-promises, kind="stable")
        has_limits, greedy, daring = len(self.models.upper) > 0, self.gain.greedy, self.gain.daring
        bold, safe = settings.MARGINS
        problem = Subproblem(domain, self.models, greedy, bold, self.box)
        relaxed = problem.solve(centres[0] if is_local else pool[order[0]], ~domain.is_choice)
        first = self._rounded(problem, relaxed.copy())
        found = [first]
        if has_limits:
            found.append(Subproblem(domain, self.models, greedy, safe, self.box).solve(first, domain.is_real))
        for start in pool[
            order[:1] if is_local else [order[int(uniforms(rng, 1)[0] * settings.DARING_STARTS)], -1]
        ]:
            found.append(Subproblem(domain, self.models, daring, bold, self.box).solve(start, domain.is_real))
        if not domain.is_real.all():
            found += self._neighbours(rng, first, relaxed, problem)
        points, own = self._judged(np.vstack(found))
        points, promises = np.vstack([points, pool[order[0]]]), np.append(own, promises[order[0]])
        return points[promises.argmax()], float(promises.max())

    def _rounded(self, problem: Subproblem, point: Floats) -> Floats:
        """Integers have moved as reals. A few at a time are rounded, and the rest make up for it."""
        domain, is_free = self.domain, ~self.domain.is_choice
        for left in (2, 1):
            if not len(integers := np.flatnonzero(is_free & domain.is_integer)):
                break
            coarsest = integers[np.argsort(-domain.step[integers], kind="stable")][
                : -(-len(integers) // left)
            ]
            point[coarsest], is_free[coarsest] = domain.snap(point[None])[0, coarsest], False
            point = problem.solve(point.clip(*self.box), is_free)
        return domain.snap(point[None]).ravel()

    def _neighbours(self, rng: Rng, point: Floats, relaxed: Floats, problem: Subproblem) -> list[Floats]:
        """Other integers and choices near a solution, with the reals solved for again."""
        domain, posterior = self.domain, self.models.posterior
        pool = domain.perturbed(rng, np.tile(point, (settings.POOL, 1)), *self.box)
        if domain.is_integer.any():  # the nearest rounding often breaks a constraint
            shifts = 0.5 * normals(rng, settings.POOL * domain.dim).reshape(settings.POOL, -1) * domain.step
            pool = np.vstack([pool, domain.snap((relaxed + shifts).clip(*self.box))])
        pool, is_allowed = domain.projected(np.where(domain.is_real, relaxed, pool), self.box)
        pool = np.unique(pool[is_allowed], axis=0)
        pool = pool[(pool != point)[:, ~domain.is_real].any(axis=1)]
        if not len(pool):
            return []
        if not domain.is_real.any():
            return [pool[self._judged(pool)[1].argmax()]]
        # A constraint counts for less as far as the reals can make up for it.
        slopes = np.abs(posterior.predict_with_gradients(relaxed)[1][0]) * (self.box[1] - self.box[0])
        leeway = settings.LEEWAY * slopes[:, domain.is_real].sum(axis=1)
        means, deviations = posterior.predict(pool)
        hopes = self.gain.log_expected(means, deviations) + self.models.log_feasible(
            means, deviations + leeway
        )
        best = np.argsort(-hopes, kind="stable")[: settings.NEIGHBOURS]
        picks = np.unique(best[[0, int(uniforms(rng, 1)[0] * len(best)), -1]])
        return [problem.solve(start, domain.is_real) for start in pool[picks]]

    def _judged(self, points: Floats) -> tuple[Floats, Floats]:
        """The points, moved to where the rules allow, and the log of each one's promise."""
        points, is_allowed = self.domain.projected(points, self.box)
        means, deviations = self.models.posterior.predict(points)
        logs = self.gain.log_expected(means, deviations) + self.models.log_feasible(means, deviations)
        is_taken = (scipy.spatial.distance.cdist(points, self.taken) <= self.gaps).any(axis=1)
        return points, np.where(is_taken | np.isnan(logs) | ~is_allowed, -np.inf, logs)
