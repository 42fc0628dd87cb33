"""The two halves of a step of differential evolution: breeding trials, and selecting among their results."""

from optim_core.arrays import Floats, Ints, Rng
from optim_core.kernels import kernel, subroutine
from optim_core.kernels.bounds import repair
from optim_core.kernels.differential import cross, donors, mutate
from optim_core.kernels.draws import below
from optim_core.kernels.ranking import VALUE, VIOLATION, beats, copy_row, has_failed, vacancy

SLOT, F, CR = range(3)  # the notes of a candidate
NO_SLOT = -1  # a random or outside point, which has no target
LOST = -1.0  # the gain of a candidate that did not replace its target; a tie gains 0


@kernel
def set_controls(notes: Floats, f: float, cr: float) -> None:
    for i in range(len(notes)):
        notes[i, F], notes[i, CR] = f, cr


@kernel
def breed(
    rng: Rng,
    mutation: int,
    crossover: int,
    boundary: int,
    parents: Floats,
    size: int,
    archive: int,
    archived: int,
    leaders: Ints,
    floor: Floats,
    ceiling: Floats,
    target: int,
    x: Floats,
    notes: Floats,
) -> int:
    """Make trials with the F and Cr in `notes`, for the slots from `target` on. Returns the next slot."""
    for i in range(len(x)):
        leader = leaders[below(rng, len(leaders)) if len(leaders) > 1 else 0]
        mutate(parents, donors(rng, mutation, size, target, leader, archive, archived), notes[i, F], x, i)
        cross(rng, crossover, parents, target, notes[i, CR], x, i)
        repair(boundary, parents, target, floor, ceiling, x, i)
        notes[i, SLOT] = target
        target = target + 1 if target + 1 < size else 0
    return target


@subroutine
def _gain(scores: Floats, i: int, held: Floats, slot: int) -> float:
    if has_failed(held, slot):
        return 1e-300  # a success, but of no known size
    column = VALUE if scores[i, VIOLATION] == held[slot, VIOLATION] else VIOLATION
    return float(min(held[slot, column] - scores[i, column], 1e290))


@kernel
def select(
    rng: Rng,
    members: Floats,
    held: Floats,
    size: int,
    filled: int,
    best: int,
    archive_size: int,
    archived: int,
    x: Floats,
    notes: Floats,
    scores: Floats,
    gains: Floats,
) -> tuple[int, int, int]:
    """Let each result compete with its slot's present occupant. Returns `filled`, `best` and `archived`."""
    for i in range(len(x)):
        slot = int(notes[i, SLOT])
        gains[i] = LOST
        if not 0 <= slot < filled:
            slot = vacancy(held, filled, size, scores, i)
            if slot < 0:
                continue
            filled = max(filled, slot + 1)
        elif beats(held, slot, scores, i) or has_failed(scores, i):
            continue
        else:
            gains[i] = _gain(scores, i, held, slot)
            if archive_size and gains[i] > 0:
                row = archived if archived < archive_size else below(rng, archive_size)
                archived = max(archived, row + 1)
                copy_row(members, slot, members, len(held) + row)
        copy_row(x, i, members, slot)
        copy_row(scores, i, held, slot)
        if beats(held, slot, held, best):
            best = slot
    return filled, best, archived
