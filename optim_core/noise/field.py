"""The contenders of a race: their running means, and which of them needs another evaluation.

A contender is a row of `field`, with the columns named here, and the same row of `points`. The draw that got
a point noticed was probably a lucky one, so it is kept apart and never enters the mean.
"""

import math

import numpy as np

from optim_core.arrays import Floats, Ints
from optim_core.kernels import kernel, subroutine
from optim_core.kernels.ranking import VALUE, VIOLATION, beats, copy_row

SEATS = 16
IS_IN, ID, FIRST_DRAW, COUNT, MEAN, SQUARES, MEAN_VIOLATION, FAILURES, OUT = range(9)
COLUMNS = 9
UNSEEN = -np.inf  # the first draw of a point that was never evaluated
MAX_VALUE = 1e150  # squares of values must not overflow

_MARGIN = 2.0  # standard errors that a comparison allows for
_BREAKTHROUGH = 5.0  # standard deviations by which one draw must beat the leader to enter at once
_PRIOR_DRAWS = 4  # the weight of the field's variance in a contender's own
_LEAST_DRAWS = 8  # for a leader, so that its standard error means something


@subroutine
def _pooled_variance(field: Floats) -> float:
    squares = freedom = 0.0
    for c in range(len(field)):
        if field[c, IS_IN] and field[c, COUNT] > 1:
            squares += field[c, SQUARES]
            freedom += field[c, COUNT] - 1
    return squares / freedom if freedom else 0.0


@subroutine
def _deviation(field: Floats, c: int, pooled: float) -> float:
    freedom = max(field[c, COUNT] - 1, 0.0)
    return math.sqrt((field[c, SQUARES] + _PRIOR_DRAWS * pooled) / (freedom + _PRIOR_DRAWS))


@subroutine
def _bound(field: Floats, c: int, pooled: float, side: float, draws: float) -> float:
    """The pessimistic (`side` 1) or optimistic (-1) end of a contender's value."""
    centre = field[c, MEAN] if field[c, COUNT] else field[c, FIRST_DRAW]
    return float(centre + side * _MARGIN * _deviation(field, c, pooled) / math.sqrt(max(draws, 1.0)))


@subroutine
def _standing(field: Floats, c: int, pooled: float) -> tuple[float, float, float]:
    count = field[c, COUNT]
    return field[c, MEAN_VIOLATION], max(2.0 - count, 0.0), _bound(field, c, pooled, 1.0, count)


@kernel
def leader_of(field: Floats) -> int:
    """The least violation leads, and then the best pessimistic bound. -1 if no contender has a result."""
    pooled, leader = _pooled_variance(field), -1
    for c in range(len(field)):
        has_result = field[c, IS_IN] and (field[c, COUNT] or field[c, FIRST_DRAW] != UNSEEN)
        if has_result and (leader < 0 or _standing(field, c, pooled) < _standing(field, leader, pooled)):
            leader = c
    return leader


@subroutine
def _seat_of(field: Floats, points: Floats, x: Floats, i: int) -> int:
    for c in range(len(field)):
        if field[c, IS_IN]:
            j = 0
            while j < x.shape[1] and points[c, j] == x[i, j]:
                j += 1
            if j == x.shape[1]:
                return c
    return -1


@kernel
def enter(field: Floats, points: Floats, x: Floats, i: int, id: int, violation: float, draw: float) -> None:
    """Seat `x[i]` unless it has a seat, in place of the contender with the worst mean if none is free."""
    if _seat_of(field, points, x, i) >= 0:
        return
    leader, seat, worst = leader_of(field), 0, (-1.0, 0.0)
    for c in range(len(field)):
        score = (field[c, MEAN_VIOLATION], _bound(field, c, 0.0, 0.0, 1.0))
        if not field[c, IS_IN]:
            seat = c
            break
        if c != leader and score > worst:
            seat, worst = c, score
    for k in range(COLUMNS):
        field[seat, k] = 0.0
    field[seat, IS_IN], field[seat, ID], field[seat, FIRST_DRAW] = 1.0, id, draw
    field[seat, MEAN_VIOLATION] = violation
    copy_row(x, i, points, seat)


