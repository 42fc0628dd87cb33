"""The evaluations around one centre: their model, its best steps, and the directions that they leave open."""

from functools import cached_property

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.least_squares.evaluations import Evaluations
from optim_core.algorithms.auto.least_squares.step import best_step, least_distance
from optim_core.algorithms.auto.model_search.domain import Domain
from optim_core.arrays import Floats, Ints
from optim_core.calibration.taylor import TaylorModel, compress, warp_of
from optim_core.calibration.warp import Warp


class Frame:
    """Warped steps from a centre in the ordered coordinates. Choices keep the centre's values."""

    def __init__(self, domain: Domain, centre: Floats, logarithms: Floats) -> None:
        self.domain, self.centre, self.columns = domain, centre, np.flatnonzero(~domain.is_choice)
        self.dim = len(self.columns)
        lengths = logarithms[self.dim : 2 * self.dim] if len(logarithms) else np.zeros(self.dim)
        self.stretch = np.exp(settings.STRETCH * (lengths - lengths.mean())).clip(*settings.STRETCH_LIMITS)
        origin = np.nan if domain.task.origin is None else domain.to_unit(domain.task.origin)
        self.use(warp_of(np.where(domain.is_real, centre - origin, np.nan)[self.columns], logarithms))

    def use(self, warp: Warp) -> None:
        self.warp, self.spacing = warp, self.domain.step[self.columns] / warp.scales
        self.room = (np.array([self.domain.floor, self.domain.ceiling]) - self.centre)[:, self.columns]
        self.low, self.high = np.where(np.isfinite(self.room), warp.apply(self.room), self.room)

    def alike(self, points: Floats) -> Ints:
        """The rows with the centre's choices."""
        return np.flatnonzero((points == self.centre)[:, self.domain.is_choice].all(axis=1))

    def steps_to(self, points: Floats) -> Floats:
        return self.warp.apply(self.offsets(points))

    def offsets(self, points: Floats) -> Floats:
        """To those with the centre's choices."""
        return (points[self.alike(points)] - self.centre)[:, self.columns]

    def points_at(self, steps: Floats) -> Floats:
        return self.moved(self.warp.undo(steps))

    def moved(self, steps: Floats) -> Floats:
        """The nearest that can be evaluated."""
        points = np.tile(self.centre, (len(steps), 1))
        points[:, self.columns] += steps.clip(*self.room)
        return self.domain.snap(points)

    def shape(self, radius: float) -> Floats:
        """The trust region's half-axes. There is always room for one step of an integer."""
        return np.maximum(radius * self.stretch, 1.2 * self.spacing)

    def coverage(self, steps: Floats, radius: float) -> Floats:
        """The information on slopes that these steps give, counting those beyond the radius for less."""
        relative = steps / self.shape(radius)
        lengths = np.maximum(np.linalg.norm(relative, axis=1, keepdims=True), 1.0)
        weighted = relative / lengths * np.minimum(settings.REACH / lengths, 1.0) ** settings.REACH_POWER
        return np.asarray(weighted.T @ weighted)

    def covering_steps(self, steps: Floats, failed: Floats, radius: float) -> tuple[Floats, Floats]:
        """Steps of this radius, and how much each would add to these."""
        values, vectors = np.linalg.eigh(self.coverage(steps, radius))
        directions, shape = np.vstack([np.eye(self.dim), vectors.T[:2]]), self.shape(radius)
        candidates = self.steps_to(self.points_at(np.vstack([directions, -directions]) * shape))
        merits = ((candidates / shape @ vectors) ** 2 / (values + 1e-3)).sum(axis=1)
        merits *= np.where(np.count_nonzero(candidates, axis=1) == 1, 1.2, 1.0)  # easier to read for people
        return candidates, merits * clearance(candidates / shape, np.vstack([steps, failed]) / shape) ** 2


def clearance(steps: Floats, others: Floats) -> Floats:
    """Each step's distance from the nearest of the others, as a share of its length and at most 1."""
    gaps = np.linalg.norm(steps[:, None] - others, axis=2).min(axis=1, initial=np.inf)
    return np.asarray(np.minimum(gaps / (np.linalg.norm(steps, axis=1) + 1e-300), 1.0))


