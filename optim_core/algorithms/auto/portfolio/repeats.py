"""For parts that compute with differences of values, and so need the very points they asked for.

A candidate's discrete parameters may be moved on its way out, to keep them from freezing. Such a point is
offered again. Its notes end with how often that has happened, and with the point as it was meant.
"""

import numpy as np

from optim_core.arrays import Bools, Floats
from optim_core.state import Stateful

_MAX_REPEATS = 2


class Repeats(Stateful):
    def __init__(self, dim: int, note_width: int) -> None:
        self.dim = dim
        self.waiting = np.zeros((0, note_width))

    def mark(self, x: Floats, notes: Floats) -> None:
        notes[:, -self.dim :] = x

    def moved(self, x: Floats, notes: Floats) -> Bools | None:
        """Which rows are not the points that were meant; None if all are."""
        meant = notes[:, -self.dim :]
        return None if x.tobytes() == meant.tobytes() else np.asarray((x != meant).any(axis=1))

    def add(self, notes: Floats) -> Floats:
        """Queue these candidates, and return those that have had all their tries."""
        has_tries = notes[:, -1 - self.dim] < _MAX_REPEATS
        again = notes[has_tries]
        again[:, -1 - self.dim] += 1
        self.waiting = np.vstack([self.waiting, again])
        return notes[np.flatnonzero(~has_tries), :]

    def offer(self, x: Floats, notes: Floats) -> int:
        count = min(len(x), len(self.waiting))
        x[:count], notes[:count] = self.waiting[:count, -self.dim :], self.waiting[:count]
        self.waiting = self.waiting[count:]
        return count
