"""A full factorial design, handed out in an order in which any first part is spread over the whole grid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optim_core.algorithm import Task
from optim_core.algorithms.designs.design import Design
from optim_core.arrays import Floats, Rng
from optim_core.options import option

_USUAL_POINTS = 100  # what the first grid is fitted to, without a budget
_MAX_LEVELS = 100_000
_MAX_COUNT = 2**62
_SAME = 1e-9  # of a range: an outside point this near to a level is on it


@dataclass(frozen=True)
class GridOptions:
    levels: int | None = option(
        None,
        "the most values of each number, after which the study ends; "
        "by default as many as the budget allows, and then finer grids",
        low=2,
        high=_MAX_LEVELS,
    )


class _Lattice:
    """The combinations of some levels for each parameter, numbered in the order of their turn."""

    def __init__(self, levels: list[Floats], seed: int) -> None:
        self.levels, self.size = levels, math.prod(map(len, levels))
        # A stride near the golden section of the size keeps successive points far apart.
        self._stride = max((math.isqrt(5 * self.size**2) - self.size) // 2, 1)
        while math.gcd(self._stride, self.size) > 1:
            self._stride += 1
        self._offset = self.size * seed >> 53

    def point(self, turn: int) -> list[float]:
        rest, point = (self._offset + turn * self._stride) % self.size, []
        for levels in self.levels:
            rest, index = divmod(rest, len(levels))
            point.append(levels.item(index))
        return point

    def turns(self, points: Floats) -> set[int]:
        """Of those points that it has."""
        indices = np.empty(points.shape, np.int64)
        is_on = np.ones(len(points), np.bool_)
        for k, levels in enumerate(self.levels):
            tolerance = _SAME * (levels[-1] - levels[0])
            indices[:, k] = np.searchsorted(levels, points[:, k] - tolerance).clip(max=len(levels) - 1)
            is_on &= np.abs(levels[indices[:, k]] - points[:, k]) <= tolerance
        inverse, turns = pow(self._stride, -1, self.size), set()
        for row in indices[is_on].tolist():
            number = 0
            for index, levels in zip(row[::-1], self.levels[::-1], strict=True):
                number = number * len(levels) + index
            turns.add((number - self._offset) * inverse % self.size)
        return turns


@dataclass
class _Stage:
    refinements: int
    lattice: _Lattice
    coarser: list[set[float]] | None  # the levels of the grid before, whose points are done
    known: set[int]  # the turns of outside points that are still to come


class Grid(Design[GridOptions]):
    summary = "A full grid, bounds included, with every value of a choice"
    options_type = GridOptions

    def __init__(self, task: Task, options: GridOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        self.planned = task.budget or _USUAL_POINTS
        self.refinements = 0
        self.turn = 0
        self.outside = np.empty((0, len(self.axes)))  # points that were evaluated anyway, a column per axis
        self._stage: _Stage | None = None

    @property
    def left(self) -> int | None:
        if self.options.levels is None:
            return None
        stage = self._present()
        return min(max(stage.lattice.size - self.turn - len(stage.known), 0), _MAX_COUNT)

    def propose(self, x: Floats, notes: Floats) -> None:
        points = np.array([self._next() for _ in range(len(x))]).reshape(len(x), len(self.axes))
        for axis, column in zip(self.axes, points.T, strict=True):
            width = axis.stop - axis.start
            x[:, axis] = column[:, None] if width == 1 else column[:, None] == np.arange(width)

    def inject(self, x: Floats, scores: Floats) -> None:
        """Points of the grid that have a result are passed over."""
        self.see_pending(x)

    def see_pending(self, x: Floats) -> None:
        columns = [x[:, a.start] if a.stop - a.start == 1 else x[:, a].argmax(axis=1) for a in self.axes]
        points, stage = np.column_stack(columns), self._present()
        self.outside = np.vstack([self.outside, points])
        stage.known |= {turn for turn in stage.lattice.turns(points) if turn >= self.turn}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        super().restore(state)
        self._stage = None

    def _next(self) -> list[float]:
        while True:
            stage, turn = self._present(), self.turn
            if turn >= stage.lattice.size and self._can_refine(stage.lattice):
                self.refinements, self.turn = self.refinements + 1, 0
                continue
            self.turn += 1
            point = stage.lattice.point(turn)
            is_done = stage.coarser is not None and all(map(set.__contains__, stage.coarser, point))
            if turn in stage.known:
                stage.known.remove(turn)
            elif not is_done or turn >= stage.lattice.size:  # past the finest grid, points come again
                return point

    def _can_refine(self, lattice: _Lattice) -> bool:
        if self.options.levels or self.turn > lattice.size:
            return False
        return any(
            len(finer) > len(levels)
            for finer, levels in zip(self._levels(self.refinements + 1), lattice.levels, strict=True)
        )

    def _present(self) -> _Stage:
        if self._stage is None or self._stage.refinements != self.refinements:
            lattice = _Lattice(self._levels(self.refinements), self.seed)
            coarser = (
                [set(c.tolist()) for c in self._levels(self.refinements - 1)] if self.refinements else None
            )
            known = {turn for turn in lattice.turns(self.outside) if turn >= self.turn}
            self._stage = _Stage(self.refinements, lattice, coarser, known)
        return self._stage

    def _levels(self, refinements: int) -> list[Floats]:
        """Each refinement halves the spacing. A choice's levels are its indices."""
        task, counts = self.task, self._counts()
        low, high = task.snap(np.array([task.lower, task.upper]))
        found: dict[int, Floats] = {}
        by_count: dict[int, list[int]] = {}
        for k, axis in enumerate(self.axes):
            if axis.stop - axis.start > 1:
                found[k] = np.arange(float(axis.stop - axis.start))
            else:
                intervals = (counts[k] - 1) << refinements
                while task.step[axis.start] and intervals > 4 * self._most_levels(axis):
                    intervals //= 2
                by_count.setdefault(intervals, []).append(k)
        for intervals, members in by_count.items():
            shares = (np.arange(intervals + 1) / intervals)[:, None]
            points = task.snap(np.where(shares == 1, high, low + shares * (high - low)).clip(low, None))
            found |= {
                k: np.unique(points[:, self.axes[k].start].clip(max=high[self.axes[k].start]))
                for k in members
            }
        return [found[k] for k in range(len(self.axes))]

    def _counts(self) -> list[int]:
        """How many levels each parameter has in the first grid."""
        most = [self._most_levels(axis) for axis in self.axes]
        is_choice = [axis in self.task.choices for axis in self.axes]
        least = self.options.levels or 2
        counts = [
            limit if choice else min(limit, least) for limit, choice in zip(most, is_choice, strict=True)
        ]
        size = math.prod(counts)
        while not self.options.levels:
            growing = [k for k, n in enumerate(counts) if n < most[k] and size // n * (n + 1) <= self.planned]
            if not growing:
                break
            k = min(growing, key=counts.__getitem__)
            size, counts[k] = size // counts[k] * (counts[k] + 1), counts[k] + 1
        return counts

    def _most_levels(self, axis: slice) -> int:
        task, first = self.task, axis.start
        if axis.stop - first > 1:
            return int(axis.stop - first)
        if not task.step[first]:
            return _MAX_LEVELS
        return min(max(math.ceil((task.upper[first] - task.lower[first]) / task.step[first]), 2), _MAX_LEVELS)
