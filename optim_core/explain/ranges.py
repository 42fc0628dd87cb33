"""How far each parameter can move from the best point, alone, at little cost and breaking no limit."""

import numpy as np

from optim_core.arrays import Bools, Floats
from optim_core.explain import settings
from optim_core.explain.box import Axis
from optim_core.explain.neighbourhood import Neighbourhood

_STEPS = np.union1d(np.geomspace(1e-5, 1, 30), np.linspace(0, 1, 21))  # of the way to a bound
_FINER = np.linspace(0, 1, 17)  # between the last cheap step and the next


def range_of_number(around: Neighbourhood, axis: Axis) -> tuple[float, float] | None:
    """What the models are sure of. None if they allow much more: it would look too well determined."""
    centre = around.box.share(axis, around.trials.centre)
    (low, lowest), (high, highest) = (_reach(around, axis, centre, end) for end in (0.0, 1.0))
    if high - low < settings.KNOWN_RANGE * (highest - lowest) and highest - lowest > settings.ON_LIMIT:
        return None
    ends = around.box.along(axis, around.trials.centre, np.array([low, high]))[:, axis.column].tolist()
    best = float(around.trials.centre[axis.column])
    return best if low == centre else min(ends[0], best), best if high == centre else max(ends[1], best)


def range_of_choice(around: Neighbourhood, axis: Axis) -> list[int] | None:
    """None unless the models are sure of every value."""
    surely, possibly = around.is_cheap(around.box.along(axis, around.trials.centre, np.empty(0)))
    best = int(around.trials.centre[axis.column])
    surely[best] = possibly[best] = True
    return np.flatnonzero(surely).tolist() if np.array_equal(surely, possibly) else None


def _reach(around: Neighbourhood, axis: Axis, centre: float, end: float) -> tuple[float, float]:
    """The shares up to which all is surely cheap, and possibly."""

    def judged(shares: Floats) -> tuple[Bools, Bools]:
        return around.is_cheap(around.box.along(axis, around.trials.centre, shares))

    shares = np.where(_STEPS == 1, end, centre + _STEPS * (end - centre))
    sure, possible = map(_last_in_a_row, judged(shares))
    if sure == len(shares) - 1:
        return end, end
    finer = shares[sure] + _FINER * (shares[sure + 1] - shares[sure])
    reached = float(finer[_last_in_a_row(judged(finer)[0])])
    return reached, float(shares[possible]) if possible > sure else reached


def _last_in_a_row(is_cheap: Bools) -> int:
    """The first is the point that it starts from."""
    return int(np.append(is_cheap[1:], False).argmin())
