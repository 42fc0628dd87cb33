"""A Gaussian process of one output, on only those parameters for which the trials give evidence.

The search's own models keep every parameter, so each has some effect in them. Here a parameter is dropped
unless it raises the marginal likelihood, and the data then bound the effect that it could still have.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from optim_core.algorithms.auto.gp.fit import Likelihood, Prior, fit
from optim_core.algorithms.auto.gp.kernel import NOISE, OUTPUT_WARP, Layout, Sample, covariance
from optim_core.algorithms.auto.gp.posterior import Posterior
from optim_core.algorithms.auto.gp.warps import InputWarp
from optim_core.algorithms.auto.model_search.domain import Domain
from optim_core.arrays import Floats, Ints
from optim_core.explain import settings

_ROWS_AT_ONCE = 2048  # of a prediction, so that its matrices stay small


@dataclass(frozen=True)
class Data:
    domain: Domain
    unit: Floats
    y: Floats
    remoteness: Floats  # as in `Sample`
    weights: Floats  # the part of the box that each point stands for
    is_noisy: bool = False
    is_confined: bool = False  # nothing will be predicted beyond the points, so their own box sets the scale

    def rows(self, rows: Ints) -> "Data":
        columns = self.unit[rows], self.y[rows], self.remoteness[rows], self.weights[rows]
        return Data(self.domain, *columns, self.is_noisy, self.is_confined)


class Model:
    """Its axes are the free parameters, numbered as in `Domain.groups`."""

    def __init__(self, data: Data, axes: Ints, parent: "Model | None" = None) -> None:
        """With a parent's hyperparameters, or with the prior's."""
        self.data, self.axes = data, axes
        domain = data.domain
        self.columns = np.flatnonzero(np.isin(domain.groups, axes))
        unit = data.unit[:, self.columns]
        corners = unit if data.is_confined else np.vstack([unit, np.outer([0, 1], np.ones(unit.shape[1]))])
        low, high = corners.min(axis=0), corners.max(axis=0)
        warp = InputWarp(low, np.maximum(high, low + 1e-9), domain.offset[self.columns])
        layout = Layout(np.searchsorted(axes, domain.groups[self.columns]))
        self.sample = Sample(layout, warp, unit, data.remoteness)
        self.likelihood = Likelihood(self.sample, data.y)
        self.theta = np.full(layout.size, np.nan) if parent is None else self._inherited(parent)

    @cached_property
    def posterior(self) -> Posterior:
        return Posterior(self.sample, self.data.y[:, None], self.theta[None], self.sample.x[:0])

    @cached_property
    def cost(self) -> float:
        """The negative log marginal likelihood."""
        return self.likelihood.cost(self.theta)[0]

    def fitted(self, rounds: int, *, is_sheared: bool = True, is_warped: bool = True) -> "Model":
        """L-BFGS often stops early on so sharp a likelihood, so it is started again while that pays."""
        prior = self._prior(is_sheared, is_warped)
        model, steps = self, settings.FIT_STEPS[len(self.data.y) > settings.NEAR_POINTS]
        for turn in range(rounds):
            before, model = model, Model(self.data, self.axes)
            model.theta = fit(self.likelihood, prior, before.theta, steps)
            if turn and model.cost > before.cost - 1:
                break
        return model

    def _prior(self, is_sheared: bool, is_warped: bool) -> Prior:
        data, powers = self.data, self.sample.layout.powers
        prior = Prior(self.sample, data.y, is_warped=is_warped, is_sheared=is_sheared, is_noisy=data.is_noisy)
        if not data.is_noisy:
            prior.mean[NOISE], prior.spread[NOISE] = settings.NOISE
        if not is_warped:
            prior.mean[powers] = prior.low[powers] = prior.high[powers] = 1.0
        return prior

    @cached_property
    def penalized(self) -> float:
        """The cost, with that of the hyperparameters."""
        prior = self._prior(True, True).cost(self.theta)[0]
        return self.cost + prior + settings.PARAMETER_COST * len(self.axes)

    def without(self, axes: Ints) -> "Model":
        return Model(self.data, np.setdiff1d(self.axes, axes), self)

    def mean(self, unit: Floats) -> Floats:
        """In the output's own units."""
        parts = np.array_split(unit[:, self.columns], len(unit) // _ROWS_AT_ONCE + 1)
        return self.unwarped(np.concatenate([self.posterior.means(part)[:, 0] for part in parts]))

    def predict(self, unit: Floats) -> tuple[Floats, Floats]:
        """Warped means and standard deviations."""
        means, deviations = self.posterior.predict(unit[:, self.columns])
        return means[:, 0], deviations[:, 0]

    def warped(self, y: Floats) -> Floats:
        return self.posterior.warped(y[:, None])[:, 0]

    def unwarped(self, z: Floats) -> Floats:
        return self.posterior.unwarped(z[:, None])[0][:, 0]

    def hidden_effect(self, shapes: Floats) -> float:
        """The most that these functions of a dropped parameter could add, as a warped standard deviation.

        `shapes` has their values at the data's points; over the box they are orthonormal. Their coefficients
        come from generalized least squares, so what the other parameters can explain is not evidence.
        """
        factor, residuals = self._whitened
        white = scipy.linalg.solve_triangular(factor, shapes, lower=True)
        variance = float(residuals @ residuals) / len(residuals)
        spread = np.linalg.inv(white.T @ white / variance + np.eye(shapes.shape[1]))
        coefficients = spread @ white.T @ residuals / variance
        return float(np.linalg.norm(coefficients) + 2 * np.sqrt(spread.trace()))

    @cached_property
    def left_out(self) -> Floats:
        """Each point's prediction from the others. As a measure of quality it flatters: see `validation`."""
        factor, residuals = self._whitened
        inverse = scipy.linalg.lapack.dtrtri(factor, lower=True)[0]
        return self.unwarped(self.warped(self.data.y) - residuals @ inverse / (inverse**2).sum(axis=0))

    @cached_property
    def _whitened(self) -> tuple[Floats, Floats]:
        factor = scipy.linalg.cholesky(covariance(self.sample, self.theta), lower=True)
        return factor, scipy.linalg.solve_triangular(factor, self.warped(self.data.y), lower=True)

    def _inherited(self, parent: "Model") -> Floats:
        layout, theirs = self.sample.layout, parent.sample.layout
        columns = np.searchsorted(parent.columns, self.columns)
        shear = np.zeros((theirs.dim, theirs.dim))
        shear[theirs.sheared] = parent.theta[theirs.shear]
        parts = (
            parent.theta[: OUTPUT_WARP.stop],
            parent.theta[theirs.lengths][np.searchsorted(parent.axes, self.axes)],
            parent.theta[theirs.powers][columns],
            shear[np.ix_(columns, columns)][layout.sheared],
        )
        return np.concatenate(parts)


def fit_model(data: Data, axes: Ints, is_thorough: bool) -> Model:
    """The likelihood has many maxima, so several starts are tried, on the first and most spread points."""
    first = Model(data.rows(np.arange(min(len(data.y), settings.FIRST_POINTS))), axes)
    if not is_thorough:
        start, rounds = quick_model(first.data, axes), int(len(axes) <= settings.FEW_AXES)
        return eliminated(
            start if len(data.y) == len(first.data.y) else Model(data, axes, start).fitted(1), rounds
        )
    starts = [first.fitted(1, is_sheared=False), first.fitted(1, is_sheared=False, is_warped=False)]
    if len(axes) <= settings.FEW_AXES:
        starts = [*(start.fitted(2, is_sheared=False) for start in starts), first.fitted(2)]
    rounds = settings.ROUNDS if len(data.y) <= settings.FIRST_POINTS else 1
    return eliminated(Model(data, axes, likeliest(starts)).fitted(rounds), rounds)


def quick_model(data: Data, axes: Ints) -> Model:
    """On every axis. It predicts a little worse than a full fit, so as a test of one it does not flatter."""
    return best_predictor(Model(data, axes).fitted(1, is_sheared=False))


def reconsidered(model: Model, other: Model) -> Model:
    """The likelier of a model, and one of its data on another model's axes."""
    if np.array_equal(model.axes, other.axes):
        return model
    rounds = settings.ROUNDS if len(model.data.y) <= settings.FIRST_POINTS else 1
    rival = likeliest(Model(model.data, other.axes, start).fitted(rounds) for start in (other, None))
    return likeliest([model, eliminated(rival, rounds)])


def best_predictor(model: Model, scale: Callable[[Floats], Floats] = np.asarray, *rivals: Model) -> Model:
    """This model, one without warps, or a rival's fit on its data: whichever errs less on this scale.

    A crowd of low values makes a logarithmic warp likely, even where it predicts the other values badly.
    """
    weights, y = model.data.weights, scale(model.data.y)

    def error(candidate: Model) -> float:
        return float(weights @ (scale(candidate.left_out) - y) ** 2)

    best = min([model, *(Model(model.data, rival.axes, rival) for rival in rivals)], key=error)
    if error(best) < settings.FINE_ERROR * weights @ (y - np.average(y, weights=weights)) ** 2:
        return best
    return min(best, Model(model.data, model.axes).fitted(1, is_sheared=False, is_warped=False), key=error)


def likeliest(models: Iterable[Model]) -> Model:
    return min(models, key=lambda model: model.penalized)


def eliminated(model: Model, rounds: int) -> Model:
    """Backward elimination, down to one axis at least."""
    for _ in range(1 + rounds):
        if len(model.axes) == 1:
            break
        losses = np.array([model.without(axis).cost - model.cost for axis in model.axes[:, None]])
        order = np.argsort(losses)[:-1]
        if losses[order[0]] > max(settings.HOPELESS_DROP, settings.WEAK_SHARE * np.median(losses)):
            break
        # Two parameters that moved together can each be spared, but not both.
        spare = max(int(np.count_nonzero(losses[order] < settings.PARAMETER_COST)), 1)
        for count in sorted({spare, 1}, reverse=True):
            smaller = model.without(model.axes[order[:count]]).fitted(rounds)
            if smaller.penalized < model.penalized:
                model = smaller
                break
        else:
            break
    return model
