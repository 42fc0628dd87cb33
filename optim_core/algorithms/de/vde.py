"""VDE-1, VDE-2 and VDE-3 (Vainioranta, 2013).

Each generation draws F, Cr or both around a moving average of the values that succeeded, and keeps Zaharie's
variance factor c within limits. Equation numbers are the thesis's.
"""

import math
from dataclasses import dataclass
from types import MappingProxyType
from typing import ClassVar

from optim_core.algorithm import Insights, Task
from optim_core.algorithms.de.base import DifferentialEvolution
from optim_core.algorithms.de.options import Operators
from optim_core.algorithms.de.steps import CR, LOST, F, set_controls
from optim_core.arrays import Floats, Rng
from optim_core.kernels import kernel
from optim_core.kernels.draws import uniforms
from optim_core.options import option


@dataclass(frozen=True)
class VdeOptions(Operators):
    separable: bool = option(False, "use the thesis's settings for separable problems")
    f: float = option(0.9, "the first F", low=0.001, high=2)
    cr: float | None = option(None, "the first Cr; by default 0.9, or 0.1 if separable", low=0.001, high=1)
    c_min: float | None = option(None, "lowest variance factor; by default the thesis's", low=1, high=3)
    c_max: float | None = option(None, "highest variance factor; by default the thesis's", low=1, high=3)


def variance_factor(f: float, cr: float, size: int) -> float:
    """Eq. 10: how much mutation and crossover widen the population."""
    return math.sqrt(2 * f * f * cr - 2 * cr / size + cr * cr / size + 1)


def f_for(c: float, cr: float, size: int) -> float:
    """Eq. 11: the F that gives the variance factor `c`."""
    return math.sqrt((c * c - 1) / (2 * cr) + (2 - cr) / (2 * size))


class _Vde(DifferentialEvolution[VdeOptions]):
    source = "Vainioranta, An adaptive differential evolution algorithm, University of Vaasa, 2013"
    options_type = VdeOptions
    presets = MappingProxyType({"vainioranta2013": lambda dim: {"population": 20, "parents": "deferred"}})

    f_weight: ClassVar[float] = 0.0  # alpha of Eq. 8; 0 for a value that does not adapt
    cr_weight: ClassVar[float] = 0.0
    c_limits: ClassVar[tuple[float, float]]
    separable_c_limits: ClassVar[tuple[float, float]] = (1.01, 1.15)

    def __init__(self, task: Task, options: VdeOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        c_min, c_max = self.separable_c_limits if options.separable else self.c_limits
        self.c_min, self.c_max = options.c_min or c_min, options.c_max or c_max
        if self.c_min > self.c_max:
            raise ValueError(f"option c_min ({self.c_min}) is above c_max ({self.c_max}); set both")
        self.f = self.f_average = options.f
        self.cr = self.cr_average = options.cr or (0.1 if options.separable else 0.9)

    def choose_controls(self, notes: Floats) -> None:
        set_controls(notes, self.f, self.cr)

    def credit(self, notes: Floats, gains: Floats) -> None:
        self.f_average, self.cr_average = _follow_successes(
            self.f_average, self.f_weight, self.cr_average, self.cr_weight, notes, gains
        )

    def insights(self) -> Insights:
        return super().insights() | {
            "f": self.f,
            "cr": self.cr,
            "f_average": self.f_average,
            "cr_average": self.cr_average,
            "c": variance_factor(self.f, self.cr, self.size),
        }

    def draw(self) -> tuple[float, float]:
        """Eq. 12: an F and a Cr near their averages."""
        u, v = uniforms(self.rng, 2).tolist()
        return self.f_average + 0.1 * (2 * u - 1), self.cr_average + 0.05 * (2 * v - 1)

    def allows(self, f: float, cr: float) -> bool:
        return f > 0 and 0 < cr <= 1 and self.c_min <= variance_factor(f, cr, self.size) <= self.c_max


class Vde1(_Vde):
    summary = "Differential evolution that adapts F within limits on Zaharie's variance factor"
    f_weight = 0.06
    c_limits = (1.25, 1.65)

    def end_generation(self) -> None:
        f, _ = self.draw()
        self.f = f if self.allows(f, self.cr) else self.f_average


class Vde2(_Vde):
    summary = "Differential evolution that adapts Cr within limits on Zaharie's variance factor"
    cr_weight = 0.05
    c_limits = (1.4, 1.6)
    separable_c_limits = (1.01, 1.35)

    def end_generation(self) -> None:
        _, cr = self.draw()
        self.cr = cr if self.allows(self.f, cr) else self.cr_average


class Vde3(_Vde):
    summary = "Differential evolution that adapts F and Cr within limits on Zaharie's variance factor"
    f_weight = 0.06
    cr_weight = 0.04
    c_limits = (1.2, 1.6)

    def end_generation(self) -> None:
        f, cr = self.draw()
        lowest_cr = 0.01 if self.options.separable else 0.7
        self.cr = cr if lowest_cr <= cr <= 1 else self.cr_average
        if not self.allows(f, self.cr):
            lowest, highest = (f_for(c, self.cr, self.size) for c in (self.c_min, self.c_max))
            f = min(max(self.f_average, lowest), highest)
        self.f = f


@kernel
def _follow_successes(
    f: float, f_weight: float, cr: float, cr_weight: float, notes: Floats, gains: Floats
) -> tuple[float, float]:
    """Eq. 8, with the values that each winner was made with."""
    for i in range(len(notes)):
        if gains[i] != LOST:
            f += f_weight * (notes[i, F] - f)
            cr += cr_weight * (notes[i, CR] - cr)
    return f, cr
