"""The points of a discrete space that are taken, with their results: a hash table of 64-bit keys.

A key numbers the points exactly where there are fewer than 2^62. Elsewhere it is a hash, and two of a million
points share one with odds of 1 in 10^7; then one of them is passed over, and still none is handed out twice.
"""

import math

import numpy as np

from optim_core.arrays import Bools, Floats, Ints, Rng
from optim_core.kernels import kernel, subroutine
from optim_core.kernels.draws import below, mixed
from optim_core.kernels.levels import LAST, level_of, move_to, other_level
from optim_core.kernels.ranking import copy_row, swap_rows
from optim_core.space import Space
from optim_core.state import Stateful

_KEY, _CLAIMS = 0, 1  # claims: candidates at this point that were not forgotten, and injected results
_EMPTY = -1
_SIZE, _TAKEN, _USED, _CURSOR = range(4)  # points in all (0: uncounted), claimed, in the table; next to scan
_WALKS = 64


class TakenPoints(Stateful):
    def __init__(self, space: Space, objectives: int, rng: Rng) -> None:
        self.space = space
        self.rng = rng
        self.slots = np.zeros((0, 2), np.int64)
        self.scores = np.zeros((0, 1 + objectives))  # NaN until a result is in
        levels = [parameter.levels for parameter in space.parameters]
        size = 0 if math.inf in levels else math.prod(levels)
        self.counts = np.array([size if size < 2**62 else 0, 0, 0, 0], np.int64)

    @property
    def free(self) -> int:
        """How many points can still be handed out."""
        size, taken, _, _ = self.counts.tolist()
        return int(size or 2**62) - int(taken)

    @property
    def taken(self) -> int:
        return int(self.counts[_TAKEN])

    def look_up(self, coordinates: Floats) -> tuple[Bools, Floats]:
        """Which points are free, and the scores of all: NaN where none is known."""
        self._reserve(1)
        slots = np.empty(len(coordinates), np.int64)
        _find(self.space.grid, self.slots, self.counts, coordinates, slots)
        return self.slots[slots, _CLAIMS] == 0, self.scores[slots]

    def claim(self, coordinates: Floats, *, again: bool) -> Bools:
        """Take points as they are. Says which were free; the others are claimed only with `again`."""
        self._reserve(len(coordinates))
        was_free = np.empty(len(coordinates), np.bool_)
        _claim(self.space.grid, self.slots, self.counts, coordinates, again, was_free)
        return was_free

    def settle(self, coordinates: Floats, notes: Floats, scores: Floats, recall: bool) -> int:
        """Take free points for proposals, of which there must be enough, moving those that are repeats.

        With `recall`, repeats whose result is known are not moved. They go to the first rows, with their
        `notes` and `scores`, and their count is returned.
        """
        self._reserve(len(coordinates))
        table = self.space.grid, self.slots, self.counts, self.scores
        return _settle(self.rng, *table, coordinates, notes, scores, recall)

    def record(self, coordinates: Floats, scores: Floats) -> None:
        _record(self.space.grid, self.slots, self.counts, self.scores, coordinates, scores)

    def release(self, coordinates: Floats) -> None:
        _release(self.space.grid, self.slots, self.counts, coordinates)

    def _reserve(self, count: int) -> None:
        needed = self.counts.item(_USED) + count
        if 4 * needed > 3 * len(self.slots):
            slots = np.tile(np.array([_EMPTY, 0]), (2 * needed + 16, 1))
            scores = np.full((len(slots), self.scores.shape[1]), np.nan)
            _rehash(self.slots, self.scores, slots, scores)
            self.slots, self.scores = slots, scores


@subroutine
def _key_of(grid: Floats, counts: Ints, coordinates: Floats, i: int) -> int:
    key = 0
    for p in range(len(grid)):
        level = int(level_of(grid, p, coordinates, i))
        key = key * (int(grid[p, LAST]) + 1) + level if counts[_SIZE] else mixed(key + level)
    return key


@subroutine
def _slot_of(slots: Ints, key: int) -> int:
    """Where the key is, or would go."""
    slot = mixed(key) % len(slots)
    while slots[slot, _KEY] != key and slots[slot, _KEY] != _EMPTY:
        slot = slot + 1 if slot + 1 < len(slots) else 0
    return slot