class Neighbourhood(Frame):
    def __init__(self, domain: Domain, evaluations: Evaluations, row: int, logarithms: Floats) -> None:
        """`logarithms` are those of the last model's priors, if there was one."""
        super().__init__(domain, evaluations.x[row], logarithms)
        self.evaluations, self.row = evaluations, row
        self.value, self.violation = float(evaluations.values[row]), float(evaluations.violations[row])
        rows = self.alike(evaluations.x)
        per_parameter, extra, most = settings.RESIDUAL_POINTS
        count = max(min(per_parameter * self.dim + extra, most), 2 * self.dim)
        nearest = rows[np.linalg.norm(self.steps_to(evaluations.x), axis=1).argsort(kind="stable")]
        self.rows = nearest[nearest != row][:count]
        self.has_model = len(self.rows) >= self.dim * settings.LEAST_SHARE_KNOWN
        if self.has_model:
            centre, changes = compress(evaluations.residuals[row], evaluations.residuals[self.rows])
            self.model = TaylorModel(centre, self.offsets(evaluations.x[self.rows]), changes, self.warp)
            self.model.fit(logarithms, settings.RESIDUAL_FIT_STEPS)
            self.use(self.model.warp)
        self.steps, self.failed = self.steps_to(evaluations.x[self.rows]), self.steps_to(evaluations.failed)

    @property
    def rounding(self) -> float:
        """How much the simulator's rounding or noise changes the sum of squares."""
        noise, count = self.model.noise, self.evaluations.residuals.shape[1]
        return float(2 * noise * np.sqrt(self.value / count) + noise**2)

    def promise(self, step: Floats) -> float:
        residuals = self.model.predict(step)[0]
        return float(self.model.centre @ self.model.centre - residuals @ residuals)

    def linear_promise(self) -> float:
        """Of the slopes alone, over a long step."""
        centre, jacobian = self.model.predict(np.zeros(self.dim))
        step = best_step(lambda step: (centre + jacobian @ step, jacobian), None, self.low, self.high, np.zeros(self.dim))
        return float(centre @ centre - np.sum((centre + jacobian @ step) ** 2))

    def best_step(self, radius: float) -> Floats:
        shape, is_integer = self.shape(radius), self.spacing > 0
        step = self._solve(shape, self.low, self.high, np.zeros(self.dim))
        if not is_integer.any():
            return step

        def with_integers(given: Floats) -> Floats:
            rounded = self.steps_to(self.points_at(given[None]))[0]
            low, high = np.where(is_integer, rounded, [self.low, self.high])
            return self._solve(shape, low, high, rounded)

        # The integer that is farthest from its real optimum may do better when it is rounded the other way.
        first = with_integers(step)
        misses = np.where(is_integer, (step - first) / np.where(is_integer, self.spacing, 1.0), 0.0)
        farthest, second = int(np.abs(misses).argmax()), first.copy()
        second[farthest] += np.sign(misses[farthest]) * self.spacing[farthest]
        return min(first, with_integers(second), key=self._rank)

    def _rank(self, step: Floats) -> tuple[float, float]:
        return float(np.maximum(self._excess(step)[0], 0.0).sum()), -self.promise(step)

    def _solve(self, shape: Floats, low: Floats, high: Floats, start: Floats) -> Floats:
        normal = self._towards_failures(shape)
        has_limits = len(normal) or self._constraint_weights.shape[1]

        def residuals(relative: Floats) -> tuple[Floats, Floats]:
            values, jacobian = self.model.predict(relative * shape)
            return values, jacobian * shape

        def limits(relative: Floats) -> tuple[Floats, Floats]:
            excess, slopes = self._excess(relative * shape)
            return np.append(excess, normal @ relative - 1), np.vstack([slopes * shape, normal])

        return (
            best_step(residuals, limits if has_limits else None, low / shape, high / shape, start / shape)
            * shape
        )

    @cached_property
    def _constraint_changes(self) -> Floats:
        constraints = self.evaluations.constraints
        return np.nan_to_num(constraints[self.rows] - constraints[self.row]).clip(-1e100, 1e100)

    @cached_property
    def _constraint_weights(self) -> Floats:
        return self.model.weights_for(self._constraint_changes)

    @cached_property
    def _constraint_errors(self) -> Floats:
        """Of each constraint's model, in units of the residuals' error."""
        return np.sqrt(np.abs((self._constraint_weights * self._constraint_changes).mean(axis=0)))

    def _excess(self, step: Floats) -> tuple[Floats, Floats]:
        """The modelled constraints, with a margin for the model's error."""
        weights = self._constraint_weights
        if not weights.shape[1]:
            return np.empty(0), np.empty((0, self.dim))
        basis, derivatives = self.model.basis(step)
        margins = settings.RESIDUAL_MARGIN * self._constraint_errors * self.model.relative_deviation(step)
        at_centre = np.nan_to_num(self.evaluations.constraints[self.row], nan=-1e100)
        return at_centre + basis @ weights + margins, (derivatives @ weights).T

    def _towards_failures(self, shape: Floats) -> Floats:
        """A row n, if the plane n t = 1 lies midway between the near steps that worked and that failed."""
        failed, working = self.failed / shape, self.steps / shape
        failed = failed[np.linalg.norm(failed, axis=1) < settings.FAILURE_REACH]
        if len(failed) < 2:
            return failed[:0]
        working = np.vstack(
            [np.zeros(self.dim), working[np.linalg.norm(working, axis=1) < settings.FAILURE_REACH]]
        )
        sides = np.append(np.ones(len(working)), -np.ones(len(failed)))
        rows = sides[:, None] * np.column_stack([np.vstack([working, failed]), np.full(len(sides), -10.0)])
        plane = least_distance(rows, -np.ones(len(rows)))
        return failed[:0] if plane is None else plane[None, :-1] / (10 * plane[-1])
