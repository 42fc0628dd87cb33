"""What the designs share. They place each parameter as one axis, also a choice with many coordinates."""

from typing import TypeVar

import numpy as np

from optim_core.algorithm import Algorithm, Task
from optim_core.arrays import Floats, Rng
from optim_core.kernels.draws import uniforms

Options = TypeVar("Options")


class Design(Algorithm[Options]):
    multi_objective = True
    is_design = True

    def __init__(self, task: Task, options: Options, rng: Rng) -> None:
        super().__init__(task, options, rng)
        is_first = np.ones(task.dim, np.bool_)
        for choice in task.choices:
            is_first[choice.start + 1 : choice.stop] = False
        starts = np.flatnonzero(is_first).tolist()
        self.axes = tuple(map(slice, starts, [*starts[1:], task.dim]))  # each parameter's coordinates
        self.seed = int(uniforms(rng, 1)[0] * 2**53)

    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        """Results do not steer it."""

    def inject(self, x: Floats, scores: Floats) -> None:
        """Nor do outside points."""

    def place(self, shares: Floats, x: Floats) -> None:
        """Fills `x` from a number between 0 and 1 for each parameter."""
        lower, upper = self.task.lower, self.task.upper
        widths = [axis.stop - axis.start for axis in self.axes]
        x[:] = (lower + np.repeat(shares, widths, axis=1) * (upper - lower)).clip(lower, upper)
        for k, width in enumerate(widths):
            if width > 1:
                chosen = np.minimum(np.floor(shares[:, k, None] * width), width - 1)
                x[:, self.axes[k]] = chosen == np.arange(width)
