"""The candidates that are out, by id. Ids only rise, so appending keeps the table sorted."""

import numpy as np

from optim_core.arrays import Bools, Floats, Ints
from optim_core.kernels import kernel, subroutine
from optim_core.kernels.ranking import copy_row
from optim_core.state import Stateful


class Pending(Stateful):
    def __init__(self, dim: int, note_width: int) -> None:
        self.ids = np.zeros(0, np.int64)
        self.is_out = np.zeros(0, np.bool_)
        self.x = np.zeros((0, dim))
        self.notes = np.zeros((0, note_width))
        self.end = 0  # rows in use, returned candidates included
        self.count = 0

    def add(self, ids: Ints) -> tuple[Floats, Floats]:
        """Make rows for new ids, and return their `x` and `notes` to be filled."""
        if self.end + len(ids) > len(self.ids):
            self._compact(2 * (self.count + len(ids)) + 64)
        rows = slice(self.end, self.end + len(ids))
        self.ids[rows] = ids
        self.is_out[rows] = True
        self.end += len(ids)
        self.count += len(ids)
        return self.x[rows], self.notes[rows]

    def take(self, ids: Ints) -> tuple[Floats, Floats]:
        """Remove candidates and return their `x` and `notes`. Removes none if any of them is not out."""
        x, notes = np.empty((len(ids), self.x.shape[1])), np.empty((len(ids), self.notes.shape[1]))
        missing = _take(self.ids, self.is_out, self.x, self.notes, self.end, ids, x, notes)
        if missing >= 0:
            raise ValueError(f"id {ids[missing]} is not pending: it was never issued, or was already told")
        self.count -= len(ids)
        if self.count == 0:
            self.end = 0
        return x, notes

    def _compact(self, capacity: int) -> None:
        rows = np.flatnonzero(self.is_out[: self.end])
        for name in ("ids", "is_out", "x", "notes"):
            old = getattr(self, name)
            new = np.zeros((capacity, *old.shape[1:]), old.dtype)
            new[: len(rows)] = old[rows]
            setattr(self, name, new)
        self.end = len(rows)


@subroutine
def _row_of(table: Ints, end: int, wanted: int) -> int:
    """The row that holds `wanted`, or -1."""
    if end == 0:
        return -1
    guess = end - 1 - (table[end - 1] - wanted)  # right unless later ids were compacted away
    if 0 <= guess < end and table[guess] == wanted:
        return int(guess)
    low, high = 0, end - 1
    while low < high:
        middle = (low + high) // 2
        if table[middle] < wanted:
            low = middle + 1
        else:
            high = middle
    return low if table[low] == wanted else -1


@kernel
def _take(
    table: Ints,
    is_out: Bools,
    all_x: Floats,
    all_notes: Floats,
    end: int,
    ids: Ints,
    x: Floats,
    notes: Floats,
) -> int:
    for i in range(len(ids)):
        row = _row_of(table, end, ids[i])
        if row < 0 or not is_out[row]:
            for taken in range(i):
                is_out[_row_of(table, end, ids[taken])] = True
            return i
        is_out[row] = False
        copy_row(all_x, row, x, i)
        copy_row(all_notes, row, notes, i)
    return -1
