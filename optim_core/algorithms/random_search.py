"""Uniform random search: the baseline that every other algorithm must beat."""

from optim_core.algorithm import Algorithm
from optim_core.arrays import Floats
from optim_core.kernels.draws import uniform_points
from optim_core.options import NoOptions


class RandomSearch(Algorithm[NoOptions]):
    summary = "Uniform random points; a baseline"
    multi_objective = True

    def propose(self, x: Floats, notes: Floats) -> None:
        uniform_points(self.rng, self.task.lower, self.task.upper, x)

    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        """Results do not steer it."""

    def inject(self, x: Floats, scores: Floats) -> None:
        """Nor do outside points."""
