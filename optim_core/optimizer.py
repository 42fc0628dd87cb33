"""The ask-and-tell face of an algorithm: ids, input checks, and points in the user's own terms."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optim_core.algorithm import Algorithm, Insight
from optim_core.arrays import Floats, Ints
from optim_core.kernels import kernel
from optim_core.pending import Pending
from optim_core.space import Space
from optim_core.state import Stateful


@dataclass(frozen=True)
class Recommendation:
    """The best point of a noisy search, judged by the mean of its evaluations."""

    id: int  # one of the candidates that were evaluated at this point
    x: Floats
    value: float
    standard_error: float  # NaN after a single evaluation
    evaluations: int
    violation: float


class Optimizer(Stateful):
    """Minimises. Made by `optim_core.create`."""

    def __init__(self, name: str, space: Space, algorithm: Algorithm[Any]) -> None:
        self.name = name
        self.space = space
        self.algorithm = algorithm
        self.next_id = 1
        self._pending = Pending(algorithm.task.dim, algorithm.note_width)
        # Candidates that the algorithm did not propose, and points that wait to become such candidates.
        self._outside = Pending(algorithm.task.dim, 0)
        self._queue = np.empty((0, len(space.parameters)))

    @property
    def pending(self) -> int:
        """How many candidates are out."""
        return self._pending.count + self._outside.count

    @property
    def exhausted(self) -> bool:
        """Whether every point of a discrete space has been handed out."""
        return False

    def ask(self, count: int = 1) -> tuple[Ints, Floats]:
        """New candidates: consecutive ids, and a row of values for each. Fewer only when `exhausted`."""
        if count < 0:
            raise ValueError(f"cannot ask for {count} candidates")
        if len(self._queue) and count:
            queued, self._queue = self._queue[:count], self._queue[count:]
            first = np.arange(self.next_id, self.next_id + len(queued))
            self.adopt(first, queued)
            ids, x = self.ask(count - len(queued))
            return np.concatenate([first, ids]), np.vstack([queued, x])
        ids = np.arange(self.next_id, self.next_id + count)
        self.next_id += count
        coordinates, notes = self._pending.add(ids)
        if count:
            self.algorithm.propose(coordinates, notes)
        return ids, self.space.decode(coordinates)

    def tell(self, ids: ArrayLike, values: ArrayLike, violations: ArrayLike | None = None) -> None:
        """Results for any pending candidates, in any order. NaN or an infinite value is a failure.

        `values` has a column per objective if there are several. A violation is 0 for a feasible point.
        """
        ids = np.ascontiguousarray(ids, np.int64)
        scores = self._scores(len(ids), values, violations)
        if self._outside.count:
            is_outside = self._is_outside(ids)
            x, notes = self._pending.take(ids[~is_outside])
            if is_outside.any():
                self.algorithm.inject(self._outside.take(ids[is_outside])[0], scores[is_outside])
            scores = scores[~is_outside]
        else:
            x, notes = self._pending.take(ids)
        if len(x):
            self.algorithm.accept(x, notes, scores)

    def forget(self, ids: ArrayLike) -> None:
        """Drop candidates that will never return."""
        ids = np.ascontiguousarray(ids, np.int64)
        is_outside = self._is_outside(ids)
        _, notes = self._pending.take(ids[~is_outside])
        self._outside.take(ids[is_outside])
        if len(notes):
            self.algorithm.forget(notes)

    def inject(
        self,
        x: ArrayLike,
        values: ArrayLike,
        violations: ArrayLike | None = None,
        ids: ArrayLike | None = None,
    ) -> None:
        """Results for points that were evaluated elsewhere. `ids` only label them in a recommendation."""
        points = self._points(x)
        scores = self._scores(len(points), values, violations)
        if len(points):
            self.algorithm.inject(self.space.encode(points), scores)

    def enqueue(self, x: ArrayLike) -> None:
        """Points that `ask` hands out before any of its own."""
        self._queue = np.vstack([self._queue, self._points(x)])

    def adopt(self, ids: ArrayLike, x: ArrayLike) -> None:
        """Count outside points as pending, under rising ids from `next_id` on. Later ids follow them."""
        ids, points = np.ascontiguousarray(ids, np.int64), self._points(x)
        if len(ids) != len(points) or np.any(np.diff(ids, prepend=self.next_id - 1) <= 0):
            raise ValueError(f"give one id for each point, rising from {self.next_id} or above")
        if len(ids):
            self._outside.add(ids)[0][:] = self.space.encode(points)
            self.next_id = int(ids[-1]) + 1

    def set_budget(self, budget: int) -> None:
        self.algorithm.set_budget(budget)

    def recommendation(self) -> Recommendation | None:
        """None unless the search is noisy and has a result."""
        return None

    def insight(self) -> Insight:
        return self.algorithm.insight()

    def _is_outside(self, ids: Ints) -> Any:
        table = self._outside
        is_outside = np.isin(ids, table.ids[: table.end][table.is_out[: table.end]])
        if len(np.unique(ids[is_outside])) < is_outside.sum():
            raise ValueError("an id is repeated")
        return is_outside

    def _points(self, x: ArrayLike) -> Floats:
        points = np.array(x, np.float64, ndmin=2)
        width = len(self.space.parameters)
        if points.size == 0:
            return np.empty((0, width))
        if points.ndim != 2 or points.shape[1] != width:
            raise ValueError(f"a point needs {width} values, one per parameter; got shape {np.shape(x)}")
        for row, reason in self.space.rejections(points).items():
            raise ValueError(f"point {row}: {reason}")
        return points

    def _scores(self, count: int, values: ArrayLike, violations: ArrayLike | None) -> Floats:
        objectives = self.algorithm.task.objectives
        values = np.ascontiguousarray(values, np.float64)
        if values.size != count * objectives:
            raise ValueError(f"{count} candidates need {count * objectives} values, not {values.size}")
        violations = _FEASIBLE if violations is None else np.ascontiguousarray(violations, np.float64)
        if violations is not _FEASIBLE and violations.shape != (count,):
            raise ValueError(f"{count} candidates need {count} violations, not shape {violations.shape}")
        scores = np.empty((count, 1 + objectives))
        _fill_scores(values.ravel(), violations, scores)
        return scores


_FEASIBLE = np.zeros(0)


@kernel
def _fill_scores(values: Floats, violations: Floats, scores: Floats) -> None:
    objectives = scores.shape[1] - 1
    for i in range(len(scores)):
        violation = violations[i] if len(violations) else 0.0
        is_finite = math.isfinite(violation)
        scores[i, 0] = max(violation, 0.0)
        for k in range(objectives):
            scores[i, 1 + k] = values[i * objectives + k]
            is_finite &= math.isfinite(scores[i, 1 + k])
        if not is_finite:
            for k in range(1 + objectives):
                scores[i, k] = np.inf
