"""How far each parameter can move from the best point, alone, at little cost and breaking no limit."""

import numpy as np

from optim_core.arrays import Floats, Ints
from optim_core.explain import settings
from optim_core.explain.box import Axis
from optim_core.explain.neighbourhood import Neighbourhood

_STEPS = np.union1d(np.geomspace(1e-5, 1, 30), np.linspace(0, 1, 21))  # of the way to a bound
_FINER = np.linspace(0, 1, 17)  # between the last cheap step and the next


def range_of_number(around: Neighbourhood, axis: Axis) -> tuple[float, float] | None:
    """What the models are sure of. None if they allow much more: it would look too well determined."""
    centre, sides = around.box.share(axis, around.trials.centre), np.arange(2)
    shares = np.where(_STEPS == 1, sides[:, None], centre + _STEPS * (sides[:, None] - centre))
    sure, possible = _last_cheap(around, axis, shares)
    last, beyond = shares[sides, sure], shares[sides, np.minimum(sure + 1, len(_STEPS) - 1)]
    finer = last[:, None] + _FINER * (beyond - last)[:, None]
    ends = finer[sides, _last_cheap(around, axis, finer)[0]]
    widest = np.ptp(np.where(possible > sure, shares[sides, possible], ends))
    if np.ptp(ends) < settings.KNOWN_RANGE * widest and widest > settings.ON_LIMIT:
        return None
    best = float(around.trials.centre[axis.column])
    low, high = np.where(
        ends == centre, best, around.box.along(axis, around.trials.centre, ends)[:, axis.column]
    )
    return min(float(low), best), max(float(high), best)


def range_of_choice(around: Neighbourhood, axis: Axis) -> list[int] | None:
    """None unless the models are sure of every value."""
    surely, possibly = around.is_cheap(around.box.along(axis, around.trials.centre, np.empty(0)))
    best = int(around.trials.centre[axis.column])
    surely[best] = possibly[best] = True
    return np.flatnonzero(surely).tolist() if np.array_equal(surely, possibly) else None


def _last_cheap(around: Neighbourhood, axis: Axis, shares: Floats) -> Ints:
    """For each row of shares, the index up to which all is surely cheap, and that up to which it may be."""
    x = around.box.along(axis, around.trials.centre, shares.ravel())
    is_cheap = np.reshape(around.is_cheap(x), (2, *shares.shape))
    is_cheap[..., 0] = False  # it is where the row starts, and now marks the end
    indices: Ints = np.roll(is_cheap, -1, axis=-1).argmin(axis=-1)
    return indices
