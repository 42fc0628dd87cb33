"""Whether the digits that an evaluator prints are what keeps the search from going on."""

import math
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from optim_core.explain.box import Axis
from optim_core.explain.trials import Trials

_MOST_DIGITS = 10  # with more, the search's own resolution is the limit
_LEAST_VALUES = 8  # different ones, to judge a format by
_SAMPLE = 500
_TIES = 3  # trials that the printed value can hardly rank, the best included
_MARGIN = 3.5  # last digits


@dataclass(frozen=True)
class Rounding:
    digits: int
    is_decimals: bool  # `digits` counts those after the point, and not the significant ones
    step: float  # between printed values, at the best one
    ties: int


def limiting_rounding(trials: Trials, axes: list[Axis]) -> Rounding | None:
    """`axes` are the real parameters that the best trials could still be refined in."""
    y = trials.y[:, 0]
    values, best = np.unique(y), float(y[trials.best])
    if len(values) < _LEAST_VALUES or not axes:
        return None
    sample = values[np.linspace(0, len(values) - 1, min(len(values), _SAMPLE)).astype(int)]
    written = [Decimal(repr(value)).normalize().as_tuple() for value in sample.tolist() if value]
    digits, decimals = max(len(w.digits) for w in written), max(-int(w.exponent) for w in written)
    significant = 10.0 ** (math.floor(math.log10(abs(best))) + 1 - digits) if best else 0.0
    step = max(significant, 10.0**-decimals)
    # Small whole numbers are more likely counts than rounded values.
    if (digits > _MOST_DIGITS and significant >= step) or (decimals <= 0 and digits < 4):
        return None
    tied = trials.x[trials.is_feasible & (np.abs(y - best) <= _MARGIN * step)]
    ties = len(np.unique(tied[:, [axis.column for axis in axes]], axis=0))
    # Ties far below every other value are a plateau of the function itself.
    is_approached = np.count_nonzero(np.abs(values - best) <= 300 * step) > 1
    if ties < _TIES or not is_approached:
        return None
    is_decimals = significant < step / 2
    return Rounding(decimals if is_decimals else digits, is_decimals, step, ties)
