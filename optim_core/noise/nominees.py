"""The results from which new contenders are drawn: the best, the latest, and an even sample of all."""

from collections.abc import Iterator

import numpy as np

from optim_core.arrays import Floats, Ints
from optim_core.kernels.ranking import VALUE, VIOLATION, best_first
from optim_core.noise import surface
from optim_core.noise.contenders import MAX_VALUE, UNSEEN
from optim_core.rules import Region
from optim_core.space import Space
from optim_core.state import Stateful

_KEPT = 128
_SAMPLED = 2048
_ID, _IS_TRIED, _X = 2, 3, 4  # a row is a score, then these

Nominee = tuple[Floats, int, float, float]  # a row of values, and its id, violation and first draw


class Nominees(Stateful):
    def __init__(self, space: Space, region: Region | None = None) -> None:
        self.space, self.region = space, region
        self.best = np.zeros((0, _X + len(space.parameters)))
        self.sample = self.best.copy()
        self.stride = 1  # the sample takes one result in so many
        self.merged = 0
        self.latest = np.zeros((_KEPT, _X + len(space.parameters)))
        self.latest[:, :_ID] = np.inf
        self.filled = 0  # rows of `latest` that are not merged yet

    def add(self, ids: Ints, x: Floats, scores: Floats) -> None:
        if len(ids) > _KEPT:
            for first in range(0, len(ids), _KEPT):
                self.add(ids[first : first + _KEPT], x[first : first + _KEPT], scores[first : first + _KEPT])
            return
        if self.filled + len(ids) > _KEPT:
            self._merge_latest()
        rows = self.latest[self.filled : self.filled + len(ids)]
        rows[:, :_ID], rows[:, _ID], rows[:, _X:] = scores, ids, x
        self.filled += len(ids)

    def recent(self) -> tuple[Ints, Floats, Floats]:
        """Ids, points and scores of the latest results that did not fail, roughly oldest first."""
        rows = np.roll(self.latest, -self.filled, axis=0)
        rows = rows[np.isfinite(rows[:, VALUE])]
        return rows[:, _ID].astype(np.int64), rows[:, _X:], rows[:, :_ID]

    def ranked(self, leader: Floats, predicted: Floats | None) -> Iterator[Nominee]:
        """Likeliest first: single points, centres of good ones, and the minima of fits at several scales."""
        self._merge_latest()
        if not len(self.best):
            return
        good = self.best[self.best[:, VIOLATION] == self.best[0, VIOLATION]]
        recent = _ranked(self.latest)
        if predicted is not None:
            yield self._unseen(predicted[None])
        yield from self._next_untried()
        yield self._centre(good[: max(2, len(good) // 8)])
        yield from self._fitted(leader, 0.85)
        yield from self._fitted(leader, 0.5)
        if len(recent):
            yield self._centre(recent[: max(2, len(recent) // 2)])
        yield from self._fitted(leader, 0.95)
        yield self._centre(good)
        yield from self._fitted(leader, 0.25)
        if len(recent):
            yield _single(recent[0])
        offsets = self.space.encode(good[:, _X:]) - self.space.encode(leader[None])
        distances = np.abs(offsets / (self.space.upper - self.space.lower)).sum(axis=1)
        nearest = np.argsort(distances, kind="stable")  # the good points may lie in several basins
        yield self._centre(good[nearest[: max(2, len(good) // 4)]])
        for _ in range(len(self.best)):
            yield from self._next_untried()

    def _merge_latest(self) -> None:
        new = self.latest[: self.filled]
        self.best = _ranked(np.vstack([self.best, new]))[:_KEPT]
        if len(self.space.parameters) <= surface.MAX_DIM:
            self.sample = np.vstack([self.sample, new[-self.merged % self.stride :: self.stride]])
            if len(self.sample) > _SAMPLED:
                self.sample, self.stride = self.sample[::2].copy(), 2 * self.stride
        self.merged += self.filled
        self.filled = 0

    def _next_untried(self) -> Iterator[Nominee]:
        for row in np.flatnonzero(self.best[:, _IS_TRIED] == 0)[:1]:
            self.best[row, _IS_TRIED] = 1
            yield _single(self.best[row])

    def _centre(self, rows: Floats) -> Nominee:
        """The errors of good points partly cancel in their mean."""
        return self._unseen(self.space.encode(rows[:, _X:]).mean(axis=0, keepdims=True))

    def _fitted(self, leader: Floats, share: float) -> Iterator[Nominee]:
        """The minimum of a fit to the best `share` of the feasible results that have the leader's choices."""
        is_choice = np.array([parameter.choices > 0 for parameter in self.space.parameters])
        is_alike = (self.sample[:, _X:] == leader)[:, is_choice].all(axis=1)
        rows = _ranked(self.sample[is_alike & (self.sample[:, VIOLATION] == 0)])
        rows = rows[: int(share * len(rows))]
        is_free = np.repeat(~is_choice, [parameter.width for parameter in self.space.parameters])
        values = np.clip(rows[:, VALUE], -MAX_VALUE, MAX_VALUE)
        lowest = surface.lowest_point(self.space.encode(rows[:, _X:])[:, is_free], values)
        if lowest is not None:
            coordinates = self.space.encode(leader[None])
            coordinates[0, is_free] = lowest
            yield self._unseen(coordinates)

    def _unseen(self, coordinates: Floats) -> Nominee:
        if self.region is not None:
            inside = coordinates.clip(self.space.floor, self.space.ceiling)
            return self.region.values(self.region.repair(inside)), 0, 0.0, UNSEEN
        return self.space.nearest(self.space.decode(coordinates)), 0, 0.0, UNSEEN


def _ranked(rows: Floats) -> Floats:
    """Best first, without failures."""
    rows = rows[np.isfinite(rows[:, VALUE])]
    return rows[best_first(rows)]


def _single(row: Floats) -> Nominee:
    return row[None, _X:].copy(), int(row[_ID]), float(row[VIOLATION]), float(row[VALUE])
