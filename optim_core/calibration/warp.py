"""Coordinates around a centre in which each parameter lies between itself and its logarithm.

A factor that must make up for an exponent moves along a curve that is straight in the logarithm. Each power
(Box and Cox, 1964) is therefore fitted with the model. A unit is the distance over which the parameter
usually acts: its own size, or its range if that is less.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optim_core.arrays import Floats

LEAST_POWER = 0.02
_LEAST_SCALE = 0.1  # of the range, for a parameter that is near 0 and not warped
_FAR_FROM_ZERO = 1e4  # ranges, from where a power changes nothing but the rounding


@dataclass(frozen=True)
class Warp:
    sizes: Floats  # the centre's signed distances from 0, in ranges; NaN where 0 has no meaning
    powers: Floats

    @classmethod
    def plain(cls, sizes: Floats) -> "Warp":
        return cls(sizes, np.ones(len(sizes)))

    @cached_property
    def scales(self) -> Floats:
        """The step that one unit is at the centre, in ranges."""
        sizes = np.abs(self._sizes)
        linear = np.nan_to_num(np.abs(self.sizes), nan=1.0).clip(_LEAST_SCALE, 1.0)
        return np.asarray(np.minimum(sizes, 1.0) ** (1 - self._powers) * linear**self._powers)

    def apply(self, steps: Floats) -> Floats:
        ratios = 1 + steps / self._sizes
        warped = (np.sign(ratios) * np.abs(ratios) ** self._powers - 1) * (self._sizes / self._powers)
        return np.where(self._powers == 1, steps, warped) / self.scales

    def undo(self, warped: Floats) -> Floats:
        linear = warped * self.scales
        powered = 1 + linear * (self._powers / self._sizes)
        ratios = np.sign(powered) * np.abs(powered) ** (1 / self._powers)
        return np.where(self._powers == 1, linear, (ratios - 1) * self._sizes)

    def slopes(self, warped: Floats) -> Floats:
        """Of `undo`."""
        powered = 1 + warped * self.scales * (self._powers / self._sizes)
        return np.asarray(self.scales * np.abs(powered) ** (1 / self._powers - 1))

    @cached_property
    def _sizes(self) -> Floats:
        return np.where((np.abs(self.sizes) > 1e-15) & (np.abs(self.sizes) < _FAR_FROM_ZERO), self.sizes, 1.0)

    @cached_property
    def _powers(self) -> Floats:
        return np.where(self._sizes == self.sizes, self.powers, 1.0)
