"""Differential evolution with fixed F and Cr (Storn and Price, 1997)."""

import math
from dataclasses import dataclass
from types import MappingProxyType

from optim_core.algorithm import Insights, Task
from optim_core.algorithms.de.base import DifferentialEvolution
from optim_core.algorithms.de.options import Operators
from optim_core.algorithms.de.steps import set_controls
from optim_core.arrays import Floats, Rng
from optim_core.options import option

_RONKKONEN = {"population": 30, "f": 0.9, "cr": 0.9, "parents": "deferred"}
_VESTERSTROM = {"population": 100, "f": 0.5, "crossover": "exp", "boundary": "clip"}


@dataclass(frozen=True)
class DeOptions(Operators):
    f: float | None = option(
        None, "scale factor F; by default 0.4 + 0.8 / sqrt(D), at most 0.9", low=0.001, high=2
    )
    cr: float = option(0.9, "crossover rate Cr; near 0.1 suits a separable problem", low=0, high=1)


class De(DifferentialEvolution[DeOptions]):
    summary = "Differential evolution with fixed F and Cr; rand/1/bin by default"
    source = "Rönkkönen, Kukkonen and Price, Real-parameter optimization with differential evolution, 2005"
    options_type = DeOptions
    presets = MappingProxyType(
        {
            "ronkkonen2005": lambda dim: _RONKKONEN,
            "vainioranta2013": lambda dim: _RONKKONEN | {"population": 20},
            "vesterstrom2004": lambda dim: _RONKKONEN | _VESTERSTROM,
        }
    )

    def __init__(self, task: Task, options: DeOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        self.f = options.f or min(0.9, 0.4 + 0.8 / math.sqrt(task.dim))

    def choose_controls(self, notes: Floats) -> None:
        set_controls(notes, self.f, self.options.cr)

    def insights(self) -> Insights:
        return super().insights() | {"f": self.f, "cr": self.options.cr}
