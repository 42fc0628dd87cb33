"""When a noisy search evaluates a point again, and which point it recommends."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from optim_core.arrays import Floats, Ints
from optim_core.kernels.ranking import VALUE, VIOLATION
from optim_core.noise import field
from optim_core.noise.archive import Archive
from optim_core.space import Space
from optim_core.state import Stateful

_SHARE = 0.2  # of the candidates, at most, before the final
_FINAL = 0.1  # of the budget, in which the race may take every candidate
_CONFIRMATION = 0.04  # of the budget, after the final, all for its winner
_LEAST_CONFIRMATION = 4
_LEAST_BUDGET = 30  # below this there is neither
_UPSET = 4.0  # standard errors by which a late leader must beat the winner
_LEAST_HEAT = 16  # results between two heats
_HEAT_GROWTH = 0.25
_MOST_ENTRANTS = 11


@dataclass(frozen=True)
class Recommendation:
    """The best point of a noisy search, judged by the mean of its evaluations."""

    id: int  # one of the candidates that were evaluated at this point
    x: Floats
    value: float
    standard_error: float  # NaN after a single evaluation
    evaluations: int  # behind `value`, which leaves out those that got the point chosen where it can
    violation: float


class Race(Stateful):
    """At each heat, which come ever more rarely, new entrants join the contenders."""

    def __init__(self, space: Space) -> None:
        self.archive = Archive(space)
        self.field = np.zeros((field.SEATS, field.COLUMNS))
        self.points = np.zeros((field.SEATS, len(space.parameters)))
        # The best of many means is still a little lucky, so the winner starts a new one.
        self.winner = self.field[:1].copy()
        self.winner_point = self.points[:1].copy()
        self.results = 0
        self.next_heat = _LEAST_HEAT
        self.credit = 0.0  # evaluations that the race may take
        self.final_of = 0  # the budget whose final has begun

    def repeats(self, count: int, spent: int, budget: int) -> Floats:
        """Which of the next `count` candidates, after `spent` of the budget, are to be contenders."""
        left = budget - spent if budget >= _LEAST_BUDGET and spent < budget else math.inf
        confirmation = max(_LEAST_CONFIRMATION, math.ceil(_CONFIRMATION * budget))
        final = math.ceil(_FINAL * budget)
        confirming = int(min(max(count - (left - confirmation), 0), count, confirmation))
        racing = count - confirming
        in_final = int(min(max(racing - (left - confirmation - final), 0), racing))
        heat = max(_LEAST_HEAT, int(_HEAT_GROWTH * self.results))
        if in_final and self.final_of != budget and self.results:
            self.final_of = budget
            self._start_heat(final, heat)
        elif self.results >= self.next_heat and left > final + confirmation:
            self._start_heat(_SHARE * heat, heat)
        self.credit = min(self.credit, _SHARE * heat) + _SHARE * count
        if confirming and not self._has_winner():
            confirming, racing, in_final = 0, count, count
        allowed = min(max(int(self.credit), in_final), racing)
        x = np.empty((allowed, self.points.shape[1]))
        chosen = field.choose(self.field, self.points, x) if allowed else 0
        self.credit = max(self.credit - chosen, 0.0)
        return np.vstack([x[:chosen], self.winner_point.repeat(confirming, 0)]) if confirming else x[:chosen]

    def record(self, ids: Ints, x: Floats, scores: Floats, are_repeats: bool = False) -> None:
        field.record(self.field, self.points, ids, x, scores, not are_repeats)
        if self.winner[0, field.IS_IN]:
            field.record(self.winner, self.winner_point, ids, x, scores, False)
        if not are_repeats:
            self.archive.add(ids, x, scores)
            self.results += len(ids)

    def record_history(self, ids: Ints, x: Floats, scores: Floats) -> None:
        """Results from outside. The points that they repeat most, or repeat soon, become contenders."""
        recent = self.archive.recent()
        self.record(ids, x, scores)
        ids, x, scores = (np.concatenate(pair) for pair in zip(recent, (ids, x, scores), strict=True))
        keys = np.ascontiguousarray(x).view(f"V{x.itemsize * x.shape[1]}").ravel()
        _, firsts, groups, counts = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        repeated = np.unique(groups[len(recent[0]) :])
        repeated = repeated[counts[repeated] > 1]
        for group in repeated[np.argsort(counts[repeated], kind="stable")][1 - field.SEATS :].tolist():
            first = int(firsts[group])
            is_seated = ((self.points == x[first]).all(axis=1) & (self.field[:, field.IS_IN] > 0)).any()
            if not is_seated and math.isfinite(scores[first, VALUE]):
                violation, draw = float(scores[first, VIOLATION]), float(scores[first, VALUE])
                field.enter(self.field, self.points, x, first, int(ids[first]), violation, draw)
                later = np.flatnonzero(groups == group)[1:]
                self.record(ids[later], x[later], scores[later], are_repeats=True)

    def returned(self, x: Floats) -> None:
        """These repeats were told or forgotten."""
        field.returned(self.field, self.points, x)

    def recommendation(self) -> Recommendation | None:
        if (seat := field.leader_of(self.field)) < 0:
            return None
        leader = _summary(self.field[seat], self.points[seat])
        if not self.winner[0, field.IS_IN] or self.winner[0, field.COUNT] < _LEAST_CONFIRMATION:
            return leader
        winner = _summary(self.winner[0], self.winner_point[0])
        margin = _UPSET * math.hypot(leader.standard_error, winner.standard_error)
        is_upset = (leader.violation, leader.value + margin) < (winner.violation, winner.value)
        return leader if is_upset and not np.array_equal(leader.x, winner.x) else winner

    def _has_winner(self) -> bool:
        """Name the leader the winner, unless there is one. Where draws do not differ there is no need."""
        seat = field.leader_of(self.field)
        if not self.winner[0, field.IS_IN] and seat >= 0 and self.field[seat, field.SQUARES] > 0:
            field.enter(self.winner, self.winner_point, self.points, seat, 0, 0.0, field.UNSEEN)
        return bool(self.winner[0, field.IS_IN])

    def _start_heat(self, evaluations: float, length: int) -> None:
        """Enter as many points as so many evaluations can tell apart."""
        self.next_heat = self.results + length
        self.winner[0, field.IS_IN] = 0.0
        entrants = self.archive.entrants(self.points[max(field.leader_of(self.field), 0)].copy())
        for x, id, violation, draw in islice(
            entrants, min(max(2, int(1.2 * evaluations**0.5)), _MOST_ENTRANTS)
        ):
            field.enter(self.field, self.points, x, 0, id, violation, draw)


def _summary(contender: Floats, point: Floats) -> Recommendation:
    row = contender.tolist()
    count = int(row[field.COUNT])
    return Recommendation(
        id=int(row[field.ID]),
        x=point.copy(),
        value=row[field.MEAN] if count else row[field.FIRST_DRAW],
        standard_error=math.sqrt(row[field.SQUARES] / (count - 1) / count) if count > 1 else math.nan,
        evaluations=max(count, 1),
        violation=row[field.MEAN_VIOLATION],
    )
