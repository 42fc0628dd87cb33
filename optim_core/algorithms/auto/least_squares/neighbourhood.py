"""The evaluations around one centre: their model, and its best steps."""

from functools import cached_property

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.least_squares.evaluations import Evaluations
from optim_core.algorithms.auto.least_squares.frame import Frame
from optim_core.algorithms.auto.least_squares.step import best_step, least_distance
from optim_core.algorithms.auto.model_search.domain import Domain
from optim_core.arrays import Bools, Floats
from optim_core.calibration.taylor import TaylorModel, compress


class Neighbourhood(Frame):
    def __init__(self, domain: Domain, evaluations: Evaluations, row: int, learned: Floats) -> None:
        super().__init__(domain, evaluations.x[row], learned)
        self.evaluations, self.row, self.learned = evaluations, row, learned
        self.value, self.violation = float(evaluations.values[row]), float(evaluations.violations[row])
        per_parameter, extra, most = settings.FIT_POINTS
        count = max(min(per_parameter * self.dim + extra, most), 2 * self.dim)
        distances = np.linalg.norm(self.steps_to(evaluations.x), axis=1)
        nearest = self.alike(evaluations.x)[distances.argsort(kind="stable")]
        self.rows = nearest[nearest != row][:count]
        self.has_model = len(self.rows) >= self.dim > 0
        if self.has_model:
            centre, changes = compress(evaluations.residuals[row], evaluations.residuals[self.rows])
            self.model = TaylorModel(centre, self.offsets(evaluations.x[self.rows]), changes, self.warp)
            self.model.refit(self.known, settings.FIT_MODEL_STEPS)
            self.use(self.model.hyperparameters)
            self.learned = self.model.hyperparameters.to_store(self.columns)
        self.steps, self.failed = self.steps_to(evaluations.x[self.rows]), self.steps_to(evaluations.failed)

    @property
    def variance(self) -> float:
        """Of one residual. A gain of this size moves the fit by about one standard error."""
        return self.value / int(self.evaluations.residuals.shape[1])

    @property
    def rounding(self) -> float:
        """How much the simulator's rounding or noise changes the sum of squares."""
        noise = self.model.hyperparameters.noise
        return float(2 * noise * np.sqrt(self.variance) + noise**2)

    def is_lost_in_noise(self, radius: float) -> bool:
        """Whether even the steepest step of this radius changes the residuals by little more than noise."""
        slopes = self.model.predict(np.zeros(self.dim))[1] * self.shape(radius)
        return bool(np.linalg.norm(slopes) < settings.FIT_SIGNAL * self.model.hyperparameters.noise)

    def promise(self, step: Floats) -> float:
        residuals = self.model.predict(step)[0]
        return float(self.model.centre @ self.model.centre - residuals @ residuals)

    @cached_property
    def linear_promise(self) -> float:
        """Of the slopes alone, over a long step."""
        centre, jacobian = self.model.predict(none := np.zeros(self.dim))
        step = best_step(lambda step: (centre + jacobian @ step, jacobian), None, self.low, self.high, none)
        return float(centre @ centre - np.sum((centre + jacobian @ step) ** 2))

    def may_beat(self, record: tuple[float, float]) -> bool:
        """By more than one standard error."""
        return self.has_model and (0.0, self.value - self.linear_promise + self.variance) < record

    def stranded(self) -> Bools:
        """For each of the domain's coordinates: whether it is on a bound, or has lost its effect."""
        is_stranded = np.zeros(self.domain.dim, np.bool_)
        if self.has_model:
            effects = np.linalg.norm(self.model.predict(np.zeros(self.dim))[1], axis=0)
            is_faint = effects**2 < settings.FAINT * self.value
            is_stranded[self.columns] = is_faint | (np.minimum(-self.low, self.high) < 1e-9)
        return is_stranded

    def best_step(self, radius: float) -> Floats:
        shape, is_integer = self.shape(radius), self.spacing > 0
        low, high = self.low, self.high
        step = self._solve(shape, low, high, np.zeros(self.dim))
        if not is_integer.any():
            return step

        def with_integers(given: Floats) -> Floats:
            rounded = self.step_to(self.points_at(given[None])[0])
            return self._solve(
                shape, np.where(is_integer, rounded, low), np.where(is_integer, rounded, high), rounded
            )

        # The integer that is farthest from its real optimum may do better when it is rounded the other way.
        first = with_integers(step)
        misses = np.where(is_integer, (step - first) / np.where(is_integer, self.spacing, 1.0), 0.0)
        farthest, second = int(np.abs(misses).argmax()), first.copy()
        second[farthest] += np.sign(misses[farthest]) * self.spacing[farthest]
        return min(first, with_integers(second), key=self._rank)

    def _rank(self, step: Floats) -> tuple[float, float]:
        return float(np.maximum(self._constraints(step)[0], 0.0).sum()), -self.promise(step)

    def _solve(self, shape: Floats, low: Floats, high: Floats, start: Floats) -> Floats:
        normal = self._towards_failures(shape)
        has_limits = len(normal) or self.evaluations.constraints.size or self.domain.task.rules

        def residuals(relative: Floats) -> tuple[Floats, Floats]:
            values, jacobian = self.model.predict(relative * shape)
            return values, jacobian * shape

        def limits(relative: Floats) -> tuple[Floats, Floats]:
            excess, slopes = zip(
                self._constraints(relative * shape), self._rules(relative * shape), strict=True
            )
            return np.concatenate([*excess, normal @ relative - 1]), np.vstack(
                [np.vstack(slopes) * shape, normal]
            )

        return shape * best_step(
            residuals, limits if has_limits else None, low / shape, high / shape, start / shape
        )

    @cached_property
    def _constraint_model(self) -> tuple[Floats, Floats]:
        """Weights, and each one's error relative to the model's deviation."""
        constraints = self.evaluations.constraints
        changes = np.nan_to_num(constraints[self.rows] - constraints[self.row]).clip(-1e100, 1e100)
        weights = self.model.weights_for(changes)
        return weights, np.sqrt(np.abs((weights * changes).mean(axis=0)))

    def _constraints(self, step: Floats) -> tuple[Floats, Floats]:
        """As they are modelled, with a margin for the model's error."""
        if not self.evaluations.constraints.size:
            return np.empty(0), np.empty((0, self.dim))
        (weights, errors), (basis, derivatives) = self._constraint_model, self.model.basis(step)
        margins = settings.FIT_MARGIN * errors * self.model.relative_deviation(step)
        at_centre = np.nan_to_num(self.evaluations.constraints[self.row], nan=-1e100)
        return at_centre + basis @ weights + margins, (derivatives @ weights).T

    def _rules(self, step: Floats) -> tuple[Floats, Floats]:
        """The inequalities, and the bounds of the parameters that follow others."""
        if (rules := (domain := self.domain).task.rules) is None:
            return np.empty(0), np.empty((0, self.dim))
        point = self.centre + self.warp.undo(step) @ self.spread
        by_step = self.spread.T * self.warp.slopes(step)
        excess, slopes = domain.rule_limits(point)
        follows = np.setdiff1d(np.flatnonzero(self.spread.any(axis=0)), self.columns)
        below, above = (domain.floor - point)[follows], (point - domain.ceiling)[follows]
        rows = np.vstack([slopes[~rules.is_equality] @ by_step, -by_step[follows], by_step[follows]])
        return np.concatenate([excess[~rules.is_equality], below, above]), rows

    def _towards_failures(self, shape: Floats) -> Floats:
        """A row n, if the plane n t = 1 lies midway between the near steps that worked and that failed."""
        failed, working = (
            steps[np.linalg.norm(steps, axis=1) < settings.FAILURE_REACH]
            for steps in (self.failed / shape, np.vstack([np.zeros(self.dim), self.steps / shape]))
        )
        if len(failed) < 2:  # one may be chance
            return np.empty((0, self.dim))
        sides = np.append(np.ones(len(working)), -np.ones(len(failed)))
        offset = 10.0  # large, so that the plane's distance from the centre hardly counts in its norm
        rows = sides[:, None] * np.column_stack([np.vstack([working, failed]), np.full(len(sides), -offset)])
        plane = least_distance(rows, -np.ones(len(rows)))
        return np.empty((0, self.dim)) if plane is None else plane[None, :-1] / (offset * plane[-1])
