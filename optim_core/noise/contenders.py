"""The points that are evaluated again: their running means, and which of them needs another evaluation.

A contender is a row of `table`, with the columns named here, and the same row of `points`. The draw that got
a point noticed was probably a lucky one, so it is kept apart and never enters the mean.
"""

import math

import numpy as np

from optim_core.arrays import Floats, Ints
from optim_core.kernels import kernel, subroutine
from optim_core.kernels.ranking import VALUE, VIOLATION, beats, copy_row

CAPACITY = 16
IS_IN, ID, FIRST_DRAW, COUNT, MEAN, SQUARES, MEAN_VIOLATION, FAILURES, OUT = range(9)
COLUMNS = 9
UNSEEN = -np.inf  # the first draw of a point that was never evaluated
MAX_VALUE = 1e150  # squares of values must not overflow

_MARGIN = 2.0  # standard errors that a comparison allows for
_ENTRY_MARGIN = 5.0  # standard deviations by which one draw must beat the leader to enter at once
_PRIOR_DRAWS = 4  # the weight of the pooled variance in a contender's own
_LEAST_DRAWS = 8  # for a leader, so that its standard error means something


@subroutine
def _pooled_variance(table: Floats) -> float:
    squares = freedom = 0.0
    for c in range(len(table)):
        if table[c, IS_IN] and table[c, COUNT] > 1:
            squares += table[c, SQUARES]
            freedom += table[c, COUNT] - 1
    return squares / freedom if freedom else 0.0


@subroutine
def _deviation(table: Floats, c: int, pooled: float) -> float:
    freedom = max(table[c, COUNT] - 1, 0.0)
    return math.sqrt((table[c, SQUARES] + _PRIOR_DRAWS * pooled) / (freedom + _PRIOR_DRAWS))


@subroutine
def _bound(table: Floats, c: int, pooled: float, side: float, draws: float) -> float:
    """The pessimistic (`side` 1) or optimistic (-1) end of a contender's value."""
    centre = table[c, MEAN] if table[c, COUNT] else table[c, FIRST_DRAW]
    return float(centre + side * _MARGIN * _deviation(table, c, pooled) / math.sqrt(max(draws, 1.0)))


@subroutine
def _rank(table: Floats, c: int, pooled: float) -> tuple[float, float, float]:
    count = table[c, COUNT]
    return table[c, MEAN_VIOLATION], max(2.0 - count, 0.0), _bound(table, c, pooled, 1.0, count)


@kernel
def leader_of(table: Floats) -> int:
    """The least violation leads, and then the best pessimistic bound. -1 if no contender has a result."""
    pooled, leader = _pooled_variance(table), -1
    for c in range(len(table)):
        has_result = table[c, IS_IN] and (table[c, COUNT] or table[c, FIRST_DRAW] != UNSEEN)
        if has_result and (leader < 0 or _rank(table, c, pooled) < _rank(table, leader, pooled)):
            leader = c
    return leader


@subroutine
def _row_of(table: Floats, points: Floats, x: Floats, i: int) -> int:
    for c in range(len(table)):
        if table[c, IS_IN]:
            j = 0
            while j < x.shape[1] and points[c, j] == x[i, j]:
                j += 1
            if j == x.shape[1]:
                return c
    return -1


@kernel
def enter(table: Floats, points: Floats, x: Floats, i: int, id: int, violation: float, draw: float) -> None:
    """Add `x[i]` unless it is there, in place of the contender with the worst mean if no row is free."""
    if _row_of(table, points, x, i) >= 0:
        return
    leader, row, worst = leader_of(table), 0, (-1.0, 0.0)
    for c in range(len(table)):
        score = (table[c, MEAN_VIOLATION], _bound(table, c, 0.0, 0.0, 1.0))
        if not table[c, IS_IN]:
            row = c
            break
        if c != leader and score > worst:
            row, worst = c, score
    for k in range(COLUMNS):
        table[row, k] = 0.0
    table[row, IS_IN], table[row, ID], table[row, FIRST_DRAW] = 1.0, id, draw
    table[row, MEAN_VIOLATION] = violation
    copy_row(x, i, points, row)


