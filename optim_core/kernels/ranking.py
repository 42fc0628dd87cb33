"""The order of results: failed last, then by constraint violation, then by value.

A score is a row `(violation, value, ...)`, with one value per objective, all minimized. A failed result is
infinite throughout, and no score holds a NaN.
"""

import numpy as np

from optim_core.arrays import Floats, Ints
from optim_core.kernels import subroutine

VIOLATION = 0
VALUE = 1


def failed_scores(count: int, objectives: int = 1) -> Floats:
    """Scores that lose to every result that did not fail."""
    return np.full((count, 1 + objectives), np.inf)


def best_first(scores: Floats) -> Ints:
    """Row numbers from best to worst. Ties keep their order."""
    return np.lexsort((scores[:, VALUE], scores[:, VIOLATION]))


@subroutine
def beats(scores: Floats, i: int, rivals: Floats, j: int) -> bool:
    """Whether `scores[i]` is strictly better than `rivals[j]`."""
    if scores[i, VIOLATION] != rivals[j, VIOLATION]:
        return bool(scores[i, VIOLATION] < rivals[j, VIOLATION])
    return bool(scores[i, VALUE] < rivals[j, VALUE])


@subroutine
def copy_row(source: Floats, i: int, target: Floats, j: int) -> None:
    """`target[j] = source[i]`, which numba compiles and runs far more slowly."""
    for k in range(source.shape[1]):
        target[j, k] = source[i, k]


@subroutine
def swap_rows(rows: Floats, i: int, j: int) -> None:
    for k in range(rows.shape[1]):
        rows[i, k], rows[j, k] = rows[j, k], rows[i, k]


@subroutine
def has_failed(scores: Floats, i: int) -> bool:
    return bool(scores[i, VIOLATION] == np.inf)


@subroutine
def worst_row(scores: Floats, count: int) -> int:
    """The last of the worst among the first `count` rows."""
    worst = 0
    for row in range(1, count):
        if not beats(scores, row, scores, worst):
            worst = row
    return worst


@subroutine
def vacancy(members: Floats, filled: int, size: int, scores: Floats, i: int) -> int:
    """The slot for a newcomer with `scores[i]`: the next empty one, the worst if it beats that, or -1."""
    if filled < size:
        return filled
    worst = worst_row(members, size)
    return worst if beats(scores, i, members, worst) else -1
