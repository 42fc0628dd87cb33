"""Every design that the rules allow among discrete parameters, where there are few enough to list."""

from graphlib import TopologicalSorter

import numpy as np

from optim_core.arrays import Bools, Floats, Ints
from optim_core.kernels.levels import LAST, SCALE, SCALED_LOW, SCALED_STEP, STEP
from optim_core.rules.polytope import as_inequalities, number_ranges
from optim_core.rules.rule_set import ROUNDING, RuleSet

_MAX_NUMBERS = 3_000_000  # in the partial designs at any time


def all_designs(rules: RuleSet, is_listed: Bools) -> Floats | None:
    """Rows of values, with the parameters that are not listed at their first. None if there are too many.

    Parameters are added one at a time, each with only the values that the linear rules can still allow.
    """
    if any(rules.space.parameters[p].levels == np.inf for p in np.flatnonzero(is_listed)):
        return None
    conditions = {condition.parameter: condition for condition in rules.conditions}
    needs = {p: conditions[p].parameters if p in conditions else () for p in range(len(is_listed))}
    x, is_open = rules.low[None].copy(), is_listed.copy()
    for p in [p for p in TopologicalSorter(needs).static_order() if is_listed[p]]:
        is_open[p] = False
        first, last = _levels_left(rules, x, p, is_open)
        if p in conditions:
            last = np.where(conditions[p].holds(x), last, np.minimum(last, 0))
        counts = np.maximum(last - first + 1, 0)
        if counts.sum(dtype=np.float64) * len(is_listed) > _MAX_NUMBERS:
            return None
        x = np.repeat(x, counts, axis=0)
        levels = np.arange(len(x)) - np.repeat(np.cumsum(counts) - counts - first, counts)
        layout = rules.space.layout[p]
        x[:, p] = (layout[SCALED_LOW] + levels * layout[SCALED_STEP]) / layout[SCALE]
        x[:, p] = x[:, p].clip(rules.least[p], rules.greatest[p])
        for rule in rules.others:
            if rule.excess and p in rule.parameters and not is_open[list(rule.parameters)].any():
                x = x[rule.excess(x) <= 0]
    return x[rules.allows(x)]


def _levels_left(rules: RuleSet, x: Floats, p: int, is_open: Bools) -> tuple[Ints, Ints]:
    """The first and the last level of this parameter that each partial design may go on with."""
    layout = rules.space.layout[p]
    first, last = np.zeros(len(x)), np.full(len(x), layout[LAST])
    numbers, ranges = rules.as_numbers(x), number_ranges(rules)[:, is_open]
    for row, bound in zip(*as_inequalities(rules), strict=True):
        if row[p] and not rules.is_choice[p]:
            terms, rest = numbers[:, ~is_open] * row[~is_open], (ranges * row[is_open]).min(axis=0)
            size = np.abs(terms).sum(axis=1) + np.abs(rest).sum() + abs(bound)
            room = bound - terms.sum(axis=1) - rest.sum() + 10 * ROUNDING * size
            levels = room / (row[p] * layout[STEP])
            if row[p] > 0:
                last = np.minimum(last, np.floor(levels))
            else:
                first = np.maximum(first, np.ceil(levels))
    return first.clip(max=layout[LAST] + 1).astype(np.int64), last.clip(min=-1).astype(np.int64)