@subroutine
def _add_draw(field: Floats, c: int, id: int, violation: float, value: float) -> None:
    if not math.isfinite(value):
        field[c, FAILURES] += 1
        if field[c, FAILURES] >= 2 + field[c, COUNT]:
            field[c, IS_IN] = 0.0
        return
    if not field[c, COUNT]:
        field[c, ID], field[c, MEAN_VIOLATION] = id, 0.0
    value = min(max(value, -MAX_VALUE), MAX_VALUE)
    field[c, COUNT] += 1
    change = value - field[c, MEAN]  # Welford's update
    field[c, MEAN] += change / field[c, COUNT]
    field[c, SQUARES] += change * (value - field[c, MEAN])
    field[c, MEAN_VIOLATION] += (violation - field[c, MEAN_VIOLATION]) / field[c, COUNT]


@kernel
def record(field: Floats, points: Floats, ids: Ints, x: Floats, scores: Floats, may_enter: bool) -> None:
    """A result at a contender's point is one of its draws, whoever proposed it."""
    bar = np.empty((1, 2))
    for i in range(len(x)):
        seat = _seat_of(field, points, x, i)
        if seat >= 0:
            _add_draw(field, seat, ids[i], scores[i, VIOLATION], scores[i, VALUE])
        elif may_enter:
            bar[0, VIOLATION] = bar[0, VALUE] = np.inf
            leader = leader_of(field)
            if leader >= 0:
                reach = _BREAKTHROUGH / _MARGIN
                bar[0, VIOLATION] = field[leader, MEAN_VIOLATION]
                bar[0, VALUE] = _bound(field, leader, _pooled_variance(field), -reach, 1.0)
            if beats(scores, i, bar, 0):
                enter(field, points, x, i, ids[i], scores[i, VIOLATION], scores[i, VALUE])


@kernel
def returned(field: Floats, points: Floats, x: Floats) -> None:
    """These points, which `choose` picked, are no longer out."""
    for i in range(len(x)):
        seat = _seat_of(field, points, x, i)
        if seat >= 0:
            field[seat, OUT] = max(field[seat, OUT] - 1, 0.0)


@subroutine
def _most_wanted(field: Floats) -> int:
    """The leader or its closest rival, whichever is less known, while their bounds overlap; else -1.

    This is LUCB (Kalyanakrishnan, Tewari, Auer and Stone, 2012), with evaluations that are out counted in.
    """
    pooled, leader = _pooled_variance(field), leader_of(field)
    if leader < 0:
        return -1
    rival, hope = (
        -1,
        (field[leader, MEAN_VIOLATION], _bound(field, leader, pooled, 1.0, field[leader, COUNT])),
    )
    for c in range(len(field)):
        draws = field[c, COUNT] + field[c, OUT]
        if not field[c, IS_IN] or c == leader or (draws >= 2 and not field[c, COUNT]):
            continue
        if draws == 1 and field[c, MEAN_VIOLATION] <= hope[0]:
            return c  # it cannot lead before it has two
        best_case = (field[c, MEAN_VIOLATION], _bound(field, c, pooled, -1.0, draws))
        if best_case < hope:
            rival, hope = c, best_case
    lead = field[leader, COUNT] + field[leader, OUT]
    if rival >= 0:
        return rival if field[rival, COUNT] + field[rival, OUT] <= lead else leader
    return leader if lead < 2 or (lead < _LEAST_DRAWS and field[leader, SQUARES] > 0) else -1


@kernel
def choose(field: Floats, points: Floats, x: Floats) -> int:
    """Fill the first rows of `x` with points that are worth another evaluation, and return their count."""
    for i in range(len(x)):
        seat = _most_wanted(field)
        if seat < 0:
            return i
        field[seat, OUT] += 1
        copy_row(points, seat, x, i)
    return len(x)
