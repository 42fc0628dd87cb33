"""Progress reports, and the rule that finds a running trial hopeless by them."""

import math
import statistics
from bisect import bisect_left
from collections.abc import Sequence, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.study.events import Event

DEFAULT_MIN_TRIALS = 5
COMPLETED_CURVES = 100  # the median is of the latest completed trials
_LEAST_CONCORDANCE = 0.6  # Kendall's tau, between progress and result
_NEIGHBOURS = 3
_POINTS = 128  # for each curve
_REMEMBERED_PRUNINGS = 1_000

Curve = list[list[float]]  # step and value, by rising step


@dataclass
class Progress:
    running: dict[int, Curve] = field(default_factory=dict)
    completed: dict[int, Curve] = field(default_factory=dict)
    ends: dict[int, list[float]] = field(default_factory=dict)  # of those: violation and first objective
    pruned: dict[int, str] = field(default_factory=dict)  # the reasons, in case a reply is lost

    def record(self, trial: int, points: Curve) -> None:
        curve = self.running.setdefault(trial, [])
        # A trial that starts over on another worker reports its first steps again.
        del curve[bisect_left(curve, points[0][0], key=_step) :]
        curve += points
        if len(curve) > _POINTS:
            self.running[trial] = thinned(curve)

    def settle(self, event: Event) -> None:
        reasons = {trial: message for trial, message, _ in event.details.get("failures", ())}
        violations = event.violations()
        for row, trial in enumerate(event.ids):
            if (curve := self.running.pop(trial, None)) and trial not in reasons:
                self.completed[trial] = curve
                self.ends[trial] = [
                    0.0 if violations is None else violations.item(row),
                    event.values.item(row, 0),
                ]
        self.pruned.update({trial: reasons[trial] for trial in event.details.get("pruned", ())})
        for trial in list(self.completed)[:-COMPLETED_CURVES]:
            del self.completed[trial], self.ends[trial]
        while len(self.pruned) > _REMEMBERED_PRUNINGS:
            del self.pruned[next(iter(self.pruned))]

    def values_at(self, step: float, ignored: Set[int]) -> dict[int, float]:
        """Of the completed trials that passed this step. Between two reports, the value is interpolated."""
        values = {}
        for trial, curve in self.completed.items():
            if trial not in ignored and curve[0][0] <= step <= curve[-1][0]:
                after = bisect_left(curve, step, key=_step)
                (start, first), (end, last) = curve[after - 1], curve[after]
                values[trial] = (
                    last if end == step else first + (last - first) * (step - start) / (end - start)
                )
        return values

    def save(self) -> dict[str, Any]:
        return {name: list(entries.items()) for name, entries in vars(self).items()}

    @classmethod
    def load(cls, saved: dict[str, Any]) -> "Progress":
        return cls(**{name: dict(entries) for name, entries in saved.items()})


def thinned(curve: Curve) -> Curve:
    """Of a long curve, the ends and the points that leave the smallest gaps."""
    if len(curve) <= _POINTS:
        return curve
    kept = [*curve[: -1 : max(len(curve) // _POINTS, 1)], curve[-1]]
    while len(kept) > _POINTS:
        del kept[min(range(1, len(kept) - 1), key=lambda k: kept[k + 1][0] - kept[k - 1][0])]
    return kept


def reason_to_prune(
    definition: pb.Definition, progress: Progress, points: Sequence[Sequence[float]], ignored: Set[int]
) -> str:
    """Empty if the trial may go on. Of several reports, the last is compared with the median."""
    rule = definition.pruning
    judged = [point for point in points if point[0] >= rule.from_step]
    for step, value in judged:
        if math.isnan(value):
            return f"at step {step:.15g}, its progress was not a number"
        if rule.HasField("above") and value > rule.above:
            return f"at step {step:.15g}, {value:.6g} was above {rule.above:.15g}"
        if rule.HasField("below") and value < rule.below:
            return f"at step {step:.15g}, {value:.6g} was below {rule.below:.15g}"
    if rule.median and judged:
        step, value = judged[-1]
        by_trial = progress.values_at(step, ignored)
        if len(by_trial) >= (rule.min_trials or DEFAULT_MIN_TRIALS):
            sign, ends = _sign(definition), progress.ends
            ranked = sorted(by_trial, key=lambda trial: (ends[trial][0], sign * ends[trial][1]))
            others = [by_trial[trial] for trial in ranked[: rule.of_best or None]]
            median = statistics.median(others)
            is_maximized = (rule.direction or definition.objectives[0].direction) == pb.DIRECTION_MAXIMIZE
            if value < median if is_maximized else value > median:
                return (
                    f"at step {step:.15g}, {value:.6g} was behind {median:.6g}, "
                    f"the median of {'the best ' * bool(rule.of_best)}{len(others)} completed trials"
                )
    return ""


def estimated_end(
    definition: pb.Definition, progress: Progress, step: float, value: float, ignored: Set[int]
) -> float | None:
    """The objective that a pruned trial was heading for. None unless progress has predicted the others' well.

    It comes from a line through the completed trials that were most like it at that step.
    """
    by_trial, sign = progress.values_at(step, ignored), _sign(definition)
    if len(by_trial) < DEFAULT_MIN_TRIALS or not math.isfinite(value):
        return None
    early = np.array(list(by_trial.values()))
    losses = sign * np.array([progress.ends[trial][1] for trial in by_trial])
    with np.errstate(all="ignore"):
        slopes = np.subtract.outer(losses, losses) / np.subtract.outer(early, early)
        signs = np.sign(slopes[np.isfinite(slopes)])
        if not len(signs) or abs(signs.mean()) < _LEAST_CONCORDANCE:
            return None
        near = np.argsort(np.abs(early - value), kind="stable")[:_NEIGHBOURS]
        # Pairs far apart give the slope. Between close ones, scatter would.
        spans = np.where(np.isfinite(slopes), np.abs(np.subtract.outer(early, early)), 0.0)
        reach = min(np.abs(early[near] - value).max(), spans.max())
        slope = np.median(slopes[spans >= max(reach, spans[spans > 0].min())])
        loss = float(np.median(losses[near] + slope * (value - early[near])))
    runner_up = float(np.partition(losses, 1)[1])  # a guess must not lead the search
    return sign * max(loss, runner_up) if math.isfinite(loss) else None


def _sign(definition: pb.Definition) -> float:
    return -1.0 if definition.objectives[0].direction == pb.DIRECTION_MAXIMIZE else 1.0


def _step(point: list[float]) -> float:
    return point[0]
