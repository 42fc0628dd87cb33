"""A model, the data that it should match, and the known answer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from asktell_bench.digits import printed
from asktell_bench.problems import Floats

TARGETS = np.geomspace(0.1, 1e-6, 8)


@dataclass(frozen=True)
class Regression:
    name: str
    model: Callable[[Floats], Floats]
    measured: Floats
    starts: Floats  # the farther one first
    answer: Floats
    standard_errors: Floats
    least: float  # the sum of squares at the answer

    def box(self, kind: str) -> tuple[Floats, Floats]:
        """Bounds around the starts and the answer. `signed` ones never cross 0; `wide` ones often do."""
        points = np.vstack([self.starts, self.answer])
        low, high = points.min(axis=0), points.max(axis=0)
        if kind == "signed":
            return low - np.abs(low) / 2, high + np.abs(high) / 2
        margin = np.maximum(high - low, np.abs(points).max(axis=0) / 2)
        return low - margin, high + margin

    def residuals(self, x: Floats, digits: int | None = None, rounding: str = "outputs") -> Floats:
        """With `digits`, a simulator has printed either its `outputs` or the `residuals` themselves."""
        with np.errstate(all="ignore"):
            outputs = self.model(x)
            if rounding == "outputs":
                return printed(outputs, digits) - self.measured
            return printed(outputs - self.measured, digits)

    def sum_of_squares(self, x: Floats) -> float:
        residuals = self.residuals(x)
        with np.errstate(all="ignore"):
            total = float(residuals @ residuals)
        return total if np.isfinite(total) else np.inf

    def score(self, points: Floats) -> float:
        """The share of the targets reached, on the way from the least sum of squares to the start's."""
        best, start = min(map(self.sum_of_squares, points)), self.sum_of_squares(self.starts[0])
        return float(np.mean(best - self.least <= TARGETS * (start - self.least)))

    def distance(self, x: Floats) -> float:
        """From the answer, in standard errors along the way there, judged by the sum of squares."""
        variance = self.least / (len(self.measured) - len(x))
        return float(np.sqrt(max(self.sum_of_squares(x) - self.least, 0.0) / variance))