@subroutine
def _take(slots: Ints, counts: Ints, key: int) -> None:
    slot = _slot_of(slots, key)
    counts[_USED] += slots[slot, _KEY] == _EMPTY
    counts[_TAKEN] += slots[slot, _CLAIMS] == 0
    slots[slot, _KEY] = key
    slots[slot, _CLAIMS] += 1


@subroutine
def _move_to_free(rng: Rng, grid: Floats, slots: Ints, counts: Ints, coordinates: Floats, i: int) -> int:
    """Try neighbours, then ever farther points, then all points in turn. Returns the new key."""
    origin = np.empty((1, coordinates.shape[1]))
    copy_row(coordinates, i, origin, 0)
    walk = 0
    while walk < _WALKS or not counts[_SIZE]:
        reach = float(1 << min(max(walk - 14, 0) // 2, 50))
        for _ in range(1 + below(rng, 1 + walk // 4)):
            p = below(rng, len(grid))
            move_to(
                grid, p, other_level(rng, grid, p, level_of(grid, p, coordinates, i), reach), coordinates, i
            )
        key = _key_of(grid, counts, coordinates, i)
        if not slots[_slot_of(slots, key), _CLAIMS]:
            return key
        copy_row(origin, 0, coordinates, i)
        walk += 1
    while slots[_slot_of(slots, counts[_CURSOR]), _CLAIMS]:  # it goes round once in a whole study
        counts[_CURSOR] = (counts[_CURSOR] + 1) % counts[_SIZE]
    rest = counts[_CURSOR]
    for p in range(len(grid) - 1, -1, -1):
        levels = int(grid[p, LAST]) + 1
        move_to(grid, p, float(rest % levels), coordinates, i)
        rest //= levels
    return int(counts[_CURSOR])


@kernel
def _settle(
    rng: Rng,
    grid: Floats,
    slots: Ints,
    counts: Ints,
    known: Floats,
    coordinates: Floats,
    notes: Floats,
    scores: Floats,
    recall: bool,
) -> int:
    recalled = 0
    for i in range(len(coordinates)):
        key = _key_of(grid, counts, coordinates, i)
        slot = _slot_of(slots, key)
        if recall and not math.isnan(known[slot, 0]):
            swap_rows(coordinates, i, recalled)
            swap_rows(notes, i, recalled)
            copy_row(known, slot, scores, recalled)
            recalled += 1
            continue
        if slots[slot, _CLAIMS]:
            key = _move_to_free(rng, grid, slots, counts, coordinates, i)
        _take(slots, counts, key)
    return recalled


@kernel
def _find(grid: Floats, slots: Ints, counts: Ints, coordinates: Floats, found: Ints) -> None:
    for i in range(len(coordinates)):
        found[i] = _slot_of(slots, _key_of(grid, counts, coordinates, i))


@kernel
def _claim(
    grid: Floats, slots: Ints, counts: Ints, coordinates: Floats, again: bool, was_free: Bools
) -> None:
    for i in range(len(coordinates)):
        key = _key_of(grid, counts, coordinates, i)
        was_free[i] = slots[_slot_of(slots, key), _CLAIMS] == 0
        if again or was_free[i]:
            _take(slots, counts, key)


@kernel
def _record(
    grid: Floats, slots: Ints, counts: Ints, known: Floats, coordinates: Floats, scores: Floats
) -> None:
    for i in range(len(coordinates)):
        copy_row(scores, i, known, _slot_of(slots, _key_of(grid, counts, coordinates, i)))


@kernel
def _release(grid: Floats, slots: Ints, counts: Ints, coordinates: Floats) -> None:
    for i in range(len(coordinates)):
        key = _key_of(grid, counts, coordinates, i)
        slot = _slot_of(slots, key)
        slots[slot, _CLAIMS] -= 1
        if slots[slot, _CLAIMS] == 0:
            counts[_TAKEN] -= 1
            counts[_CURSOR] = key


@kernel
def _rehash(slots: Ints, scores: Floats, new_slots: Ints, new_scores: Floats) -> None:
    for slot in range(len(slots)):
        if slots[slot, _KEY] != _EMPTY:
            new = _slot_of(new_slots, slots[slot, _KEY])
            new_slots[new, _KEY], new_slots[new, _CLAIMS] = slots[slot, _KEY], slots[slot, _CLAIMS]
            copy_row(scores, slot, new_scores, new)
