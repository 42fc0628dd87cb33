"""Steps from one centre, in the coordinates that a descent may move, and the directions still unexplored.

Choices and inactive parameters keep the centre's values. For each equality among the rules, one parameter
follows the others. An offset is in shares of the ranges, and a step is a warped offset.
"""

import numpy as np
import scipy

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.model_search.domain import Domain
from optim_core.arrays import Floats, Ints
from optim_core.calibration.equalities import eliminate
from optim_core.calibration.frame import FINE_LEVELS
from optim_core.calibration.taylor import Hyperparameters
from optim_core.calibration.warp import Warp


class Frame:
    def __init__(
        self, domain: Domain, centre: Floats, learned: Floats | None = None, holds_integers: bool = False
    ) -> None:
        """`learned` is an earlier model's, as `Neighbourhood.learned` gives it."""
        self.domain, self.centre, rules = domain, centre, domain.task.rules
        self._is_held = domain.is_choice | ~domain.active(centre[None])[0]
        self._is_held |= holds_integers & (domain.step > 1 / (FINE_LEVELS - 1.5))
        equalities = domain.rule_limits(centre)[1][rules.is_equality] if rules else np.empty((0, domain.dim))
        room = np.minimum(centre - domain.floor, domain.ceiling - centre).clip(1e-3, 1.0)
        self.columns, self.spread = eliminate(
            equalities, ~self._is_held, room * np.where(domain.is_real, 1, 1e-6)
        )
        self.dim = len(self.columns)
        self.room = (np.array([domain.floor, domain.ceiling]) - centre)[:, self.columns]
        origin = np.nan if domain.task.origin is None else domain.to_unit(domain.task.origin)
        self.sizes = np.where(domain.is_real, centre - origin, np.nan)[self.columns]
        self.known = None if learned is None else Hyperparameters.stored(learned, self.columns)
        self.use(self.known)

    def use(self, learned: Hyperparameters | None) -> None:
        self.warp = Warp.plain(self.sizes) if learned is None else Warp(self.sizes, learned.powers)
        self.spacing = self.domain.step[self.columns] / self.warp.scales
        self.low, self.high = np.where(np.isfinite(self.room), self.warp.apply(self.room), self.room)
        self._stretch = np.ones(self.dim)
        if learned is not None and self.dim:
            relative = np.log(learned.lengths) - np.log(learned.lengths).mean()
            self._stretch = np.exp(settings.STRETCH * relative).clip(
                1 / settings.MAX_STRETCH, settings.MAX_STRETCH
            )

    def alike(self, points: Floats) -> Ints:
        """The rows that steps can reach."""
        return np.flatnonzero((points == self.centre)[:, self._is_held].all(axis=1))

    def offsets(self, points: Floats) -> Floats:
        """To those that steps can reach."""
        return (points[self.alike(points)] - self.centre)[:, self.columns]

    def steps_to(self, points: Floats) -> Floats:
        return self.warp.apply(self.offsets(points))

    def moved(self, offsets: Floats) -> Floats:
        """The nearest points that can be evaluated; the centre where there is none."""
        domain = self.domain
        points = (self.centre + offsets.clip(*self.room) @ self.spread).clip(domain.floor, domain.ceiling)
        points, is_allowed = domain.projected(domain.snap(points), np.array([domain.floor, domain.ceiling]))
        return np.where(is_allowed[:, None], points, self.centre)

    def points_at(self, steps: Floats) -> Floats:
        return self.moved(self.warp.undo(steps))

    def step_to(self, point: Floats) -> Floats:
        """Also if a step cannot reach it."""
        return self.warp.apply((point - self.centre)[..., self.columns])

    def is_near(self, points: Floats) -> bool:
        return bool((np.linalg.norm(self.steps_to(points), axis=1) < settings.SAME_BASIN).any())

    def shape(self, radius: float) -> Floats:
        """The trust region's half-axes. There is always room for one step of an integer."""
        return np.maximum(radius * self._stretch, 1.2 * self.spacing)

    def coverage(self, steps: Floats, radius: float) -> tuple[Floats, Floats]:
        """How much these steps tell of the slopes in each of some directions, the least first."""
        relative = steps / self.shape(min(radius, settings.COVER_RADIUS))
        lengths = np.maximum(np.linalg.norm(relative, axis=1, keepdims=True), 1.0)
        weighted = relative / lengths * np.minimum(settings.COVER_REACH / lengths, 1.0)
        amounts, directions = np.linalg.eigh(weighted.T @ weighted)
        return amounts, directions.T

    def covering_point(self, steps: Floats, failed: Floats, radius: float) -> Floats | None:
        """The point at this radius that adds most to these steps, if any adds something."""
        (amounts, axes), shape = self.coverage(steps, radius), self.shape(min(radius, settings.COVER_RADIUS))
        directions = np.vstack([np.eye(self.dim), axes[:2]])
        points = self.points_at(np.vstack([directions, -directions]) * shape)
        candidates = self.step_to(points) / shape
        merits = ((candidates @ axes.T) ** 2 / (amounts + 1e-3)).sum(axis=1)
        merits *= np.where(np.count_nonzero(candidates, axis=1) == 1, 1.2, 1.0)  # people can read these
        merits *= clearance(candidates, np.vstack([steps, failed]) / shape) ** 2
        return points[merits.argmax()] if merits.max() > 0.01 else None


def clearance(steps: Floats, others: Floats) -> Floats:
    """Each step's distance from the nearest of the others, as a share of its length and at most 1."""
    gaps = scipy.spatial.distance.cdist(steps, others).min(axis=1, initial=np.inf)
    return np.asarray(np.minimum(gaps / (np.linalg.norm(steps, axis=1) + 1e-300), 1.0))
