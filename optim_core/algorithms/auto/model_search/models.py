"""A Gaussian process for each objective and each constraint, and one for where evaluations fail."""

from dataclasses import dataclass

import numpy as np
import scipy

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.gp.fit import Likelihood, Prior, fit
from optim_core.algorithms.auto.gp.kernel import Layout, Sample
from optim_core.algorithms.auto.gp.posterior import Posterior
from optim_core.algorithms.auto.gp.warps import InputWarp
from optim_core.algorithms.auto.model_search import equalities
from optim_core.algorithms.auto.model_search.domain import Domain, within
from optim_core.algorithms.auto.model_search.history import Table
from optim_core.arrays import Floats, Ints
from optim_core.state import Stateful


@dataclass(frozen=True)
class Output:
    slot: int  # its column in the table; the failures come last
    y: Floats
    is_warped: bool = True
    tolerance: float = np.nan  # of an equality


class Models:
    """Predictions are in warped units. The objectives come first, then what must stay within limits."""

    def __init__(self, posterior: Posterior, outputs: list[Output], objectives: int, failures: int) -> None:
        self.posterior, self.objectives = posterior, objectives
        tolerances = np.array([output.tolerance for output in outputs])
        self.is_equality = ~np.isnan(tolerances[objectives:])
        self.upper = posterior.warped(np.nan_to_num(tolerances))[objectives:]
        self.lower = np.where(
            self.is_equality, posterior.warped(-np.nan_to_num(tolerances))[objectives:], -np.inf
        )
        # Chance failures are part of the risk; other noise does not change what is truly feasible.
        self._scatter = (posterior.noise * [output.slot == failures for output in outputs])[objectives:]

    def log_feasible(self, means: Floats, deviations: Floats) -> Floats:
        """The log of each row's chance to meet all limits. Of an equality's two, the nearer counts."""
        means, deviations = means[:, self.objectives :], deviations[:, self.objectives :]
        room = np.minimum(self.upper - means, means - self.lower)
        chances: Floats = scipy.special.log_ndtr(room / np.hypot(deviations, self._scatter)).sum(axis=1)
        return chances


