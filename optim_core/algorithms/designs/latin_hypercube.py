"""SciPy's Latin hypercubes, one after another."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from optim_core.algorithm import Task
from optim_core.algorithms.designs.design import Design
from optim_core.arrays import Floats, Rng
from optim_core.options import option

_USUAL_POINTS = 100
_MAX_NUMBERS = 2_000_000  # in one hypercube, which is drawn whole within an ask


@dataclass(frozen=True)
class LatinHypercubeOptions:
    points: int | None = option(
        None, "points in each hypercube; by default the rest of the budget, or 100", low=1, high=_MAX_NUMBERS
    )


class LatinHypercube(Design[LatinHypercubeOptions]):
    summary = "A Latin hypercube: one point in each equal part of every parameter's range"
    source = "McKay, Beckman and Conover (1979); scipy.stats.qmc.LatinHypercube"
    options_type = LatinHypercubeOptions

    def __init__(self, task: Task, options: LatinHypercubeOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        self.spent = int(task.start is not None)  # of the budget
        self.first = self.end = self.spent  # the part of the budget that the present hypercube fills
        self._drawn: tuple[tuple[int, int, int], Floats] | None = None  # follows from the state

    def propose(self, x: Floats, notes: Floats) -> None:
        while len(x):
            if self.spent == self.end:
                rest = self.budget - self.spent
                size = self.options.points or (rest if rest > 0 else _USUAL_POINTS)
                self.first, self.end = self.spent, self.spent + min(size, _MAX_NUMBERS // len(self.axes))
            shares = self._shares()[self.spent - self.first :][: len(x)]
            self.place(shares, x[: len(shares)])
            x, self.spent = x[len(shares) :], self.spent + len(shares)

    def resume(self, spent: int) -> None:
        self.spent = self.first = self.end = spent

    def _shares(self) -> Floats:
        key = self.seed, self.first, self.end
        if self._drawn is None or self._drawn[0] != key:
            engine = qmc.LatinHypercube(len(self.axes), rng=np.random.default_rng(key))
            self._drawn = key, engine.random(self.end - self.first)
        return self._drawn[1]
