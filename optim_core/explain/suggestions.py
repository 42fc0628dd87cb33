"""The few evaluations that would settle what the trials leave open."""

import numpy as np

from optim_core.arrays import Floats
from optim_core.explain import crowds, settings
from optim_core.explain.box import Axis
from optim_core.explain.failures import FailingRegion
from optim_core.explain.trials import Trials

_MOST = 32
_LEAST_FILLING = 8
_REPEATS = 4
_LOCAL_STEPS = 0.05, 0.25  # to either side of the best point


def suggestions(
    trials: Trials, failing: list[FailingRegion], unvaried: list[Axis], unranged: list[Axis], fills: bool
) -> Floats:
    """Moves of one parameter to its ends, or around its best value; and points in the box's largest gaps."""
    box, centre = trials.box, trials.centre
    moves = [_to_the_ends(trials, axis) for axis in unvaried]
    for axis in unranged:
        steps = np.outer(_LOCAL_STEPS, [-1, 1]).ravel()
        moves.append(box.along(axis, centre, box.share(axis, centre) + steps))
    # Every parameter gets its first move before any gets its second.
    turns = [x[turn] for turn in range(max(map(len, moves), default=0)) for x in moves if turn < len(x)]
    x, is_allowed = box.projected(np.array(turns).reshape(-1, len(centre)))
    count = min(max(2 * len(box.axes), _LEAST_FILLING), _MOST) * fills
    x = _new(trials, failing, x[is_allowed])[: _MOST - count // 2]
    if fills:
        even = _new(trials, failing, trials.even)
        known = box.unit(np.vstack([box.rules.hold(trials.evidence.x), x]))
        x = np.vstack([x, even[crowds.in_the_gaps(box.unit(even), known, min(count, _MOST - len(x)))]])
    return x


def repeats(trials: Trials) -> Floats:
    """Of the best point, which measure the noise. A discrete study evaluates no point twice, unless noisy."""
    is_refused = trials.evidence.space.is_discrete and not trials.evidence.is_noisy
    return np.tile(trials.centre, (0 if is_refused else _REPEATS, 1))


def _to_the_ends(trials: Trials, axis: Axis) -> Floats:
    """From the best point in which it is active, and from a distant one, in case its effect differs there."""
    box = trials.box
    order = np.lexsort((trials.y[:, 0], trials.violation, np.arange(len(trials.x)) != trials.best))
    starts = trials.x[order][box.is_active(trials.x[order])[:, axis.number]]
    if not len(starts):
        return trials.even[box.is_active(trials.even)[:, axis.number]][:4]
    far = starts[crowds.distances(box.unit(starts), box.unit(starts[:1])[0]).argmax()]
    share = box.share(axis, starts[0])
    ends = np.array([1.0, 0.0, 0.5] if share < 0.5 else [0.0, 1.0, 0.5])
    is_new = np.abs(ends - share) > 5 * settings.GAP
    return np.vstack([box.along(axis, starts[0], ends[is_new]), box.along(axis, far, ends[:2])])


def _new(trials: Trials, failing: list[FailingRegion], x: Floats) -> Floats:
    """Without points that were evaluated, are given twice, or would fail."""
    for region in failing:
        x = x[~region.holds(x)]
    seen, rows = set(map(tuple, trials.box.rules.hold(trials.evidence.x).tolist())), []
    for row, point in enumerate(map(tuple, x.tolist())):
        if point not in seen:
            seen.add(point)
            rows.append(row)
    return x[rows]
