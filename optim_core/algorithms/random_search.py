"""Uniform random search: the baseline that every other algorithm must beat."""

from optim_core.algorithm import Algorithm
from optim_core.arrays import Floats
from optim_core.options import NoOptions


class RandomSearch(Algorithm[NoOptions]):
    summary = "Uniform random points; a baseline"
    multi_objective = True

    def propose(self, x: Floats, notes: Floats) -> None:
        self.task.draw_uniform(self.rng, x)

    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        """Results do not steer it."""

    def inject(self, x: Floats, scores: Floats) -> None:
        """Nor do outside points."""
