"""The shortest step that satisfies linear limits and bounds.

It is the dual active-set method of Goldfarb and Idnani (1983), with the identity as the Hessian.
"""

import math

import numpy as np

from optim_core.arrays import Bools, Floats, Ints
from optim_core.kernels import kernel, subroutine

_DEPENDENT = 1e-11  # of a unit normal: what is left of it beside the active ones
_NOISE = 1e-15  # of the step: smaller violations are rounding errors
_DEGENERATE = 1e-11  # of the step: the rounding where more limits meet than there are coordinates
_ROUNDS = 10  # per limit; the method needs about one


@kernel
def shortest_steps(
    normals: Floats, room: Floats, tolerances: Floats, is_equality: Bools, box: Floats, steps: Floats
) -> Bools:
    """For each problem i, a step with `normals[i] @ step <= room[i]` and between the two rows of `box[i]`.

    Says which have one. A limit that cannot be met may be missed by its tolerance.
    """
    is_solved = np.empty(len(steps), np.bool_)
    for i in range(len(steps)):
        is_solved[i] = _solve(normals[i], room[i], tolerances[i], is_equality, box[i], steps[i])
    return is_solved


@subroutine
def _solve(
    normals: Floats, room: Floats, tolerances: Floats, is_equality: Bools, box: Floats, step: Floats
) -> bool:
    """Limits are numbered: the rows, then the lower bounds, then the upper bounds."""
    rows, dim = normals.shape
    lengths = np.empty(rows)
    for k in range(rows):
        lengths[k] = math.sqrt(_dot(normals[k], normals[k]))
        if not lengths[k] and (abs(room[k]) if is_equality[k] else -room[k]) > tolerances[k]:
            return False
    for j in range(dim):
        step[j] = 0.0
    is_done = np.zeros(rows + 2 * dim, np.bool_)  # active, or met as well as it can be
    # Row a of `unit` is an active limit's normal. It is the sum of `triangle[a, b] * basis[b]` for b <= a.
    unit, basis, triangle = np.zeros((dim + 1, dim)), np.zeros((dim + 1, dim)), np.zeros((dim + 1, dim + 1))
    limits, multipliers, rates = np.zeros(dim + 1, np.int64), np.zeros(dim + 1), np.zeros(dim + 1)
    count = 0
    for _ in range(_ROUNDS * len(is_done)):
        size = math.sqrt(_dot(step, step))
        limit, violation = _most_violated(
            normals, lengths, room, is_equality, box, step, is_done, unit[count]
        )
        if violation <= _NOISE * size:
            for a in range(count):  # a bound is met exactly
                if limits[a] >= rows:
                    step[(limits[a] - rows) % dim] = box[(limits[a] - rows) // dim, (limits[a] - rows) % dim]
            return True
        limits[count], multipliers[count], is_done[limit] = limit, 0.0, True
        allowed = _DEGENERATE * size + (tolerances[limit] / lengths[limit] if limit < rows else 0.0)
        while True:
            rest = _orthogonalize(unit, basis, triangle, count)
            if rest <= _DEPENDENT and violation <= allowed and not multipliers[count]:
                break
            full = violation / rest**2 if rest > _DEPENDENT else math.inf
            leaving, partial = _first_to_leave(triangle, count, limits, multipliers, is_equality, rates)
            length = min(full, partial)
            if length == math.inf:
                return False
            for a in range(count):
                multipliers[a] -= length * rates[a]
            multipliers[count] += length
            if rest > _DEPENDENT:
                violation -= length * rest**2
                for j in range(dim):
                    step[j] -= length * rest * basis[count, j]
            if full <= partial:
                count += 1
                break
            is_done[limits[leaving]] = False
            for a in range(leaving, count):
                limits[a], multipliers[a] = limits[a + 1], multipliers[a + 1]
                for j in range(dim):
                    unit[a, j] = unit[a + 1, j]
            count -= 1
            for a in range(leaving, count):
                _orthogonalize(unit, basis, triangle, a)
    return False


@subroutine
def _most_violated(
    normals: Floats,
    lengths: Floats,
    room: Floats,
    is_equality: Bools,
    box: Floats,
    step: Floats,
    is_done: Bools,
    unit: Floats,
) -> tuple[int, float]:
    """The limit, and the distance to it. Its outward normal goes to `unit`."""
    rows, dim = normals.shape
    limit, worst, sign = 0, 0.0, 1.0
    for k in range(rows + 2 * dim):
        if is_done[k] or (k < rows and not lengths[k]):
            continue
        if k < rows:
            excess = (_dot(normals[k], step) - room[k]) / lengths[k]
            side = -1.0 if is_equality[k] and excess < 0 else 1.0
        else:
            excess = step[(k - rows) % dim] - box[(k - rows) // dim, (k - rows) % dim]
            side = -1.0 if k < rows + dim else 1.0
        if side * excess > worst:
            limit, worst, sign = k, side * excess, side
    if worst:
        for j in range(dim):
            own = normals[limit, j] / lengths[limit] if limit < rows else 1.0 * (j == (limit - rows) % dim)
            unit[j] = sign * own
    return limit, worst


@subroutine
def _orthogonalize(unit: Floats, basis: Floats, triangle: Floats, a: int) -> float:
    """Fill row `a` of the basis and the triangle, by Gram-Schmidt done twice. Gives the diagonal entry."""
    dim = unit.shape[1]
    for j in range(dim):
        basis[a, j] = unit[a, j]
    for b in range(a):
        triangle[a, b] = 0.0
    for _ in range(2):
        for b in range(a):
            share = _dot(basis[a], basis[b])
            if share != 0:
                triangle[a, b] += share
                for j in range(dim):
                    basis[a, j] -= share * basis[b, j]
    rest = math.sqrt(_dot(basis[a], basis[a]))
    triangle[a, a] = rest
    for j in range(dim):
        basis[a, j] /= max(rest, _DEPENDENT)
    return rest


@subroutine
def _first_to_leave(
    triangle: Floats, count: int, limits: Ints, multipliers: Floats, is_equality: Bools, rates: Floats
) -> tuple[int, float]:
    """The active inequality whose multiplier first falls to 0 as the new one's grows, and when."""
    leaving, length = -1, math.inf
    for a in range(count - 1, -1, -1):
        rate = triangle[count, a]
        for b in range(a + 1, count):
            rate -= rates[b] * triangle[b, a]
        rates[a] = rate / triangle[a, a]
        may_leave = limits[a] >= len(is_equality) or not is_equality[limits[a]]
        if may_leave and rates[a] > _DEPENDENT and multipliers[a] / rates[a] < length:
            leaving, length = a, multipliers[a] / rates[a]
    return leaving, length


@subroutine
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for j in range(len(a)):
        total += a[j] * b[j]
    return total
