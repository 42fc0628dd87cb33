"""One trust-region descent, which any number of workers share.

As in DFO-LS (Cartis, Fiala, Marteau and Roberts, 2019), a step comes from a model of each residual, and a
poor step leads to a better spread of points. Pending points count as part of that spread. A worker for whom
there is no new step gets one of another length, or a point that shows the slopes where the step will end.
"""

from typing import NamedTuple

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.least_squares.frame import Frame, clearance
from optim_core.algorithms.auto.least_squares.neighbourhood import Neighbourhood
from optim_core.arrays import Floats
from optim_core.state import Stateful


class Expectation(NamedTuple):
    """What a step's result is judged by. All 0 for a point that is no step."""

    from_value: float = 0.0
    promise: float = 0.0
    length: float = 0.0  # as a radius
    resolution: float = 0.0  # the smallest change that counts


Proposal = tuple[Floats, Expectation]


class Descent(Stateful):
    def __init__(self) -> None:
        self.begin(np.empty(0))

    def begin(self, centre: Floats) -> None:
        self.centre, self.radius = centre.copy(), settings.FIT_FIRST_RADIUS
        self.learned = np.empty(0)
        self.idle_steps, self.needs_coverage = 0.0, False

    def reopen(self) -> None:
        """Better slopes may show a better step."""
        self.radius, self.needs_coverage = settings.FIT_REOPENED_RADIUS, False
        self.idle_steps = settings.FIT_IDLE_STEPS - 1.0

    def propose(self, near: Neighbourhood, pending: Floats, record: float) -> Proposal | None:
        """None once it has converged, or cannot beat the record."""
        self.learned, pending = near.learned, near.steps_to(pending)
        known = np.vstack([near.steps, pending])
        for _ in range(settings.FIT_MAX_SHRINKS):
            if (
                not near.dim
                or self.radius < settings.FIT_MIN_RADIUS
                or self.idle_steps >= settings.FIT_IDLE_STEPS
            ):
                break
            if (
                near.has_model
                and self.radius < settings.FIT_REOPENED_RADIUS
                and near.is_lost_in_noise(self.radius)
            ):
                break
            coverage, was_wanted = near.coverage(known, self.radius)[0][0], self.needs_coverage
            self.needs_coverage = False
            is_wanted = not near.has_model or coverage < settings.COVERAGE[was_wanted]
            if is_wanted and (point := near.covering_point(known, near.failed, self.radius)) is not None:
                return point, Expectation()
            if near.has_model:
                step, resolution = near.best_step(self.radius), self._resolution(near, record)
                if not near.violation and near.promise(step) <= settings.FIT_LEAST_PROMISE * resolution:
                    self.needs_coverage = True
                    if was_wanted or coverage >= settings.COVERAGE[True]:
                        self.idle_steps += 1
                        self.radius *= settings.FIT_IDLE_SHRINK
                    continue
                if (proposal := self._apart_from_pending(near, step, pending, resolution)) is not None:
                    return proposal
            self.radius /= 2
        return None

    def judge(self, step: Expectation, value: float, is_better: bool, is_current: bool, crowd: int) -> None:
        """A step `is_current` if the centre is still the one that it left from. `crowd` were pending."""
        gain = step.from_value - value
        if abs(gain) < step.resolution and is_current:
            self.idle_steps += settings.FIT_IDLE_RESULT
        elif is_better:
            self.idle_steps = 0.0
        if is_better:
            ratio, (poor, good) = gain / step.promise if step.promise > 0 else 1.0, settings.FIT_RATIOS
            factor = settings.FIT_GROWTH if ratio > good else 1.0 if ratio > poor else settings.FIT_SHRINK
            self.radius = min(
                max(factor * step.length, settings.FIT_DECAY * self.radius), settings.FIT_MAX_RADIUS
            )
            self.needs_coverage = ratio <= poor
        elif is_current and step.length < 1.5 * self.radius:  # a longer one was a spare worker's gamble
            factor = max(settings.FIT_SHRINK * min(step.length / self.radius, 1.0), 0.1)
            self.radius *= factor ** (crowd**-settings.CROWD_DISCOUNT)
            self.needs_coverage = True

    def _resolution(self, near: Neighbourhood, record: float) -> float:
        """In a long valley a small gain is no sign of the end, and curvature can pass for rounding."""
        is_far = near.linear_promise > near.dim * near.variance
        rounding = min(near.rounding, settings.FIT_MOST_ROUNDING[is_far] * near.value)
        return max(settings.FIT_RESOLUTION * near.value, rounding, settings.FIT_LAG * (near.value - record))

    def _apart_from_pending(
        self, near: Neighbourhood, best: Floats, pending: Floats, resolution: float
    ) -> Proposal | None:
        """The best step, or if one like it is pending, another point that is of use."""
        shape, tried = near.shape(self.radius), np.vstack([near.steps, near.failed])

        def length(step: Floats) -> float:
            return self.radius * float(np.linalg.norm(step / shape))

        def is_apart(step: Floats, others: Floats, spacing: float = 1e-3) -> bool:
            return bool(clearance(step[None] / shape, others / shape)[0] > spacing)

        def proposal(step: Floats) -> Proposal:
            expected = Expectation(near.value, near.promise(step), length(step), resolution)
            return near.points_at(step[None])[0], expected

        if not is_apart(near.step_to(near.points_at(best[None])[0]), np.vstack([tried, 0 * best])):
            return None
        promised = max((near.promise(other) for other in pending), default=-np.inf)
        is_much_better = near.value - near.promise(best) < settings.MUCH_BETTER * (near.value - promised)
        if is_much_better or is_apart(best, pending, settings.FIT_SPACING):
            return proposal(best)
        for factor in settings.OTHER_LENGTHS:
            if factor < 1 or length(best) > 0.8 * self.radius:
                step = near.best_step(factor * length(best))
                if step.any() and is_apart(step, pending, settings.FIT_SPACING) and is_apart(step, tried):
                    return proposal(step)
        ahead = Frame(near.domain, near.points_at(best[None])[0], self.learned)
        offsets = near.warp.undo(np.vstack([0 * best, near.steps, pending]))
        known = ahead.steps_to(near.centre + offsets @ near.spread)
        failed = ahead.steps_to(near.evaluations.failed)
        point = (
            ahead.covering_point(known, failed, settings.AHEAD_RADIUS * length(best)) if ahead.dim else None
        )
        return None if point is None else (point, Expectation())
