"""Ranking a population that straddles a constraint.

If every feasible point outranks every infeasible one, the distribution shrinks away from the boundary, and
then creeps along it. So once a run has been feasible, a violation only costs ranks, at a price that keeps
about half of the population on either side. Like all ranks, that is free of units.
"""

import math

import numpy as np

from optim_core.arrays import Floats, Ints
from optim_core.kernels.ranking import VIOLATION
from optim_core.state import Stateful

_RATE = 0.25  # a population's weight in `blocked`
_LEAST_PRICE, _MOST_PRICE = 0.1, 30.0


class Walls(Stateful):
    def __init__(self) -> None:
        self.blocked = 0.0  # the recent share of infeasible and failed results
        self.price = 1.0  # the ranks that a point loses for each rank of its violation

    def reorder(self, scores: Floats, order: Ints, has_been_feasible: bool) -> Ints:
        """The order in which to recombine a population, given its strict order."""
        if not scores[order[-1], VIOLATION]:
            self.blocked *= 1 - _RATE
            return order
        violations, values = scores[order].T
        feasible, finite = np.count_nonzero(violations == 0), np.count_nonzero(violations < math.inf)
        self.blocked += _RATE * (1 - feasible / len(order) - self.blocked)
        if feasible == finite or not has_been_feasible:
            return order
        self.price = min(max(self.price * math.exp((0.5 - feasible / finite) / 2), _LEAST_PRICE), _MOST_PRICE)
        ranks = values[:finite].argsort(kind="stable").argsort().astype(np.float64)
        ranks[feasible:] += self.price * np.arange(1, finite - feasible + 1)
        return np.concatenate([order[ranks.argsort(kind="stable")], order[finite:]])
