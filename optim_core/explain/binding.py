"""The bounds, constraints and rules that hold the best point back.

Being on a limit is not enough: a search leaves a parameter without effect on a bound as often as not. A limit
counts if its Lagrange multiplier, from the models' slopes, promises a gain beyond it.
"""

from dataclasses import dataclass, field

import numpy as np
import scipy

from optim_core.arrays import Floats
from optim_core.explain import settings
from optim_core.explain.account import ActiveBound
from optim_core.explain.box import Axis
from optim_core.explain.neighbourhood import Neighbourhood
from optim_core.explain.surface import Surface

_STEP = 0.01  # of the differences
_ON_BOUND = 1e-5  # of a range
_UNBALANCED = 0.3  # of the objective's slope: if the limits leave more, this is not yet their optimum


@dataclass
class Binding:
    bounds: list[ActiveBound] = field(default_factory=list)
    constraints: list[Surface] = field(default_factory=list)
    rules: list[str] = field(default_factory=list)


def binding(around: Neighbourhood) -> Binding:
    """Other objectives count as constraints at their present values."""
    trials, first = around.trials, around.objectives[0]
    reals = [axis for axis in around.axes if axis.is_real]
    least_gain = settings.LEAST_GAIN * around.costs[0]
    tight = [s for s in around.constraints if -s.at_centre <= settings.ON_LIMIT * trials.typical[s.column]]
    found = Binding(
        constraints=[s for s in around.constraints if _blocks_a_better_neighbour(around, s, s in tight)]
    )
    slopes, curvatures = _derivatives(around, first, reals)
    # Each limit, with the direction in which it is broken.
    normals: list[tuple[Surface | Axis | str | None, Floats]] = [
        *((s, _derivatives(around, s, reals)[0]) for s in tight),
        *((None, _derivatives(around, s, reals)[0]) for s in around.objectives[1:]),
        *_rule_normals(around, reals),
    ]
    normals = [(limit, normal / size) for limit, normal in normals if (size := np.linalg.norm(normal)) > 0]
    is_coupled = np.any([normal != 0 for _, normal in normals] or [np.zeros(len(reals))], axis=0)
    normals += [
        (axis, side * np.eye(len(reals))[k]) for k, axis in enumerate(reals) if (side := _side(around, axis))
    ]
    if normals:
        multipliers, left = scipy.optimize.nnls(np.column_stack([normal for _, normal in normals]), -slopes)
        is_balanced = left <= _UNBALANCED * np.linalg.norm(slopes)
        for (limit, normal), multiplier in zip(normals, multipliers.tolist(), strict=True):
            if _gain(multiplier, float(curvatures @ normal**2)) < least_gain:
                continue
            if isinstance(limit, Axis):
                is_sure = is_balanced if is_coupled @ np.abs(normal) else _is_worse_inside(around, limit)
                found.bounds += [_bound(around, limit)] * bool(is_sure)
            elif isinstance(limit, Surface) and is_balanced and limit not in found.constraints:
                found.constraints.append(limit)
            elif isinstance(limit, str) and limit not in found.rules:
                found.rules.append(limit)
    if len(around.objectives) == 1:
        stepped = [axis for axis in around.axes if not axis.is_real and not axis.is_choice]
        found.bounds += [_bound(around, a) for a in stepped if _gains_beyond(around, a, tight, least_gain)]
        found.rules += [
            text for text in _rules_in_the_way(around, stepped, least_gain) if text not in found.rules
        ]
    found.constraints.sort(key=lambda surface: surface.column)
    return found


def _side(around: Neighbourhood, axis: Axis) -> int:
    """1 on the upper bound, -1 on the lower, else 0. A real just short of one must gain by going there."""
    centre = around.trials.centre
    ends = around.box.along(axis, centre, np.array([0.0, 1.0]))
    gaps = np.abs(around.box.unit(ends)[:, axis.coordinates[0]] - around.box.share(axis, centre))
    end = int(gaps.argmin())
    if not axis.parameter.bounded or gaps[end] > settings.ON_LIMIT * axis.is_real:
        return 0
    if gaps[end] > _ON_BOUND:
        x = ends[[end]]
        if not (around.is_cheap(x)[0][0] and around.objectives[0].change(x, 0.0)[0][0] < 0):
            return 0
    return 2 * end - 1


def _bound(around: Neighbourhood, axis: Axis) -> ActiveBound:
    is_upper = _side(around, axis) > 0
    return ActiveBound(axis.name, is_upper, axis.parameter.high if is_upper else axis.parameter.low)


def _gain(slope: float, curvature: float) -> float:
    """Of the best step beyond a limit. It is nothing for a minimum that just happens to lie there."""
    step = min(settings.WIDENING, slope / curvature) if curvature > 0 else settings.WIDENING
    return step * (slope - max(curvature, 0.0) * step / 2) if slope > 0 else 0.0


