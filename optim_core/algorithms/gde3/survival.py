"""Who stays in the population: first those that few others dominate, then those with room around them.

Room is the product of the distances to the two nearest members, after Kukkonen and Deb, "A fast and effective
method for pruning of non-dominated solutions in many-objective problems", 2006; crowding distance spreads
three objectives poorly. Both measures are updated as members come and go, in time linear in the population.
"""

import numpy as np

from optim_core.arrays import Floats
from optim_core.kernels import kernel, subroutine
from optim_core.kernels.ranking import VALUE, VIOLATION, copy_row, has_failed

# The columns of `standing`: whether the row is in use, and its neighbours with their squared distances.
_IS_IN, DOMINATORS, _NEAREST, _SECOND, _NEAREST_GAP, _SECOND_GAP = range(6)
COLUMNS = 6
_BETTER, _WORSE = 1, 2  # bits; neither is a tie, both a trade-off


@subroutine
def _compare(scores: Floats, i: int, rivals: Floats, j: int) -> int:
    """Less violation decides. At equal violation, the objectives do."""
    if scores[i, VIOLATION] != rivals[j, VIOLATION]:
        return _BETTER if scores[i, VIOLATION] < rivals[j, VIOLATION] else _WORSE
    outcome = 0
    for k in range(VALUE, scores.shape[1]):
        outcome |= _BETTER * (scores[i, k] < rivals[j, k]) | _WORSE * (scores[i, k] > rivals[j, k])
    return outcome


@subroutine
def _gap(held: Floats, scale: Floats, i: int, j: int) -> float:
    gap = 0.0
    for k in range(len(scale)):
        gap += ((held[i, VALUE + k] - held[j, VALUE + k]) * scale[k]) ** 2
    return gap


@subroutine
def _find_neighbours(held: Floats, standing: Floats, scale: Floats, i: int) -> None:
    nearest, second, nearest_gap, second_gap = -1, -1, np.inf, np.inf
    for j in range(len(held)):
        gap = _gap(held, scale, i, j)
        if gap < second_gap and j != i and standing[j, _IS_IN]:
            second, second_gap = j, gap
            if gap < nearest_gap:
                nearest, second, nearest_gap, second_gap = j, nearest, gap, nearest_gap
    standing[i, _NEAREST], standing[i, _SECOND] = nearest, second
    standing[i, _NEAREST_GAP], standing[i, _SECOND_GAP] = nearest_gap, second_gap


@subroutine
def _set_membership(held: Floats, standing: Floats, scale: Floats, row: int, is_in: bool) -> None:
    """Let a row join or leave, and bring the others' standing up to date."""
    standing[row, _IS_IN], standing[row, DOMINATORS] = is_in, 0
    for j in range(len(held)):
        if j == row or not standing[j, _IS_IN]:
            continue
        outcome = _compare(held, row, held, j)
        standing[j, DOMINATORS] += (outcome == _BETTER) * (1 if is_in else -1)
        standing[row, DOMINATORS] += outcome == _WORSE
        is_affected = standing[j, _NEAREST] == row or standing[j, _SECOND] == row
        if is_in:
            is_affected = _gap(held, scale, row, j) < standing[j, _SECOND_GAP]
        if is_affected:
            _find_neighbours(held, standing, scale, j)
    if is_in:
        _find_neighbours(held, standing, scale, row)


@subroutine
def _rescale(held: Floats, standing: Floats, scale: Floats, filled: int) -> None:
    """Measure each objective by its range over the members that none dominates."""
    for k in range(len(scale)):
        least, greatest = np.inf, -np.inf
        for i in range(filled):
            if standing[i, DOMINATORS] == 0:
                least, greatest = min(least, held[i, VALUE + k]), max(greatest, held[i, VALUE + k])
        if greatest / 2 - least / 2 > 1e-300:
            scale[k] = 0.5 / (greatest / 2 - least / 2)
    for i in range(filled):
        _find_neighbours(held, standing, scale, i)


@subroutine
def _is_extreme(held: Floats, standing: Floats, i: int) -> bool:
    """Whether this member alone holds the front's best value of some objective."""
    for k in range(VALUE, held.shape[1]):
        matched = 0
        for j in range(len(held)):
            matched += standing[j, DOMINATORS] == 0 and held[j, k] <= held[i, k]
        if matched == 1:
            return True
    return False


@subroutine
def _weakest(held: Floats, standing: Floats) -> int:
    weakest, most, least_room = len(held) - 1, 0.0, np.inf
    for i in range(len(held) - 1, -1, -1):  # of equals, the newcomer goes
        dominators, room = standing[i, DOMINATORS], standing[i, _NEAREST_GAP] * standing[i, _SECOND_GAP]
        is_weaker = dominators > most or (dominators == most and room < least_room)
        if is_weaker and (dominators > 0 or not _is_extreme(held, standing, i)):
            weakest, most, least_room = i, dominators, room
    return weakest


@kernel
def select(
    members: Floats,
    made_with: Floats,
    held: Floats,
    standing: Floats,
    scale: Floats,
    filled: int,
    results: int,
    slot_column: int,
    x: Floats,
    notes: Floats,
    scores: Floats,
) -> tuple[int, int]:
    """Each result meets its slot's occupant; on a trade-off the weakest of all goes. Returns the counts."""
    size = len(held) - 1
    for i in range(len(x)):
        if has_failed(scores, i):
            continue
        slot = int(notes[i, slot_column])
        outcome = _compare(scores, i, held, slot) if slot >= 0 else _BETTER | _WORSE
        if outcome == _WORSE:
            continue
        if filled < size:
            slot = filled
            filled += 1
        elif outcome == _BETTER | _WORSE:
            copy_row(scores, i, held, size)
            _set_membership(held, standing, scale, size, True)
            slot = _weakest(held, standing)
            _set_membership(held, standing, scale, size, False)
        if slot < size:
            if standing[slot, _IS_IN]:
                _set_membership(held, standing, scale, slot, False)
            copy_row(x, i, members, slot)
            copy_row(notes, i, made_with, slot)
            copy_row(scores, i, held, slot)
            _set_membership(held, standing, scale, slot, True)
        results += 1
        if results % size == 0:
            _rescale(held, standing, scale, filled)
    return filled, results
