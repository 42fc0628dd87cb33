"""The ask-and-tell face of an algorithm: ids, input checks, and points in the user's own terms."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from optim_core.algorithm import Algorithm, Insights
from optim_core.arrays import Bools, Floats, Ints
from optim_core.inputs import INT64, as_ids, as_points, as_values, as_violations, whole_number
from optim_core.kernels.draws import spawn
from optim_core.noise import Race, Recommendation
from optim_core.pending import Pending, fill_scores, not_pending
from optim_core.seen import Seen
from optim_core.space import Space
from optim_core.state import Stateful
from optim_core.stirring import Stirring

_RECALLS = 3  # how often in one ask a repeated proposal is answered from memory, before it is moved instead


class Optimizer(Stateful):
    """Minimizes. Made by `optim_core.create`."""

    def __init__(self, name: str, space: Space, algorithm: Algorithm[Any]) -> None:
        task = algorithm.task
        self.name = name
        self.space = space
        self.algorithm = algorithm
        self.next_id = 1
        self._budget = task.budget or 0
        self._forgotten = 0
        self._surplus = 0  # answers from memory, which cost no budget, less repeats, which do
        self._pending = Pending(task.dim, algorithm.note_width)
        # Candidates that the algorithm did not propose, as values; the note says whether the race did.
        self._outside = Pending(len(space.parameters), 1)
        self._queue = np.empty((0, len(space.parameters)))
        self._stirring = Stirring(space, spawn(algorithm.rng)) if len(space.grid) else None
        self._race = Race(space) if task.noisy else None
        is_remembered = space.is_discrete and not task.noisy
        self._seen = Seen(space, task.objectives, spawn(algorithm.rng)) if is_remembered else None
        arguments = repr((name, algorithm.options, task.objectives, task.noisy)).encode()
        self._fingerprint = zlib.crc32(space.layout.tobytes() + arguments)
        self._make_scratch(0)

    @property
    def pending(self) -> int:
        """How many candidates are out."""
        return self._pending.count + self._outside.count

    @property
    def exhausted(self) -> bool:
        """Whether every point of a discrete space has been handed out or injected."""
        return self._seen is not None and self._seen.free == 0

    def ask(self, count: int = 1) -> tuple[Ints, Floats]:
        """New candidates: consecutive ids, and a row of values for each. Fewer only when `exhausted`."""
        if type(count) is not int or count < 0:
            count = whole_number("the number of candidates", count, 0)
        if self._race is None and not len(self._queue):
            return self._propose(count)
        first = self.next_id
        x = self._dequeue(count)
        if self._race is not None and len(x) < count:
            repeats = self._race.repeats(count - len(x), self.next_id - 1 - self._forgotten, self._budget)
            if len(repeats):
                self._hand_out(np.arange(self.next_id, self.next_id + len(repeats)), repeats, is_repeat=True)
                self._add_surplus(-len(repeats))
                x = np.concatenate([x, repeats])
        if not len(x):
            return self._propose(count)
        x = np.concatenate([x, self._propose(count - len(x))[1]])
        return np.arange(first, self.next_id), x

    def tell(self, ids: ArrayLike, values: ArrayLike, violations: ArrayLike | None = None) -> None:
        """Results for any pending candidates, in any order. NaN or an infinite value is a failure.

        `values` has a column per objective if there are several. A violation is 0 for a feasible point.
        """
        ids = as_ids(ids)
        count = len(ids)
        values = as_values(values, count, self.algorithm.task.objectives)
        violations = as_violations(violations, count)
        if len(self._scratch[0]) != count:
            self._make_scratch(count)
        coordinates, notes, scores = self._scratch
        if self._outside.count and (is_outside := self._outside.holds(ids)).any():
            fill_scores(values, violations, scores)
            coordinates, notes, x, is_repeat = self._withdraw(ids, is_outside)
            outside_ids, outside_scores = ids[is_outside], scores[is_outside]
            if self._race is not None and is_repeat.any():
                self._race.record(outside_ids[is_repeat], x[is_repeat], outside_scores[is_repeat], True)
            if not is_repeat.all():
                self._learn_outside(outside_ids[~is_repeat], x[~is_repeat], outside_scores[~is_repeat])
            ids, scores = ids[~is_outside], scores[~is_outside]
        else:
            self._pending.take(ids, coordinates, notes, values, violations, scores)
        if len(ids):
            if self._seen is not None:
                self._seen.record(coordinates, scores)
            elif self._race is not None:
                self._race.record(ids, self.space.decode(coordinates), scores)
            self.algorithm.accept(coordinates, notes, scores)

    def forget(self, ids: ArrayLike) -> None:
        """Drop candidates that will never return. Their points may be handed out again."""
        ids = as_ids(ids)
        coordinates, notes, x, _ = self._withdraw(ids, self._outside.holds(ids))
        self._forgotten += len(ids)
        if self._seen is not None:
            self._seen.release(np.concatenate([coordinates, self.space.encode(x)]))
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
        points = as_points(x, self.space)
        count, objectives = len(points), self.algorithm.task.objectives
        labels = np.zeros(count, np.int64) if ids is None else as_ids(ids)
        if len(labels) != count:
            raise ValueError(f"{count} points need {count} ids, not {len(labels)}")
        scores = np.empty((count, 1 + objectives))
        fill_scores(as_values(values, count, objectives), as_violations(violations, count), scores)
        if count:
            if self._seen is not None:
                self._seen.claim(self.space.encode(points), again=True)
            self._learn_outside(labels, points, scores)

    def enqueue(self, x: ArrayLike) -> None:
        """Points that `ask` hands out before any of its own. In a discrete space it skips those taken."""
        self._queue = np.concatenate([self._queue, as_points(x, self.space)])

    def adopt(self, ids: ArrayLike, x: ArrayLike) -> None:
        """Count outside points as pending, under rising ids from `next_id` on. Later ids follow them."""
        ids, points = as_ids(ids), as_points(x, self.space)
        if len(ids) != len(points) or np.any(np.diff(ids, prepend=self.next_id - 1) <= 0):
            raise ValueError(f"give one id for each point, rising from {self.next_id} or above")
        if len(ids):
            if self._seen is not None:
                self._seen.claim(self.space.encode(points), again=True)
            self._hand_out(ids, points)

    def set_budget(self, budget: int) -> None:
        """How many candidates will be evaluated in all; 0 if that is not known."""
        self._budget = whole_number("budget", budget, 0)
        self.algorithm.set_budget(self._algorithm_budget())

    def recommendation(self) -> Recommendation | None:
        """None unless the search is noisy and has a result. It is cheap, and changes nothing."""
        return None if self._race is None else self._race.recommendation()

    def insights(self) -> Insights:
        return self.algorithm.insights()

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Continue from `state()` of an optimizer that was made with the same arguments."""
        # Kernels do not check their indices, so arrays of another size must never get in.
        if state.get("_fingerprint") != self._fingerprint:
            raise ValueError("this state belongs to another algorithm or version, or other bounds or options")
        super().restore(state)

    def _propose(self, count: int) -> tuple[Ints, Floats]:
        """Hand out the algorithm's own candidates."""
        if self._seen is not None:
            count = min(count, self._seen.free)
        if count == 0:
            return np.empty(0, np.int64), np.empty((0, len(self.space.parameters)))
        coordinates = np.empty((count, len(self.space.lower)))
        notes = np.zeros((count, self.algorithm.note_width))
        self.algorithm.propose(coordinates, notes)
        if self._stirring is not None:
            self._stirring.stir(coordinates)
        if self._seen is not None:
            self._replace_repeats(self._seen, coordinates, notes)
        ids = np.empty(count, INT64)
        self._pending.add(ids, coordinates, notes, self.next_id)
        self.next_id += count
        return ids, coordinates if self.space.is_plain else self.space.decode(coordinates)

    def _replace_repeats(self, seen: Seen, coordinates: Floats, notes: Floats) -> None:
        scores = np.empty((len(notes), 1 + self.algorithm.task.objectives))
        for attempt in range(_RECALLS + 1):
            recalled = seen.settle(coordinates, notes, scores, recall=attempt < _RECALLS)
            if not recalled:
                return
            coordinates, notes, scores = coordinates[:recalled], notes[:recalled], scores[:recalled]
            self._add_surplus(recalled)
            self.algorithm.accept(coordinates, notes, scores)
            self.algorithm.propose(coordinates, notes)
            if self._stirring is not None:
                self._stirring.stir(coordinates)

    def _dequeue(self, count: int) -> Floats:
        """Hand out up to `count` points of the queue."""
        x = np.empty((0, len(self.space.parameters)))
        while len(x) < count and len(self._queue):
            points, self._queue = self._queue[: count - len(x)], self._queue[count - len(x) :]
            if self._seen is not None:
                points = points[self._seen.claim(self.space.encode(points), again=False)]
            x = np.concatenate([x, points])
        if len(x):
            self._hand_out(np.arange(self.next_id, self.next_id + len(x)), x)
        return x

    def _hand_out(self, ids: Ints, x: Floats, is_repeat: bool = False) -> None:
        self._outside.add(ids.copy(), x, np.full((len(ids), 1), float(is_repeat)))
        self.next_id = int(ids[-1]) + 1

    def _withdraw(self, ids: Ints, is_outside: Bools) -> tuple[Floats, Floats, Floats, Bools]:
        """Remove all or none. Gives own candidates' coordinates and notes, others' values and repeats."""
        outside_ids = ids[is_outside]
        if len(outside_ids) > 1:
            ordered = np.sort(outside_ids)
            for id in ordered[1:][ordered[1:] == ordered[:-1]]:
                raise not_pending(id)
        coordinates, notes = self._pending.pop(ids[~is_outside], len(self.space.lower))
        x, flags = self._outside.pop(outside_ids, len(self.space.parameters))
        is_repeat = flags[:, 0] > 0
        if self._race is not None:
            self._race.returned(x[is_repeat])
        return coordinates, notes, x, is_repeat

    def _learn_outside(self, ids: Ints, x: Floats, scores: Floats) -> None:
        coordinates = self.space.encode(x)
        if self._seen is not None:
            self._seen.record(coordinates, scores)
        elif self._race is not None:
            self._race.record_history(ids, x, scores)
        self.algorithm.inject(coordinates, scores)

    def _add_surplus(self, results: int) -> None:
        """Schedules that count results, such as a shrinking population, should end when the budget does."""
        self._surplus += results
        if self._budget:
            self.algorithm.set_budget(self._algorithm_budget())

    def _algorithm_budget(self) -> int:
        return max(self._budget + self._surplus, 1) if self._budget else 0

    def _make_scratch(self, count: int) -> None:
        """Coordinates, notes and scores for a `tell`. As a tuple, they are no part of the state."""
        widths = len(self.space.lower), self.algorithm.note_width, 1 + self.algorithm.task.objectives
        self._scratch = (
            np.empty((count, widths[0])),
            np.empty((count, widths[1])),
            np.empty((count, widths[2])),
        )
