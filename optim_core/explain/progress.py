"""Whether the search still gains, and whether its results depend on the parameters at all."""

from dataclasses import dataclass
from typing import Literal

import moocore
import numpy as np

from optim_core.arrays import Bools, Floats
from optim_core.explain import settings
from optim_core.explain.statistics import centred_ranks
from optim_core.explain.trials import Trials

_CONFIRMATIONS = 2  # other trials about as good as the best, for it to be a minimum and not a lucky hit
_FRONT_GAIN = 0.01  # of the hypervolume
_EXACT_OBJECTIVES = 4
_SURE = 4.0  # standard deviations of a rank correlation


@dataclass(frozen=True)
class Progress:
    verdict: Literal["early", "improving", "converged", "stalled"]
    trials: int  # the last ones, which the verdict is about
    gain: float = 0.0  # in them: of the objective, or as a share of the hypervolume; NaN if first feasible


def progress(trials: Trials, noise: float) -> Progress:
    """There must be a feasible trial. A gain within the noise is none."""
    evidence = trials.evidence
    total = evidence.total or len(evidence.ids)
    recent = max(round(settings.RECENT[0] * total), settings.RECENT[1], len(trials.box.axes))
    if total < 2 * recent:
        return Progress("early", total)
    # How many trials had finished with each one; in a sample, about.
    counts = (np.flatnonzero(np.isin(evidence.ids, trials.ids)) + 1) * total / len(evidence.ids)
    counts, values = counts[trials.is_feasible], trials.y[trials.is_feasible, : trials.objectives]
    if trials.objectives > 1:
        return _of_front(values, counts <= total - recent, recent)
    values = values[:, 0]
    if len(evidence.records):
        counts, values = evidence.records[:, 0], evidence.records[:, 1] * evidence.objectives[0].sign
    best, typical = float(values.min()), float(trials.typical[0])
    if not (counts <= total - recent).any():
        return Progress("improving", recent, np.nan)
    gain = float(values[counts <= total - recent].min()) - best
    relative = max(settings.RELATIVE_GAIN[0] * abs(best), settings.RELATIVE_GAIN[1] * typical)
    negligible = max(min(settings.CLEAR_GAIN * typical, relative), 2 * noise)
    if gain > negligible:
        return Progress("improving", recent, gain)
    flat = int(total - counts[values <= best + negligible].min())
    others = np.unique(trials.x[trials.is_feasible & (trials.y[:, 0] <= best + 2 * negligible)], axis=0)
    has_reals = any(axis.is_real for axis in trials.box.axes)
    is_confirmed = has_reals and len(others) > _CONFIRMATIONS and not evidence.is_design
    return Progress(
        "converged" if is_confirmed else "stalled", flat, float(values[counts <= total - flat].min()) - best
    )


def neighbours_agree(trials: Trials) -> bool:
    """Whether a trial's value says anything about that of the nearest earlier one. It needs no model."""
    rows = np.linspace(0, len(trials.x) - 1, min(len(trials.x), settings.MOST_JUDGED)).astype(int)
    unit, ranks = trials.unit[rows], centred_ranks(trials.y[rows, 0])
    squares = (unit**2).sum(axis=1) - 2 * unit @ unit.T
    squares[np.triu_indices(len(rows))] = np.inf
    # Under pure noise each later rank is a fresh draw, however the search chose its point.
    earlier = ranks[squares.argmin(axis=1)][1:]
    return bool(ranks[1:] @ earlier > _SURE * ranks.std() * np.linalg.norm(earlier))


def _of_front(values: Floats, is_earlier: Bools, recent: int) -> Progress:
    if not is_earlier.any():
        return Progress("improving", recent, np.nan)
    front = values[moocore.is_nondominated(values)]
    spans = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.ptp(values, axis=0))
    scaled = (values - front.min(axis=0)) / np.maximum(spans, 1e-300)
    now, before = _volume(scaled), _volume(scaled[is_earlier])
    gain = max(1 - before / now, 0.0) if now else 0.0
    return Progress("improving" if gain > _FRONT_GAIN else "stalled", recent, gain)


def _volume(scaled: Floats) -> float:
    front, reference = scaled[moocore.is_nondominated(scaled)], np.full(scaled.shape[1], 1.1)
    if not (front < reference).all(axis=1).any():
        return 0.0
    if scaled.shape[1] <= _EXACT_OBJECTIVES:
        return float(moocore.hypervolume(front, ref=reference))
    return float(moocore.hv_approx(front, ref=reference, nsamples=4096))