def _derivatives(around: Neighbourhood, surface: Surface, axes: list[Axis]) -> tuple[Floats, Floats]:
    """The first and second by each axis's share, from a parabola through three points within the box."""
    found = np.zeros((2, len(axes)))
    for k, axis in enumerate(axes):
        if axis.number in surface.local.axes:
            centre = around.box.share(axis, around.trials.centre)
            middle = min(max(centre, _STEP), 1 - _STEP)
            x = around.box.along(axis, around.trials.centre, middle + _STEP * np.array([-1.0, 0.0, 1.0]))
            below, at, above = surface.change(x, 0.0)[0]
            curvature = (below - 2 * at + above) / _STEP**2
            found[:, k] = (above - below) / (2 * _STEP) + curvature * (centre - middle), curvature
    return found[0], found[1]


def _rule_normals(around: Neighbourhood, reals: list[Axis]) -> list[tuple[str | None, Floats]]:
    """An equality holds every point, so it is never named."""
    rules, centre = around.box.rules, around.trials.centre[None]
    if not rules.rules:
        return []
    is_varied = np.isin(np.arange(centre.shape[1]), [axis.column for axis in reals])
    slopes = rules.linearized(centre, is_varied)[1][0] * rules.scales(centre)[0, is_varied]
    at_limit = rules.binding(centre[0])
    normals: list[tuple[str | None, Floats]] = []
    for rule, normal in zip(rules.rules, slopes, strict=True):
        if rule.relation == "==":
            normals += [(None, normal), (None, -normal)]
        elif rule.text in at_limit:
            normals.append((rule.text, normal))
    return normals


def _inwards(around: Neighbourhood, axis: Axis, steps: Floats) -> Floats:
    centre = around.trials.centre
    return around.box.along(axis, centre, around.box.share(axis, centre) - _side(around, axis) * steps)


def _is_worse_inside(around: Neighbourhood, axis: Axis) -> bool:
    """Surely so, at some distance, and as predicted at every one."""
    x = _inwards(around, axis, np.array([0.02, 0.05, 0.1, 0.2, 0.4]))
    mean, low, _ = around.objectives[0].change(x, 2.0)
    return bool((mean[:3] > 0).all() and (low > 0).any())


def _gains_beyond(around: Neighbourhood, axis: Axis, tight: list[Surface], least_gain: float) -> bool:
    """For an integer on its bound: whether the trend of the last values goes on to a gain."""
    if not _side(around, axis) or axis.parameter.levels < 3:
        return False
    step = max(1 / (axis.parameter.levels - 1), settings.WIDENING / 2)
    x = _inwards(around, axis, step * np.array([1.0, 2.0]))
    if len({around.trials.centre[axis.column], *x[:, axis.column]}) < 3:
        return False
    (one, two), low, _ = around.objectives[0].change(x, 2.0)
    is_paid_for = any(surface.change(x[:1], 0.0)[0][0] < 0 for surface in tight if surface.has_effect(axis))
    return bool(low[0] > 0 and 3 * one - two > least_gain and not is_paid_for)


def _rules_in_the_way(around: Neighbourhood, stepped: list[Axis], least_gain: float) -> list[str]:
    """Those that forbid one step of an integer which would surely gain."""
    rules, centre, texts = around.box.rules, around.trials.centre, []
    for axis in stepped if rules.rules else ():
        x = np.tile(centre, (2, 1))
        x[:, axis.column] += axis.parameter.step * np.array([-1, 1])
        x = rules.hold(rules.space.nearest(x))
        gains = around.objectives[0].change(x, settings.CONFIDENCE)[2] < -least_gain
        is_broken = ~rules.satisfied(x)[gains].all(axis=0) & ~rules.is_equality
        texts += [rules.rules[k].text for k in np.flatnonzero(is_broken)]
    return list(dict.fromkeys(texts))


def _blocks_a_better_neighbour(around: Neighbourhood, constraint: Surface, is_tight: bool) -> bool:
    """Whether a trial close by is better and breaks only this. Integers seldom end up right on a limit."""
    trials = around.trials
    if not is_tight and all(axis.is_real for axis in around.axes if constraint.has_effect(axis)):
        return False
    close = trials.y[np.argsort(trials.distance)[: 2 * len(around.axes) + 5]]
    is_broken = close[:, trials.objectives :] > 0
    is_better = (close[:, : trials.objectives] <= trials.y[trials.best, : trials.objectives]).all(axis=1)
    is_better &= close[:, 0] < trials.y[trials.best, 0] - settings.LEAST_GAIN * around.costs[0]
    return bool((is_better & (close[:, constraint.column] > 0) & (is_broken.sum(axis=1) == 1)).any())
