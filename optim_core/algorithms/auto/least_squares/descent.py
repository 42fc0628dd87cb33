"""One trust-region descent, which any number of workers share.

As in DFO-LS (Cartis, Fiala, Marteau and Roberts, 2019), a step comes from a model of each residual, and a
poor step leads to a better spread of points before it leads to a smaller region. Pending points count as
part of that spread. Workers for whom there is no new step get one of another length, or a point that shows
the slopes where the pending steps will end.
"""

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.least_squares.neighbourhood import Frame, Neighbourhood, clearance
from optim_core.arrays import Floats
from optim_core.state import Stateful

# What is remembered of a pending step, before its point: its centre's value, its promise, its length as a
# radius, and the smallest change that counts.
FROM_VALUE, PROMISE, LENGTH, RESOLUTION = range(4)
NO_STEP = np.zeros(4)


class Descent(Stateful):
    def __init__(self) -> None:
        self.begin(np.empty(0))

    def begin(self, centre: Floats, radius: float = 0.0) -> None:
        self.centre, self.radius = centre.copy(), radius or settings.FIT_FIRST_RADIUS
        self.logarithms = np.empty(0)
        self.idle_steps, self.covered, self.needs_coverage = 0.0, 0, False

    def reopen(self) -> None:
        """Better slopes may show a better step."""
        self.radius, self.idle_steps, self.needs_coverage = settings.FIT_REOPENED_RADIUS, settings.FIT_IDLE_STEPS - 1.0, False

    def propose(self, near: Neighbourhood, pending: Floats, record: float) -> tuple[Floats, Floats] | None:
        """A point and what to remember of it; None once it has converged, or cannot beat the record."""
        pending = near.steps_to(pending)
        known = np.vstack([near.steps, pending])
        if near.has_model:
            self.logarithms = near.model.logarithms
        for _ in range(settings.FIT_MAX_SHRINKS):
            if self.radius < settings.FIT_MIN_RADIUS or self.idle_steps >= settings.FIT_IDLE_STEPS:
                return None
            coverage = np.linalg.eigvalsh(near.coverage(known, min(self.radius, settings.COVER_RADIUS)))[0]
            wanted = settings.COVERAGE[self.needs_coverage]
            is_blind = not near.has_model
            if is_blind or coverage < settings.COVERAGE[0] or (coverage < wanted and self.covered < settings.MOST_COVERING[0] * near.dim + settings.MOST_COVERING[1]):
                self.covered += 1
                if (point := cover(near, known, near.failed, min(self.radius, settings.COVER_RADIUS))) is not None:
                    return point, NO_STEP
                if is_blind:
                    self.radius /= 2
                    continue
            self.needs_coverage, self.covered = False, 0
            step = near.best_step(self.radius)
            resolution = self._resolution(near, record)
            if near.violation or near.promise(step) > settings.FIT_LEAST_PROMISE * resolution:
                if (proposal := self._apart(near, step, pending, resolution)) is not None:
                    return proposal
                self.radius /= 2
            elif coverage < settings.COVERAGE[1] and wanted < settings.COVERAGE[1]:
                self.needs_coverage = True
            else:
                self.idle_steps += 1
                self.radius *= settings.FIT_IDLE_SHRINK
                self.needs_coverage = True
        return None

    def judge(self, step: Floats, value: float, is_better: bool, is_current: bool, crowd: int) -> None:
        """A step's result. It `is_current` if the centre is still the one that it left from."""
        gain = step[FROM_VALUE] - value
        if abs(gain) < step[RESOLUTION] and is_current:
            self.idle_steps += settings.IDLE_WEIGHT
        elif is_better:
            self.idle_steps = 0.0
        if is_better:
            ratio = gain / step[PROMISE] if step[PROMISE] > 0 else 1.0
            factor = settings.FIT_GROWTH if ratio > 0.7 else settings.FIT_MIDDLE if ratio > 0.1 else 0.5
            self.radius = min(
                max(factor * step[LENGTH], self.radius * settings.FIT_DECAY), settings.FIT_MAX_RADIUS
            )
            self.needs_coverage = bool(ratio <= 0.1)
        elif is_current and step[LENGTH] < 1.5 * self.radius:
            shrunk = max(settings.FIT_SHRINK * min(step[LENGTH], self.radius), 0.1 * self.radius)
            self.radius *= (shrunk / self.radius) ** (crowd**-settings.FIT_CROWD)
            self.needs_coverage = True

    def _resolution(self, near: Neighbourhood, record: float) -> float:
        """In a long valley a small gain is no sign of the end, and curvature can pass for rounding."""
        is_far = near.linear_promise() > settings.FAR_PROMISE * near.value * near.dim / near.evaluations.residuals.shape[1]
        rounding = min(near.rounding, settings.FIT_MOST_ROUNDING[bool(is_far)] * near.value)
        lag = settings.FIT_LAG * max(near.value - record, 0.0)
        return max(settings.FIT_RESOLUTION * near.value, rounding, lag)

    def _apart(
        self, near: Neighbourhood, step: Floats, pending: Floats, resolution: float
    ) -> tuple[Floats, Floats] | None:
        """This step, or if one like it is pending, another that is of use."""
        shape = near.shape(self.radius)
        tried = np.vstack([near.steps, near.failed])

        def length(step: Floats) -> float:
            return self.radius * float(np.linalg.norm(step / shape))

        def is_new(step: Floats, others: Floats, spacing: float) -> bool:
            return bool(step.any() and clearance(step[None] / shape, others / shape)[0] > spacing)

        if not is_new(step, tried, 1e-3):
            return None
        promised = max((near.promise(other) for other in pending), default=-np.inf)
        is_much_better = near.value - near.promise(step) < settings.MUCH_BETTER * (near.value - promised)
        first = step
        for factor in (1.0, *settings.OTHER_LENGTHS):
            if factor != 1.0:
                if factor > 1 and length(first) < 0.8 * self.radius:
                    continue
                step, is_much_better = near.best_step(factor * length(first)), False
            if is_much_better or (is_new(step, pending, settings.FIT_SPACING) and is_new(step, tried, 1e-3)):
                note = np.array([near.value, near.promise(step), length(step), resolution])
                return near.points_at(step[None])[0], note
        ahead = Frame(near.domain, near.points_at(first[None])[0], self.logarithms)
        known = ahead.steps_to(near.points_at(np.vstack([np.zeros(near.dim), near.steps, pending])))
        radius = min(settings.AHEAD_RADIUS * length(first), settings.COVER_RADIUS)
        point = cover(ahead, known, ahead.steps_to(near.evaluations.failed), radius)
        return None if point is None else (point, NO_STEP)


def cover(frame: Frame, known: Floats, failed: Floats, radius: float) -> Floats | None:
    """The point at this radius that adds most to the known steps."""
    steps, merits = frame.covering_steps(known, failed, radius)
    return frame.points_at(steps[merits.argmax()][None])[0] if merits.max() > 0.01 else None
