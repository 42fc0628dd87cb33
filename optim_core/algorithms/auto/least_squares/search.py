"""The search with residuals as a whole: descend, measure the slopes at a new record, and start again."""

import numpy as np

from optim_core.algorithm import Results, Task
from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.least_squares.descent import FROM_VALUE, LENGTH, NO_STEP, Descent, cover
from optim_core.algorithms.auto.least_squares.evaluations import Evaluations
from optim_core.algorithms.auto.least_squares.neighbourhood import Frame, Neighbourhood
from optim_core.algorithms.auto.least_squares.slopes import next_for_slopes
from optim_core.algorithms.auto.model_search.domain import Domain
from optim_core.arrays import Floats, Rng
from optim_core.kernels.draws import normals, uniforms
from optim_core.kernels.ranking import VALUE, VIOLATION
from optim_core.state import Stateful

_POINT = len(NO_STEP)  # the column of `out` where a point begins


class ResidualSearch(Stateful):
    def __init__(self, task: Task, rng: Rng) -> None:
        self.domain, self.rng = Domain(task), rng
        self.evaluations = Evaluations(task.dim)
        self.descent = Descent()
        self.out = np.empty((0, _POINT + task.dim))  # the pending points of this descent
        self.starts_left = 0 if task.start is not None else self.domain.parameters + 1
        self.slopes_left = 0
        self.restarts = self.failed_fits = 0
        self.ends = np.empty((0, task.dim))  # of the earlier descents
        self.measured_at = np.inf  # the record when its slopes were last measured

    @property
    def is_useful(self) -> bool:
        """Not without residuals, nor where descents fail to reach a feasible point."""
        is_stuck = self.restarts >= settings.FIT_INFEASIBLE_RESTARTS and self.evaluations.violations.all()
        return not (self.evaluations.lacks_residuals or is_stuck)

    def observe(self, results: Results) -> None:
        evaluations, descent, points = self.evaluations, self.descent, self.domain.to_unit(results.x)
        record, centre = self._rank(self._record()), self._rank(descent.centre)
        evaluations.add(points, results)
        for point, scores in zip(points, results.scores, strict=True):
            is_own = np.abs(self.out[:, _POINT:] - point).max(axis=1) <= 1e-14
            is_kept = len(evaluations) and (evaluations.x == point).all(axis=1).any()
            rank = (float(scores[VIOLATION]), float(scores[VALUE])) if is_kept else (np.inf, np.inf)
            is_better = rank < (centre if is_own.any() else record)
            for step in self.out[is_own & (self.out[:, LENGTH] > 0)][:1]:
                crowd = int(np.count_nonzero(self.out[:, LENGTH]))
                descent.judge(step[:_POINT], rank[1], is_better, step[FROM_VALUE] == centre[1], crowd)
            if is_better:
                is_large_gain = (
                    rank[0] < record[0] or rank[1] < (1 - settings.REOPENING_GAIN) * self.measured_at
                )
                if rank < record and is_large_gain and (self.slopes_left or not is_own.any()):
                    self.slopes_left = 0
                    descent.begin(point, descent.radius if self._is_near(point, descent.centre) else 0.0)
                if is_own.any() or is_large_gain or self.slopes_left:
                    descent.centre, centre = point.copy(), rank
                record = min(record, rank)
            self.out = self.out[~is_own]
        evaluations.thin(descent.centre)

    def propose(self, x: Floats, pending: Floats, left: float) -> None:
        """`left` evaluations of the budget include these."""
        pending = self.domain.to_unit(pending)
        gaps = np.abs(self.out[:, None, _POINT:] - pending).max(axis=2).min(axis=1, initial=np.inf)
        self.out = self.out[gaps <= 1e-14]
        for row in range(len(x)):
            try:
                point, step = self._next(pending, left - row)
            except (ArithmeticError, np.linalg.LinAlgError):  # one poor point is better than a stopped study
                self.failed_fits += 1
                self._restart()
                point, step = self._start(), NO_STEP
            x[row] = self.domain.from_unit(point)
            point = self.domain.to_unit(self.domain.task.snap(x[row : row + 1]))[0]
            pending, self.out = np.vstack([pending, point]), np.vstack([self.out, np.append(step, point)])

    def _next(self, pending: Floats, left: float) -> tuple[Floats, Floats]:
        descent, evaluations = self.descent, self.evaluations
        if self.starts_left or not len(descent.centre):
            self.starts_left = max(self.starts_left - 1, 0)
            return self._before_any_result(pending), NO_STEP
        near = Neighbourhood(self.domain, evaluations, evaluations.find(descent.centre), descent.logarithms)
        record = self._rank(self._record())
        is_record = (near.violation, near.value) <= record
        if not self.slopes_left:
            is_known = not is_record and any(self._is_near(near.centre, end) for end in self.ends)
            if not is_known and (proposal := descent.propose(near, pending, record[1])) is not None:
                return proposal
            if (
                is_record
                and not near.violation
                and near.value < (1 - settings.REOPENING_GAIN) * self.measured_at
            ):
                self.measured_at, self.slopes_left = (
                    near.value,
                    settings.SLOPE_POINTS[0] * near.dim + settings.SLOPE_POINTS[1],
                )
        if self.slopes_left:
            self.slopes_left -= 1
            if self.slopes_left and (point := next_for_slopes(near, pending)) is not None:
                return point, NO_STEP
            self.slopes_left = 0
            descent.reopen()
            if (proposal := descent.propose(near, pending, record[1])) is not None:
                return proposal
        self._restart()
        return self._start(), NO_STEP

    def _before_any_result(self, pending: Floats) -> Floats:
        """While the user's guess is out, workers measure the slopes there."""
        start = self.domain.task.start
        if start is not None and not self.restarts and not len(self.evaluations.failed):
            frame = Frame(self.domain, self.domain.to_unit(start), np.empty(0))
            steps = frame.steps_to(pending)
            if (
                len(steps) <= settings.FIRST_AROUND * frame.dim
                and (point := cover(frame, steps, steps[:0], self.descent.radius)) is not None
            ):
                return point
        return self._start()

    def _restart(self) -> None:
        if len(self.descent.centre):
            self.ends = np.vstack([self.ends, self.descent.centre])[-settings.MAX_FINISHED :]
        self.descent.begin(np.empty(0))
        self.out, self.slopes_left, self.restarts = self.out[:0], 0, self.restarts + 1
        self.starts_left = settings.RESTART_POINTS

    def _start(self) -> Floats:
        """A point from which a descent may start. Each parameter is drawn anew or scaled, or stays."""
        domain, record = self.domain, self._record()
        point = domain.uniform(self.rng, 1, np.zeros(domain.dim), np.ones(domain.dim))[0]
        guess = None if domain.task.start is None else domain.to_unit(domain.task.start)
        kind, draws = uniforms(self.rng, 1)[0], uniforms(self.rng, domain.parameters)[domain.groups]
        if not self.restarts and guess is None and not len(self.out) and not len(record):
            return domain.snap(np.where(domain.is_choice, point, 0.4 + 0.2 * draws)[None])[0]
        base = record if self.restarts and len(record) and (guess is None or kind < 0.5) else guess
        if base is None or uniforms(self.rng, 1)[0] < settings.UNIFORM_SHARE:
            return point
        frame = Frame(domain, np.where(domain.is_choice & (draws < 0.5), point, base), np.empty(0))
        origin = domain.to_unit(domain.task.origin) if domain.task.origin is not None else np.nan
        factors = np.exp(settings.RESTART_SPREAD * normals(self.rng, domain.dim))
        scaled = origin + (base - origin) * factors
        scaled = np.where(
            (scaled > domain.floor) & (scaled < domain.ceiling) & (scaled != base), scaled, point
        )
        return frame.moved((scaled - base)[None, frame.columns])[0]

    def _record(self) -> Floats:
        evaluations = self.evaluations
        return evaluations.x[evaluations.best_first()[0]] if len(evaluations) else np.empty(0)

    def _rank(self, point: Floats) -> tuple[float, float]:
        if not len(point):
            return np.inf, np.inf
        row = self.evaluations.find(point)
        return float(self.evaluations.violations[row]), float(self.evaluations.values[row])

    def _is_near(self, point: Floats, other: Floats) -> bool:
        if not len(other):
            return False
        frame = Frame(self.domain, other, self.descent.logarithms)
        return bool(
            (np.linalg.norm(frame.steps_to(point[None]), axis=1) < settings.SAME_BASIN).any()
        )
