"""Monotone maps under which an output is closer to a Gaussian process.

Physical quantities are often products of powers, and so nearly linear once both sides are logarithms. Both
maps are Box-Cox transforms, whose powers are learned with the kernel (Snelson and others, "Warped Gaussian
processes", 2004).
"""

import math

import numpy as np

from optim_core.arrays import Floats
from optim_core.kernels import kernel


class InputWarp:
    """Maps a box to ranges of width 1 around 0: linearly at a power of 1, by the logarithm at 0.

    This takes the logarithms. The powers belong to a kernel, which applies them.
    """

    def __init__(self, low: Floats, high: Floats, offset: Floats) -> None:
        """`offset` turns a coordinate into the positive quantity that it stands for; NaN if there is none."""
        self.low, self.high = low, high
        self.is_free = ~np.isnan(offset)
        self._start = np.where(self.is_free, low + offset, high - low)
        self.half = np.log1p((high - low) / self._start) / 2

    def logs(self, x: Floats) -> Floats:
        logs: Floats = np.log1p((x - self.low) / self._start) - self.half
        return logs

    def slope_of_logs(self, x: Floats) -> Floats:
        slope: Floats = 1 / (x - self.low + self._start)
        return slope


class OutputWarp:
    """Box-Cox of the odds (y - a) / (b - y), for poles a and b. Outside the data it is linear.

    The arguments have an entry for each output. Poles are given as the logarithm of their
    distance from the data, as a share of its range.
    """

    def __init__(
        self, least: Floats, span: Floats, low_pole: Floats, high_pole: Floats, power: Floats
    ) -> None:
        self.least, self.span = least, span
        self.below, self.above = np.exp(low_pole), np.exp(high_pole)
        self.power = np.where(np.abs(power) < 1e-5, 1e-5, power)
        self._ends = self._at(np.zeros(1))[0], self._at(np.ones(1))[0]

    def apply(self, y: Floats) -> Floats:
        share = (y - self.least) / self.span
        inside = share.clip(0, 1)
        z, slope = self._at(inside)
        warped: Floats = z + slope * (share - inside)
        return warped

    def invert(self, z: Floats) -> tuple[Floats, Floats]:
        """Values, and their derivatives by `z`."""
        inside = z.clip(*self._ends)
        odds = np.exp(np.log1p(np.maximum(self.power * inside, 1e-16 - 1)) / self.power)
        share = ((odds * (1 + self.above) - self.below) / (1 + odds)).clip(0, 1)
        slope = self._at(share)[1]
        return self.least + self.span * (share + (z - inside) / slope), self.span / slope

    def _at(self, share: Floats) -> tuple[Floats, Floats]:
        low, high = share + self.below, 1 - share + self.above
        exponent = self.power * np.log(low / high)
        return np.expm1(exponent) / self.power, np.exp(exponent) * (1 / low + 1 / high)


@kernel
def output_derivatives(
    shares: Floats, low_pole: float, high_pole: float, power: float
) -> tuple[Floats, Floats, float, Floats]:
    """For values from 0 to 1: centred z, and the log of the Jacobian, each with its three derivatives."""
    below, above, power = math.exp(low_pole), math.exp(high_pole), 1e-5 if abs(power) < 1e-5 else power
    z, log_jacobian, jacobian_by = np.empty((4, len(shares))), 0.0, np.zeros(3)
    for i in range(len(shares)):
        low, high = 1 / (shares[i] + below), 1 / (1 - shares[i] + above)
        log_odds, both = math.log(high / low), low + high
        rise = math.expm1(power * log_odds)
        z[0, i], z[1, i], z[2, i] = rise / power, (rise + 1) * low * below, -(rise + 1) * high * above
        z[3, i] = (log_odds * (rise + 1) - z[0, i]) / power
        log_jacobian += power * log_odds + math.log(both)
        jacobian_by[0] += below * low * (power - low / both)
        jacobian_by[1] -= above * high * (power + high / both)
        jacobian_by[2] += log_odds
    for row in range(4):
        mean = z[row].mean()
        for i in range(len(shares)):
            z[row, i] -= mean
    return z[0], z[1:], log_jacobian, jacobian_by
