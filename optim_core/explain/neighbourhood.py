"""What the models say about small changes to the best point."""

from functools import cached_property

import numpy as np

from optim_core.arrays import Bools, Floats
from optim_core.explain import settings
from optim_core.explain.failures import FailingRegion
from optim_core.explain.surface import Surface
from optim_core.explain.trials import Trials


class Neighbourhood:
    """Each objective has a surface here, and one that holds around the best point."""

    def __init__(self, trials: Trials, surfaces: list[Surface], failing: list[FailingRegion]) -> None:
        self.trials, self.box, self.surfaces, self._failing = trials, trials.box, surfaces, failing
        self.objectives = [surface for surface in surfaces if surface.is_objective]
        self.constraints = [surface for surface in surfaces if not surface.is_objective]
        is_active = self.box.is_active(trials.centre[None])[0]
        self.axes = [axis for axis in self.box.axes if is_active[axis.number]]

    @cached_property
    def costs(self) -> list[float]:
        """For each objective, the loss that counts as little."""
        return [surface.cost for surface in self.objectives]

    def is_cheap(self, x: Floats) -> tuple[Bools, Bools]:
        """Which points are surely, and which possibly, allowed and feasible at little cost."""
        surely, possibly = np.tile(self.is_allowed(x), (2, 1))
        rooms = [*self.costs, *(max(-surface.at_centre, 0.0) for surface in self.constraints)]
        for surface, room in zip(self.surfaces, rooms, strict=True):
            _, low, high = surface.change(x, settings.CONFIDENCE)
            room += self.rounding(surface)
            error = surface.local_error * (high - low > self.rounding(surface)) * surface.is_objective
            surely &= high + error <= room
            possibly &= low - error <= room
        return surely, possibly

    def rounding(self, surface: Surface) -> float:
        return settings.ROUNDING * float(self.trials.typical[surface.column])

    def is_allowed(self, x: Floats) -> Bools:
        """By the rules, and outside where runs fail."""
        is_allowed = self.box.rules.allows(x)
        for region in self._failing:
            is_allowed &= ~region.may_hold(x) | region.may_hold(self.trials.centre[None])
        return is_allowed
