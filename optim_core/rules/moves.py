"""Moving rows of values: onto the rules, and at random."""

import numpy as np

from optim_core.arrays import Bools, Floats, Rng
from optim_core.kernels.draws import normals, uniforms
from optim_core.kernels.levels import STEP
from optim_core.rules.projection import shortest_steps
from optim_core.rules.rule_set import ROUNDING, RuleSet

_LINEAR_ROUNDS, _NEWTON_ROUNDS = 5, 20
_MARGINS = 0.0, 5e-16, 3e-15, 3e-14  # inside a linear inequality, by round, as shares of its terms' size
_OVERSHOOT = 0.02  # of another rule's excess: Newton's steps near a convex region only from outside
_LEAST_OVERSHOOT = 1e-13  # of the size of its terms
_DAMPING, _LEAST_DAMPING = 0.2, 0.005  # of that excess, when its linearization cannot be met
_LEAST_WEIGHT = 1e-7  # of a range, for a logarithmic parameter near its low end
_NUMBERS_AT_ONCE = 2_000_000


def project(rules: RuleSet, x: Floats, box: Floats) -> Floats:
    """Rows near these that satisfy the rules, where a local search finds some. Choices do not change.

    Real parameters move first. Only if that is not enough do those with steps move too.
    """
    at_once = max(1, _NUMBERS_AT_ONCE // (len(rules.rules) * x.shape[1] + 1))
    if len(x) > at_once:
        return np.vstack([project(rules, x[i : i + at_once], box) for i in range(0, len(x), at_once)])
    moved = _newton(rules, x, np.broadcast_to(rules.is_real, x.shape), box)[0]
    if (rules.is_stepped & rules.is_involved).any() and (is_left := ~rules.allows(moved)).any():
        moved[is_left] = _dive(rules, x[is_left], box)
    return moved


def perturbed(rules: RuleSet, rng: Rng, x: Floats, is_open: Bools, reach: float) -> Floats:
    """Each row with about two of the open parameters changed, by about `reach` of their ranges."""
    draws, picks = uniforms(rng, 2 * x.size).reshape(2, *x.shape)
    draws = np.where(is_open & rules.active(x), draws, np.inf)
    is_changed = (draws <= np.maximum(draws.min(axis=1, keepdims=True), 1 / max(is_open.sum(), 1))) & is_open
    moves = reach * normals(rng, x.size).reshape(x.shape) * rules.scales(x)
    moves = np.copysign(np.maximum(np.abs(moves), rules.space.layout[:, STEP]), moves)
    moves = np.where((x + moves < rules.least) | (x + moves > rules.greatest), -moves, moves)
    other_choice = (x + 1 + np.floor(picks * rules.high)) % np.where(rules.is_choice, rules.high + 1, 1.0)
    return rules.space.nearest(np.where(is_changed, np.where(rules.is_choice, other_choice, x + moves), x))


def _dive(rules: RuleSet, x: Floats, box: Floats) -> Floats:
    """Steps are ignored at first. Then one parameter at a time is rounded, and the rest make up for it."""
    nearest, steps = rules.space.nearest, rules.space.layout[:, STEP]
    is_free = np.tile(rules.is_real | rules.is_stepped, (len(x), 1))
    x = _newton(rules, x, is_free, box)[0]
    is_easy = rules.allows(rounded := nearest(x))  # as with an order, which rounding keeps
    x[is_easy] = rounded[is_easy]
    while (is_between := is_free & rules.is_stepped & (nearest(x) != x)).any():
        rows = np.flatnonzero(is_between.any(axis=1))
        columns = np.where(is_between[rows], steps, 0.0).argmax(axis=1)  # finer steps can make up for more
        is_free[rows, columns] = False
        before, at = x[rows], (np.arange(len(rows)), columns)
        near, far = before.copy(), before.copy()
        near[at] = nearest(before)[at]
        far[at] = near[at] + np.copysign(steps[columns], before[at] - near[at])
        far[at] = nearest(far)[at]
        x[rows], is_stuck = _newton(rules, near, is_free[rows], box)
        if is_stuck.any():
            x[rows[is_stuck]] = _newton(rules, far[is_stuck], is_free[rows[is_stuck]], box)[0]
    return x


def _newton(rules: RuleSet, x: Floats, is_free: Bools, box: Floats) -> tuple[Floats, Bools]:
    """Project onto the linearized rules until they hold, with distances as the search sees them.

    Also says which rows got stuck. A rule whose excess is infinite shows no way, and is left out.
    """
    x, is_varied = x.copy(), is_free.any(axis=0) & rules.is_involved
    varied, count = np.flatnonzero(is_varied), len(rules.linear)
    low, high = box[:, varied]
    rows, damping = np.arange(len(x)), np.ones(len(x))
    if not len(varied):
        return x, ~rules.allows(x)
    for attempt in range(_NEWTON_ROUNDS if rules.others else _LINEAR_ROUNDS):
        held = rules.hold(x[rows])
        is_broken = ~rules.satisfied(held, exactly=True).all(axis=1)
        if not is_broken.any():
            break
        rows, held = rows[is_broken], held[is_broken]
        excess, slopes = rules.linearized(held, is_varied)
        excess[excess == np.inf] = -np.inf
        sizes, now = rules.sizes(held), x[rows][:, varied]
        margins = np.where(rules.has_logs, _MARGINS[-1], _MARGINS[min(attempt, len(_MARGINS) - 1)])
        margins = np.where(rules.is_strict, 3 * ROUNDING, margins * rules.has_reals)
        room, tolerances = -excess, np.zeros(excess.shape)
        room[:, :count] -= sizes * margins * ~rules.is_equality[:count]
        tolerances[:, :count] = ROUNDING * sizes
        if rules.others:
            terms = np.einsum("ikj,ij->ik", np.abs(slopes[:, count:]), np.abs(now))
            own = excess[:, count:]
            own = np.where(own > 0, own * damping[rows, None] * (1 + _OVERSHOOT * 1.4**attempt), own)
            room[:, count:] = -own - _LEAST_OVERSHOOT * terms
            tolerances[:, count:] = _LEAST_OVERSHOOT * terms
        weights = np.maximum(rules.scales(held), _LEAST_WEIGHT * (rules.high - rules.low))[:, varied]
        is_movable = (is_free[rows] & rules.active(held) if rules.conditions else is_free[rows])[:, varied]
        reach = np.where(
            is_movable[:, None], np.stack([low - now, high - now], axis=1) / weights[:, None], 0.0
        )
        steps = np.zeros(now.shape)
        scaled = np.ascontiguousarray(slopes * (weights * is_movable)[:, None])
        is_solved = shortest_steps(
            scaled, room, tolerances, rules.is_equality, np.ascontiguousarray(reach), steps
        )
        is_solved &= np.isfinite(steps).all(axis=1)
        moved = np.where(
            steps <= reach[:, 0], low, np.where(steps >= reach[:, 1], high, now + steps * weights)
        )
        is_moved = is_solved[:, None] & is_movable & (steps != 0)
        x[rows[:, None], varied] = np.where(is_moved, moved.clip(low, high), now)
        damping[rows] = np.where(is_solved, 1.0, damping[rows] * _DAMPING)
        is_broken, has_slope = excess[:, count:] > 0, scaled[:, count:].any(axis=2)
        may_damp = is_broken.any(axis=1) & (has_slope | ~is_broken).all(axis=1)
        is_unfinished = is_moved.any(axis=1) | ((attempt < len(_MARGINS)) & np.isfinite(excess).all(axis=1))
        rows = rows[np.where(is_solved, is_unfinished, may_damp & (damping[rows] > _LEAST_DAMPING))]
        if not len(rows):
            break
    return x, damping < 1
