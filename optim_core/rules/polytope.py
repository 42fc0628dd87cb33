"""What the linear rules allow if steps are ignored: the box around it, and points spread evenly over it.

Those come from hit-and-run (Smith, 1984). Half of its directions are differences of other walkers, which
makes it as quick in a thin region as in a round one (Goodman and Weare, 2010).
"""

import math

import numpy as np
import scipy

from optim_core.arrays import Bools, Floats, Rng
from optim_core.kernels import kernel, subroutine
from optim_core.kernels.draws import below, seeded, uniform, uniforms
from optim_core.rules.projection import shortest_steps
from optim_core.rules.rule_set import ROUNDING, RuleSet

_TIGHTENINGS = 30
_WALKERS = 48, 3  # at least, and more for each parameter
_MAX_WALKERS = 256
_FIRST_STEPS = 200  # per parameter, with which the walkers leave the boundary
_STEPS = 20  # per parameter, for each point
_NEGLIGIBLE = 1e-12
_MAX_WORK = 5e8  # multiplications for either


def number_ranges(rules: RuleSet) -> Floats:
    """The least and the greatest number that each parameter stands for."""
    box = np.array([rules.least, rules.greatest])
    for p, values in rules.numbers.items():
        box[:, p] = values.min(), values.max()
    return box


def as_inequalities(rules: RuleSet) -> tuple[Floats, Floats]:
    is_equality = rules.is_equality[: len(rules.linear)]
    matrix = np.vstack([rules.matrix, -rules.matrix[is_equality]])
    return matrix, np.concatenate([rules.bounds, -rules.bounds[is_equality]])


def tightened(rules: RuleSet) -> Floats:
    """`number_ranges`, less what each linear rule excludes even with the other parameters at their best."""
    box, (matrix, bounds) = number_ranges(rules), as_inequalities(rules)
    for _ in range(_TIGHTENINGS):
        before = box.copy()
        for row, bound in zip(matrix, bounds, strict=True):
            used = np.flatnonzero(row)
            factors = row[used]
            terms = np.where(factors > 0, box[0, used], box[1, used]) * factors
            is_open = np.isinf(terms)
            terms[is_open] = 0.0
            slack = ROUNDING * (np.abs(terms).sum() + abs(bound))
            room = np.where(is_open.sum() > is_open, np.inf, bound + slack - (terms.sum() - terms))
            box[1, used] = np.where(factors > 0, np.minimum(box[1, used], room / factors), box[1, used])
            box[0, used] = np.where(factors < 0, np.maximum(box[0, used], room / factors), box[0, used])
        if np.array_equal(box, before) or (box[0] > box[1]).any():
            break
    return box


class Polytope:
    def __init__(self, rules: RuleSet, allowed: Floats) -> None:
        """`allowed` are some rows of values that satisfy the rules."""
        self._rules, self._columns = rules, np.flatnonzero(rules.matrix.any(axis=0) & rules.is_free)
        known, columns = rules.as_numbers(rules.hold(allowed)), self._columns
        start = np.where(np.isinf(rules.greatest), [rules.low, rules.high], number_ranges(rules))
        corners = np.vstack([start, known])[:, columns]
        self._low, self._width = corners.min(axis=0), np.ptp(corners, axis=0)
        self._width[self._width == 0] = 1.0
        origin = known[0].copy()
        origin[columns] = self._low
        # From here on each parameter runs from 0 to 1.
        matrix, room = (
            rules.matrix[:, columns] * self._width,
            rules.bounds - (rules.matrix * origin).sum(axis=1),
        )
        lengths = np.linalg.norm(matrix, axis=1) + np.finfo(float).tiny
        matrix, room = matrix / lengths[:, None], room / lengths
        is_equality = rules.is_equality[: len(room)]
        self._limits = np.ascontiguousarray(matrix[~is_equality]), room[~is_equality]
        self._normals = np.ascontiguousarray(scipy.linalg.orth(matrix[is_equality].T).T)
        self._offsets = np.where(rules.is_log[columns], self._low / self._width, np.nan)
        rng = seeded(0)
        count = min(_WALKERS[0] + _WALKERS[1] * len(columns), _MAX_WALKERS)
        known = (known[:, columns] - self._low) / self._width
        self._walkers = np.ascontiguousarray(_starts(rng, count, matrix, room, is_equality, known))
        self._walk(rng, self._walkers, _FIRST_STEPS)

    def spread(self, rng: Rng, x: Floats) -> Floats:
        """These rows with new values for the parameters of the linear rules, rounded to their steps."""
        points = self._walkers[(uniforms(rng, len(x)) * len(self._walkers)).astype(np.int64)]
        self._walk(rng, points, _STEPS)
        x = x.copy()
        x[:, self._columns] = self._low + points * self._width
        for p in self._rules.numbers.keys() & set(self._columns.tolist()):
            x[:, p] = np.abs(x[:, p, None] - self._rules.numbers[p]).argmin(axis=1)
        return self._rules.space.nearest(x)

    def _walk(self, rng: Rng, points: Floats, steps_per_parameter: int) -> None:
        work = points.size * (len(self._limits[1]) + len(self._normals) + 4)
        steps = min(steps_per_parameter * points.shape[1], math.ceil(_MAX_WORK / max(work, 1)))
        _hit_and_run(rng, *self._limits, self._normals, self._offsets, self._walkers, points, steps)