@subroutine
def _add_draw(table: Floats, c: int, id: int, violation: float, value: float) -> None:
    if not math.isfinite(value):
        table[c, FAILURES] += 1
        if table[c, FAILURES] >= 2 + table[c, COUNT]:
            table[c, IS_IN] = 0.0
        return
    if not table[c, COUNT]:
        table[c, ID], table[c, MEAN_VIOLATION] = id, 0.0
    value = min(max(value, -MAX_VALUE), MAX_VALUE)
    table[c, COUNT] += 1
    change = value - table[c, MEAN]  # Welford's update
    table[c, MEAN] += change / table[c, COUNT]
    table[c, SQUARES] += change * (value - table[c, MEAN])
    table[c, MEAN_VIOLATION] += (violation - table[c, MEAN_VIOLATION]) / table[c, COUNT]


@kernel
def record(table: Floats, points: Floats, ids: Ints, x: Floats, scores: Floats, may_enter: bool) -> None:
    """A result at a contender's point is one of its draws, whoever proposed it."""
    bar = np.empty((1, 2))
    for i in range(len(x)):
        row = _row_of(table, points, x, i)
        if row >= 0:
            _add_draw(table, row, ids[i], scores[i, VIOLATION], scores[i, VALUE])
        elif may_enter:
            bar[0, VIOLATION] = bar[0, VALUE] = np.inf
            leader = leader_of(table)
            if leader >= 0:
                reach = _ENTRY_MARGIN / _MARGIN
                bar[0, VIOLATION] = table[leader, MEAN_VIOLATION]
                bar[0, VALUE] = _bound(table, leader, _pooled_variance(table), -reach, 1.0)
            if beats(scores, i, bar, 0):
                enter(table, points, x, i, ids[i], scores[i, VIOLATION], scores[i, VALUE])


@kernel
def returned(table: Floats, points: Floats, x: Floats) -> None:
    """These points, which `choose` picked, are no longer out."""
    for i in range(len(x)):
        row = _row_of(table, points, x, i)
        if row >= 0:
            table[row, OUT] = max(table[row, OUT] - 1, 0.0)


@subroutine
def _most_wanted(table: Floats) -> int:
    """The leader or its closest rival, whichever is less known, while their bounds overlap; else -1.

    This is LUCB (Kalyanakrishnan, Tewari, Auer and Stone, 2012), with evaluations that are out counted in.
    """
    pooled, leader = _pooled_variance(table), leader_of(table)
    if leader < 0:
        return -1
    rival, hope = (
        -1,
        (table[leader, MEAN_VIOLATION], _bound(table, leader, pooled, 1.0, table[leader, COUNT])),
    )
    for c in range(len(table)):
        draws = table[c, COUNT] + table[c, OUT]
        if not table[c, IS_IN] or c == leader or (draws >= 2 and not table[c, COUNT]):
            continue
        if draws == 1 and table[c, MEAN_VIOLATION] <= hope[0]:
            return c  # it cannot lead before it has two
        best_case = (table[c, MEAN_VIOLATION], _bound(table, c, pooled, -1.0, draws))
        if best_case < hope:
            rival, hope = c, best_case
    lead = table[leader, COUNT] + table[leader, OUT]
    if rival >= 0:
        return rival if table[rival, COUNT] + table[rival, OUT] <= lead else leader
    return leader if lead < 2 or (lead < _LEAST_DRAWS and table[leader, SQUARES] > 0) else -1


@kernel
def choose(table: Floats, points: Floats, x: Floats) -> int:
    """Fill the first rows of `x` with points that are worth another evaluation, and return their count."""
    for i in range(len(x)):
        row = _most_wanted(table)
        if row < 0:
            return i
        table[row, OUT] += 1
        copy_row(points, row, x, i)
    return len(x)
