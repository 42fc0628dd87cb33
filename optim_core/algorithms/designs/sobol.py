"""SciPy's scrambled Sobol sequence."""

import numpy as np
from scipy.stats import qmc

from optim_core.algorithm import Task
from optim_core.algorithms.designs.design import Design
from optim_core.arrays import Floats, Rng
from optim_core.options import NoOptions

_LENGTH = 2**24  # points of one scrambling; a restore steps through those that were drawn


class Sobol(Design[NoOptions]):
    summary = "A Sobol sequence: covers the space evenly at any budget, best at a power of 2"
    source = "Sobol (1967), scrambled; scipy.stats.qmc.Sobol"

    def __init__(self, task: Task, options: NoOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        self.scrambling = 0
        self.drawn = 0
        self._engine: tuple[tuple[int, int], qmc.Sobol] | None = None  # follows from the state

    def propose(self, x: Floats, notes: Floats) -> None:
        while len(x):
            # SciPy warns about a first draw whose size is no power of 2.
            count = min(len(x), _LENGTH - self.drawn if self.drawn else 1)
            self.place(self._positioned().random(count), x[:count])
            x, self.drawn = x[count:], self.drawn + count
            if self.drawn == _LENGTH:
                self.scrambling, self.drawn = self.scrambling + 1, 0

    def resume(self, spent: int) -> None:
        """Which points of the old sequence were handed out is not known, and a new one repeats none."""
        self.scrambling, self.drawn = spent * _LENGTH, 0

    def _positioned(self) -> qmc.Sobol:
        key = self.seed, self.scrambling
        if self._engine is None or self._engine[0] != key or self._engine[1].num_generated != self.drawn:
            self._engine = key, qmc.Sobol(len(self.axes), rng=np.random.default_rng(key))
            if self.drawn:
                self._engine[1].fast_forward(self.drawn)
        return self._engine[1]
