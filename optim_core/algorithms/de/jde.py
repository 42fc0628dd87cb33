"""jDE: each member carries its own F and Cr, which live on when its trial wins (Brest et al., 2006)."""

from dataclasses import dataclass

import numpy as np

from optim_core.algorithm import Insights, Task
from optim_core.algorithms.de.base import DifferentialEvolution
from optim_core.algorithms.de.options import Operators
from optim_core.algorithms.de.steps import CR, LOST, SLOT, F
from optim_core.arrays import Floats, Rng
from optim_core.kernels import kernel
from optim_core.kernels.draws import uniform
from optim_core.options import option


@dataclass(frozen=True)
class JdeOptions(Operators):
    f: float = option(0.5, "every member's first F", low=0.001, high=2)
    cr: float = option(0.9, "every member's first Cr", low=0, high=1)
    f_renewal: float = option(0.1, "chance that a trial draws a new F from 0.1 to 1 (tau 1)", low=0, high=1)
    cr_renewal: float = option(0.1, "chance that a trial draws a new Cr from 0 to 1 (tau 2)", low=0, high=1)


class Jde(DifferentialEvolution[JdeOptions]):
    summary = "Differential evolution whose members carry their own F and Cr"
    source = "Brest, Greiner, Bošković, Mernik and Žumer, Self-adapting control parameters in DE, 2006"
    options_type = JdeOptions

    def __init__(self, task: Task, options: JdeOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        self.f = np.full(self.size, options.f)
        self.cr = np.full(self.size, options.cr)

    def choose_controls(self, notes: Floats) -> None:
        _inherit(
            self.rng, self.f, self.cr, self.options.f_renewal, self.options.cr_renewal, self.target, notes
        )

    def credit(self, notes: Floats, gains: Floats) -> None:
        _keep_winners(self.f, self.cr, notes, gains)

    def insights(self) -> Insights:
        return super().insights() | {"f_average": float(self.f.mean()), "cr_average": float(self.cr.mean())}


@kernel
def _inherit(
    rng: Rng, f: Floats, cr: Floats, f_renewal: float, cr_renewal: float, target: int, notes: Floats
) -> None:
    for i in range(len(notes)):
        slot = (target + i) % len(f)
        notes[i, F] = 0.1 + 0.9 * uniform(rng) if uniform(rng) < f_renewal else f[slot]
        notes[i, CR] = uniform(rng) if uniform(rng) < cr_renewal else cr[slot]


@kernel
def _keep_winners(f: Floats, cr: Floats, notes: Floats, gains: Floats) -> None:
    for i in range(len(notes)):
        if gains[i] != LOST:
            slot = int(notes[i, SLOT])
            f[slot], cr[slot] = notes[i, F], notes[i, CR]
