"""Monotone maps under which an output is closer to a Gaussian process.

Physical quantities are often products of powers, and so nearly linear once both sides are logarithms. Both
maps are Box-Cox transforms, whose powers are learned with the kernel (Snelson and others, "Warped Gaussian
processes", 2004).
"""

import numpy as np

from optim_core.arrays import Floats


def _nonzero(power: Floats) -> Floats:
    return np.where(np.abs(power) < 1e-5, 1e-5, power)


class InputWarp:
    """Maps a box to ranges of width 1 around 0: linearly at a power of 1, by the logarithm at 0."""

    def __init__(self, low: Floats, high: Floats, offset: Floats) -> None:
        """`offset` turns a coordinate into the positive quantity that it stands for; NaN if there is none."""
        self.low, self.high = low, high
        self.is_free = ~np.isnan(offset)
        self._start = np.where(self.is_free, low + offset, high - low)
        self._half = np.log1p((high - low) / self._start) / 2

    def logs(self, x: Floats) -> Floats:
        logs: Floats = np.log1p((x - self.low) / self._start) - self._half
        return logs

    def apply(self, logs: Floats, power: Floats) -> Floats:
        power = _nonzero(power)
        warped: Floats = np.expm1(power * logs) / (2 * np.sinh(power * self._half))
        return warped

    def slope(self, x: Floats, logs: Floats, power: Floats) -> Floats:
        power = _nonzero(power)
        scale = 2 * np.sinh(power * self._half) * (x - self.low + self._start)
        slope: Floats = power * np.exp(power * logs) / scale
        return slope


class OutputWarp:
    """Box-Cox of the odds (y - a) / (b - y), for poles a and b. Outside the data it is linear.

    The arguments are numbers for one output, or rows for several. Poles are given as the logarithm of their
    distance from the data, as a share of its range.
    """

    def __init__(
        self, least: Floats, span: Floats, low_pole: Floats, high_pole: Floats, power: Floats
    ) -> None:
        self.least, self.span = least, span
        self.below, self.above, self.power = np.exp(low_pole), np.exp(high_pole), _nonzero(power)

    def apply(self, y: Floats) -> Floats:
        share = (y - self.least) / self.span
        inside = share.clip(0, 1)
        z, slope = self._at(inside)
        warped: Floats = z + slope * (share - inside)
        return warped

    def invert(self, z: Floats) -> tuple[Floats, Floats]:
        """Values, and their derivatives by `z`."""
        inside = z.clip(self._at(np.zeros(1))[0], self._at(np.ones(1))[0])
        odds = np.exp(np.log1p(np.maximum(self.power * inside, 1e-16 - 1)) / self.power)
        share = ((odds * (1 + self.above) - self.below) / (1 + odds)).clip(0, 1)
        slope = self._at(share)[1]
        return self.least + self.span * (share + (z - inside) / slope), self.span / slope

    def with_derivatives(self, y: Floats) -> tuple[Floats, Floats, float, Floats]:
        """z and the log of the Jacobian, each with its derivatives by the poles and the power."""
        share, power = (y - self.least) / self.span, self.power
        low, high = 1 / (share + self.below), 1 / (1 - share + self.above)
        log_odds = np.log(high / low)
        z, growth, both = np.expm1(power * log_odds) / power, np.exp(power * log_odds), low + high
        z_by = [growth * low * self.below, -growth * high * self.above, (log_odds * growth - z) / power]
        jacobian_by = [
            self.below * (low @ (power - low / both)),
            -self.above * (high @ (power + high / both)),
            log_odds.sum(),
        ]
        return z, np.array(z_by), float(power * jacobian_by[2] + np.log(both).sum()), np.array(jacobian_by)

    def _at(self, share: Floats) -> tuple[Floats, Floats]:
        low, high = share + self.below, 1 - share + self.above
        exponent = self.power * np.log(low / high)
        return np.expm1(exponent) / self.power, np.exp(exponent) * (1 / low + 1 / high)
