"""The candidates that are out, by id. Ids only rise, so appending keeps the table sorted.

This is the path of every candidate, so adding a batch and taking one back are one kernel call each.
"""

import math

import numpy as np

from optim_core.arrays import Bools, Floats, Ints
from optim_core.kernels import kernel, subroutine
from optim_core.kernels.ranking import copy_row
from optim_core.state import Stateful

NOTHING = np.zeros(0)
_ID, _IS_OUT = 0, 1


class Pending(Stateful):
    def __init__(self, dim: int, note_width: int) -> None:
        self.index = np.zeros((0, 2), np.int64)
        self.rows = np.zeros((0, dim + note_width))  # x, then notes
        self.end = 0  # rows in use, returned candidates included
        self.count = 0

    def add(self, ids: Ints, x: Floats, notes: Floats, first_id: int = 0) -> None:
        """Keep copies under new ids. Given a `first_id`, it fills `ids` by counting from there."""
        self.count += len(ids)
        if 2 * self.count > len(self.index):
            spare = ((0, 3 * self.count - len(self.index)), (0, 0))
            self.index, self.rows = np.pad(self.index, spare), np.pad(self.rows, spare)
        self.end = _add(self.index, self.rows, self.end, first_id, ids, x, notes)

    def take(
        self, ids: Ints, x: Floats, notes: Floats, values: Floats, violations: Floats, scores: Floats
    ) -> None:
        """Remove candidates, none unless all are out. Fill `x` and `notes`, and do `fill_scores`."""
        missing = _take(self.index, self.rows, self.end, ids, x, notes, values, violations, scores)
        if missing >= 0:
            raise not_pending(ids[missing])
        self.count -= len(ids)
        if self.count == 0:
            self.end = 0

    def pop(self, ids: Ints, dim: int) -> tuple[Floats, Floats]:
        """`take`, without scores and into new arrays."""
        x, notes = np.empty((len(ids), dim)), np.empty((len(ids), self.rows.shape[1] - dim))
        self.take(ids, x, notes, NOTHING, NOTHING, np.empty((0, 2)))
        return x, notes

    def points(self, dim: int) -> Floats:
        """A copy of those that are out, oldest first."""
        return self.rows[np.flatnonzero(self.index[: self.end, _IS_OUT]), :dim]

    def holds(self, ids: Ints) -> Bools:
        is_held = np.empty(len(ids), np.bool_)
        _find(self.index, self.end, ids, is_held)
        return is_held


def not_pending(id: int) -> ValueError:
    return ValueError(f"id {id} is not pending: it was never issued, was already told, or is given twice")


@kernel
def fill_scores(values: Floats, violations: Floats, scores: Floats) -> None:
    """Turn flat `values`, and `violations` unless it is empty, into the rows of `kernels.ranking`."""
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


@kernel
def _add(index: Ints, rows: Floats, end: int, first_id: int, ids: Ints, x: Floats, notes: Floats) -> int:
    if end + len(ids) > len(index):  # at most half of the table is out, so this is rare
        kept = 0
        for row in range(end):
            if index[row, _IS_OUT]:
                index[kept, _ID], index[kept, _IS_OUT] = index[row, _ID], 1
                copy_row(rows, row, rows, kept)
                kept += 1
        end = kept
    for i in range(len(ids)):
        if first_id:
            ids[i] = first_id + i
        index[end + i, _ID], index[end + i, _IS_OUT] = ids[i], 1
        copy_row(x, i, rows, end + i)
        for k in range(notes.shape[1]):
            rows[end + i, x.shape[1] + k] = notes[i, k]
    return end + len(ids)


@subroutine
def _row_of(index: Ints, end: int, wanted: int) -> int:
    """The row that holds `wanted`, or -1."""
    if end == 0:
        return -1
    guess = end - 1 - (index[end - 1, _ID] - wanted)  # right unless later ids were compacted away
    if 0 <= guess < end and index[guess, _ID] == wanted:
        return int(guess)
    low, high = 0, end - 1
    while low < high:
        middle = (low + high) // 2
        if index[middle, _ID] < wanted:
            low = middle + 1
        else:
            high = middle
    return low if index[low, _ID] == wanted else -1


@kernel
def _find(index: Ints, end: int, ids: Ints, is_held: Bools) -> None:
    for i in range(len(ids)):
        row = _row_of(index, end, ids[i])
        is_held[i] = row >= 0 and index[row, _IS_OUT] == 1


@kernel
def _take(
    index: Ints,
    rows: Floats,
    end: int,
    ids: Ints,
    x: Floats,
    notes: Floats,
    values: Floats,
    violations: Floats,
    scores: Floats,
) -> int:
    for i in range(len(ids)):
        row = _row_of(index, end, ids[i])
        if row < 0 or not index[row, _IS_OUT]:
            for taken in range(i):
                index[_row_of(index, end, ids[taken]), _IS_OUT] = 1
            return i
        index[row, _IS_OUT] = 0
        for j in range(x.shape[1]):
            x[i, j] = rows[row, j]
        for k in range(notes.shape[1]):
            notes[i, k] = rows[row, x.shape[1] + k]
    fill_scores(values, violations, scores)
    return -1
