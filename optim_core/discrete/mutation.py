"""Keeps discrete parameters moving after an algorithm's spread has fallen below one step."""

import numpy as np

from optim_core.arrays import Floats, Rng
from optim_core.kernels import kernel, subroutine
from optim_core.kernels.draws import below, uniform
from optim_core.kernels.levels import COLUMN, WIDTH, level_of, move_to, other_level
from optim_core.space import Space
from optim_core.state import Stateful

_PATIENCE = 12  # once everything is frozen, one candidate in about this many is moved
_LEVEL, _WAIT = 0, 1
_TIE_BREAK = 1e-9


class Mutation(Stateful):
    """A parameter that has had one level in many candidates in a row gets another in the next."""

    def __init__(self, space: Space, rng: Rng) -> None:
        self.space = space
        self.rng = rng
        self.streaks = np.full((len(space.grid), 2), np.inf)

    def apply(self, coordinates: Floats) -> None:
        _mutate(self.rng, self.space.grid, self.streaks, coordinates)


@subroutine
def _break_tie(rng: Rng, coordinates: Floats, i: int, first: int, width: int, chosen: int) -> int:
    """Coordinates that are clipped to a bound tie, and the earliest choice must not win for that."""
    top, ties = coordinates[i, first + chosen], 1
    for k in range(chosen + 1, width):
        if coordinates[i, first + k] == top:
            ties += 1
            chosen = k if below(rng, ties) == 0 else chosen
    if ties > 1:
        top = max(top, _TIE_BREAK)
        for k in range(width):
            coordinates[i, first + k] = min(coordinates[i, first + k], top - _TIE_BREAK)
        coordinates[i, first + chosen] = top
    return chosen


@kernel
def _mutate(rng: Rng, grid: Floats, streaks: Floats, coordinates: Floats) -> None:
    for i in range(len(coordinates)):
        for p in range(len(grid)):
            level = level_of(grid, p, coordinates, i)
            if grid[p, WIDTH] > 1:
                level = _break_tie(rng, coordinates, i, int(grid[p, COLUMN]), int(grid[p, WIDTH]), int(level))
            if level == streaks[p, _LEVEL]:
                streaks[p, _WAIT] -= 1
                if streaks[p, _WAIT] > 0:
                    continue
                reach = np.floor(1 / (1 - uniform(rng)))  # mostly 1 or 2, now and then far
                move_to(grid, p, other_level(rng, grid, p, level, reach), coordinates, i)
            streaks[p, _LEVEL] = level
            streaks[p, _WAIT] = _PATIENCE * len(grid) * (0.5 + uniform(rng))