def _starts(rng: Rng, count: int, matrix: Floats, room: Floats, is_equality: Bools, known: Floats) -> Floats:
    """Halfway from the projections of random points to their mean, since a walk is slow to leave a corner."""
    dim = matrix.shape[1]
    points = known[np.arange(count) % len(known)]
    for row in range(min(count, math.ceil(_MAX_WORK / max(dim**2 * (dim + len(room)), 1)))):
        point, step = uniforms(rng, dim), np.zeros((1, dim))
        limits = np.ascontiguousarray(matrix[None]), (room - matrix @ point)[None]
        box = np.array([[-point, 1 - point]])
        if shortest_steps(*limits, np.full((1, len(room)), ROUNDING), is_equality, box, step)[0]:
            points[row] = point + step[0]
    starts: Floats = (points + points.mean(axis=0)) / 2
    return starts


@subroutine
def _draw_direction(rng: Rng, normals: Floats, walkers: Floats, direction: Floats) -> float:
    """A difference of two walkers or of two axes, or one axis, kept within the equalities. Gives its size."""
    kind, dim = below(rng, 4), len(direction)
    one, other = below(rng, len(walkers) if kind < 2 else dim), below(rng, len(walkers) if kind < 2 else dim)
    for j in range(dim):
        on_axes = 1.0 * (j == one) - 1.0 * (kind == 2 and j == other)
        direction[j] = walkers[one, j] - walkers[other, j] if kind < 2 else on_axes
    for normal in normals:
        share = 0.0
        for j in range(dim):
            share += normal[j] * direction[j]
        for j in range(dim):
            direction[j] -= share * normal[j]
    longest = 0.0
    for j in range(dim):
        longest = max(longest, abs(direction[j]))
    return longest


@kernel
def _hit_and_run(
    rng: Rng,
    matrix: Floats,
    room: Floats,
    normals: Floats,
    offsets: Floats,
    walkers: Floats,
    points: Floats,
    steps: int,
) -> None:
    """`normals` are an orthonormal basis of the equalities. Only a logarithmic coordinate has an offset."""
    dim = points.shape[1]
    direction, least_offset = np.empty(dim), 1.0
    for offset in offsets:
        least_offset = offset if offset < least_offset else least_offset
    has_logs = least_offset < 1
    for _ in range(steps):
        for i in range(len(points)):
            longest = _draw_direction(rng, normals, walkers, direction)
            if longest < _NEGLIGIBLE:
                continue
            back, forth = -math.inf, math.inf
            for k in range(len(room) + 2 * dim):
                if k < len(room):
                    rate, slack = 0.0, room[k]
                    for j in range(dim):
                        rate += matrix[k, j] * direction[j]
                        slack -= matrix[k, j] * points[i, j]
                else:
                    j, is_upper = (k - len(room)) % dim, (k - len(room)) // dim
                    rate, slack = (
                        (direction[j], 1 - points[i, j]) if is_upper else (-direction[j], points[i, j])
                    )
                if rate > _NEGLIGIBLE * longest:
                    forth = min(forth, max(slack, 0.0) / rate)
                elif rate < -_NEGLIGIBLE * longest:
                    back = max(back, max(slack, 0.0) / rate)
            length, odds = back + uniform(rng) * (forth - back), 1.0
            if has_logs and below(rng, 2):  # near its low end, a logarithm takes only short steps
                length = (2 * uniform(rng) - 1) * least_offset ** uniform(rng) / longest
                odds = 1.0 if back < length < forth else 0.0
            for j in range(dim):
                if not math.isnan(offsets[j]):
                    odds *= (offsets[j] + points[i, j]) / (offsets[j] + points[i, j] + length * direction[j])
            if uniform(rng) < odds:
                for j in range(dim):
                    points[i, j] += length * direction[j]