class Fitter(Stateful):
    """Keeps each output's hyperparameters from one fit to the next, so that a few steps are enough."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.layout = domain, Layout(domain.groups)
        self.thetas = np.empty((0, self.layout.size))
        self.fitted_at = np.empty(0)  # the count of results at each one's last fit

    def models(
        self, table: Table, rows: Ints, remoteness: Floats, box: Floats, pending: Floats, results: int
    ) -> Models:
        """Models of these rows, for predictions within `box`."""
        x, slots = table.x[rows], table.y.shape[1] + 1
        if len(self.thetas) != slots:
            self.thetas, self.fitted_at = np.full((slots, self.layout.size), np.nan), np.full(slots, -np.inf)
        corners = np.vstack([x, box])
        low, high = corners.min(axis=0), corners.max(axis=0)
        high = np.maximum(high, low + 1e-12 * (1 + np.abs(low)))
        sample = Sample(self.layout, InputWarp(low, high, self.domain.offset), x, remoteness)
        outputs = self._outputs(table, rows, sample)
        self._refit(sample, outputs, table.objectives, results)
        y, thetas = np.column_stack([o.y for o in outputs]), self.thetas[[o.slot for o in outputs]]
        inside = pending[within(pending, low, high)]
        return Models(Posterior(sample, y, thetas, inside), outputs, table.objectives, slots - 1)

    def _outputs(self, table: Table, rows: Ints, sample: Sample) -> list[Output]:
        y, first = table.y[rows], table.objectives
        objectives = [
            Output(k, y[:, k] if not np.isnan(y[:, k]).all() else np.zeros(len(y))) for k in range(first)
        ]
        greatest, least = np.fmax.reduce(y), np.fmin.reduce(y)
        slots = first + np.flatnonzero((greatest > least)[first:])
        # Those that come nearest to being broken, for their range, matter most.
        slots = slots[np.argsort(-greatest[slots] / (greatest - least)[slots], kind="stable")]
        limits = {k: Output(k, y[:, k]) for k in slots[: settings.MAX_MODELLED].tolist()}
        kept = list(limits)
        for i, j, tolerance in equalities.opposite_pairs(table.y[:, kept]):
            one, other = sorted((kept[i], kept[j]))
            limits[one] = Output(one, y[:, one] + tolerance, False, tolerance)
            del limits[other]
        for k, output in limits.items():
            if output.is_warped:
                limits[k] = self._constraint(sample, output, table.y[:, k])
        has_failed = table.has_failed[rows]
        if has_failed.any() and not has_failed.all():
            limits[y.shape[1]] = Output(y.shape[1], 2.0 * has_failed - 1, False)
        return objectives + list(limits.values())

    def _constraint(self, sample: Sample, output: Output, column: Floats) -> Output:
        is_cut_off = np.nanmin(column) == 0 and np.count_nonzero(column == 0) > 1
        if not is_cut_off and not equalities.may_be_absolute(column):
            return output
        prior = Prior(sample, output.y, is_warped=False, is_sheared=False, is_noisy=False)
        thetas = np.array([prior.mean, self.thetas[output.slot]]).clip(prior.low, prior.high)
        thetas = thetas[~np.isnan(thetas).any(axis=1)]
        if is_cut_off:
            return Output(output.slot, _below_zero(sample, output.y, thetas[-1]), False)
        found = equalities.with_signs(sample, output.y, max(-float(np.nanmin(column)), 0.0), thetas)
        return output if found is None else Output(output.slot, found[0], False, found[1])

    def _refit(self, sample: Sample, outputs: list[Output], objectives: int, results: int) -> None:
        """The stalest first, as far as the work allowed for one proposal goes."""
        ages = results - self.fitted_at[[output.slot for output in outputs]]
        urgency = [
            settings.URGENCY[0 if k < objectives else 1 if np.nanmax(output.y) > 0 else 2]
            for k, output in enumerate(outputs)
        ]
        allowed = max(1, settings.FIT_WORK // (len(sample.x) ** 2 + settings.FIT_OVERHEAD))
        for place, k in enumerate(np.argsort(-ages * urgency, kind="stable").tolist()):
            output, is_new = outputs[k], np.isinf(ages[k])
            is_flat = np.nanmin(output.y) == np.nanmax(output.y)
            is_due = ages[k] * urgency[k] >= settings.STALE * results and place < allowed and not is_flat
            if is_due or is_new or not output.is_warped:
                prior = Prior(
                    sample,
                    output.y,
                    is_warped=output.is_warped and not is_flat,
                    is_sheared=k < objectives,
                    is_noisy=self.domain.task.noisy,
                )
                theta = self.thetas[output.slot]
                if is_due:
                    steps = settings.FIRST_FIT_STEPS if is_new else settings.FIT_STEPS[k >= objectives]
                    theta, self.fitted_at[output.slot] = (
                        fit(Likelihood(sample, output.y), prior, theta, steps),
                        results,
                    )
                self.thetas[output.slot] = np.where(np.isnan(theta), prior.mean, theta).clip(
                    prior.low, prior.high
                )


def _below_zero(sample: Sample, y: Floats, theta: Floats) -> Floats:
    """A violation is 0 wherever it is met. Those zeros become what the positive values lead one to expect."""
    is_met = y == 0
    if not is_met.any():
        return y
    if len(np.unique(y[y > 0])) < 3:
        return np.where(is_met, -np.nanmax(y), y)
    posterior = Posterior(sample, np.where(is_met, np.nan, y)[:, None], theta[None], sample.x[:0])
    means, deviations = posterior.predict(sample.x[is_met])
    excess = (means - posterior.warped(np.zeros(1))) / deviations
    expected = means - deviations * np.sqrt(2 / np.pi) / scipy.special.erfcx(
        np.maximum(excess, -25) / np.sqrt(2)
    )
    filled = y.copy()
    filled[is_met] = np.minimum(posterior.unwarped(expected)[0][:, 0], 0.0)
    return filled
