"""Standard errors and correlations of a least-squares fit, from the trials around it.

The covariance is s² (JᵀJ)⁻¹, where s² is the sum of squares over the degrees of freedom. The trials may come
from any algorithm. What they leave open about J is said, and gets no number.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from optim_core.arrays import Bools, Floats, Ints
from optim_core.calibration import statements
from optim_core.calibration.jacobian import Jacobian, varied_steps
from optim_core.calibration.warp import Warp
from optim_core.space import Space
from optim_core.space.parameter import Parameter

_FINE_LEVELS = 100  # a stepped parameter with this many values is as good as continuous
_SIGNIFICANT = 3.0  # times its own error, for a slope to count
_CANCELLED = 0.02  # of the parameters' separate effects: with less left over, they cannot be told apart
_INVOLVED = 0.03  # of the largest effect in a combination, for a parameter to be part of it
_ROUGH = 0.1  # a relative error of the Jacobian that is worth a warning
_TIED = 0.99  # a correlation that is worth one
_LARGEST = 1e100  # a residual whose square, and the model's products, stay finite


@dataclass(frozen=True)
class Uncertainty:
    standard_errors: Floats  # in each parameter's units; infinite if undetermined, NaN without an estimate
    correlation: Floats  # NaN for a parameter without a finite standard error
    statements: list[str]


def is_continuous(parameter: Parameter) -> bool:
    return not parameter.choices and parameter.levels >= _FINE_LEVELS


def select_trials(space: Space, x: Floats, values: Floats, best: int) -> Ints:
    """The rows whose residuals `estimate_uncertainty` needs: `best`, and a bounded number of others."""
    frame = _Frame(space, x[best])
    is_usable = (x[:, ~frame.is_free] == x[best, ~frame.is_free]).all(axis=1) & (values < _LARGEST**2)
    rows = np.flatnonzero(is_usable)
    return np.append(best, rows[varied_steps(frame.steps(x[rows]) / frame.scales)])


def estimate_uncertainty(
    space: Space, x: Floats, residuals: Floats, *, weighted: bool = False, limited_by: Sequence[str] = ()
) -> Uncertainty:
    """Row 0 is the fit. `weighted` residuals are in units of their measurement's error.

    `limited_by` names the constraints and rules that hold the fit back.
    """
    frame, count = _Frame(space, x[0]), len(space.parameters)
    errors, correlation = np.full(count, np.nan), np.full((count, count), np.nan)
    said: list[str] = []
    if frame.is_free.any():
        with np.errstate(all="ignore"):
            fit = _Fit(frame, x, residuals, weighted, is_held_back=bool(limited_by))
        errors[frame.is_free], said = fit.errors * frame.units, fit.said
        correlation[np.ix_(frame.is_free, frame.is_free)] = fit.correlation
    held = [p.name for p in space.parameters if p.levels > 1 and not is_continuous(p)]
    notes = [statements.on_bound(*bound) for bound in frame.bounds_reached()]
    if limited_by:
        notes.append(statements.held_back(limited_by))
    if held:
        notes.append(statements.held(held))
    assumptions = [statements.ASSUMPTIONS] * bool(np.isfinite(errors).any())
    return Uncertainty(errors, correlation, said + notes + assumptions)


class _Frame:
    """The continuous parameters, in shares of their ranges, from the fit."""

    def __init__(self, space: Space, best: Floats) -> None:
        self.is_free = np.array([is_continuous(parameter) for parameter in space.parameters])
        self.parameters = [parameter for parameter in space.parameters if is_continuous(parameter)]
        self._is_log = np.array([parameter.log for parameter in self.parameters], np.bool_)
        self._best = best[self.is_free]
        low, high = self._positions(np.reshape([(p.low, p.high) for p in self.parameters], (-1, 2)).T)
        self._widths = high - low
        self.units = self._widths * np.where(self._is_log, self._best, 1.0)
        self.sizes = np.where(self._is_log, np.nan, self._best) / self._widths
        self.scales = Warp.plain(self.sizes).scales

    def steps(self, x: Floats) -> Floats:
        return (self._positions(x[:, self.is_free]) - self._positions(self._best)) / self._widths

    def bounds_reached(self) -> list[tuple[str, str, float]]:
        return [
            (parameter.name, side, bound)
            for parameter, value, scale in zip(
                self.parameters, self._best, self.units * self.scales, strict=True
            )
            for side, bound in (("lower", parameter.low), ("upper", parameter.high))
            if parameter.bounded and abs(value - bound) <= 1e-6 * scale
        ]

    def _positions(self, values: Floats) -> Floats:
        return np.log(values, out=np.array(values, np.float64), where=self._is_log)


class _Fit:
    """Errors in shares of the ranges, and what must be said of them."""

    def __init__(
        self, frame: _Frame, x: Floats, residuals: Floats, weighted: bool, is_held_back: bool
    ) -> None:
        self.names, count = np.array([p.name for p in frame.parameters]), len(frame.parameters)
        self.errors, self.correlation = np.full(count, np.nan), np.full((count, count), np.nan)
        self.said: list[str] = []
        if len(x) <= count or np.abs(residuals[0]).max() > _LARGEST:
            self.said.append(statements.too_few_trials([]))
            return
        jacobian = Jacobian(residuals[0], frame.steps(x[1:]), residuals[1:], frame.sizes)
        matrix, covariance = jacobian.matrix, jacobian.covariance()
        effects, doubts = np.linalg.norm(matrix, axis=0), np.sqrt(covariance.diagonal())
        is_unseen = effects < _SIGNIFICANT * doubts
        is_inert = jacobian.is_inert | (is_unseen & (effects + doubts < jacobian.scatter))
        self.errors[is_inert] = np.inf
        self.said += [statements.no_effect(name) for name in self.names[is_inert]]
        if (is_unseen & ~is_inert).any():
            self.said.append(statements.too_few_trials(self.names[is_unseen & ~is_inert].tolist()))
        elif not is_inert.all():
            kept = np.flatnonzero(~is_inert)
            is_held_back |= bool(frame.bounds_reached())
            self._solve(
                jacobian, covariance[np.ix_(kept, kept)], kept, residuals.shape[1], weighted, is_held_back
            )

    def _solve(
        self, jacobian: Jacobian, doubts: Floats, kept: Ints, data: int, weighted: bool, is_held_back: bool
    ) -> None:
        effects = np.linalg.norm(jacobian.matrix[:, kept], axis=0)
        matrix, doubts = jacobian.matrix[:, kept] / effects, doubts / np.outer(effects, effects)
        padded = np.vstack([matrix, np.zeros((len(kept), len(kept)))])
        outputs, values, directions = scipy.linalg.svd(padded, full_matrices=False)
        errors = np.sqrt(((directions @ doubts) * directions).sum(axis=1)) + 1e-12
        is_known = values > _SIGNIFICANT * errors
        if (errors[~is_known] > _CANCELLED).any():
            self.said.append(statements.too_few_trials([]))
            return
        is_tied = self._name_combinations(directions[~is_known], kept)
        if (freedom := data - int(is_known.sum())) < 1:
            self.said.append(statements.too_few_data(data))
            return
        scatter = jacobian.size / np.sqrt(freedom)
        root = directions[is_known].T[~is_tied] / values[is_known]
        spreads, free = np.linalg.norm(root, axis=1), kept[~is_tied]
        self.errors[free] = scatter * spreads / effects[~is_tied]
        self.correlation[np.ix_(free, free)] = (root @ root.T / np.outer(spreads, spreads)).clip(-1, 1)
        self.correlation[free, free] = 1.0
        self.said += [statements.wider_than_range(name) for name in self.names[free[self.errors[free] > 1]]]
        self._name_correlations()
        left = float(np.linalg.norm(outputs[: len(matrix), is_known].T @ jacobian.model.centre))
        if jacobian.model.noise > jacobian.size / 3:
            self.said.append(statements.ROUNDING_DOMINATES)
        elif left > scatter / 2 and not is_held_back:
            self.said.append(statements.not_converged((left / jacobian.size) ** 2))
        if (roughness := float((errors / values)[is_known].max(initial=0.0))) > _ROUGH:
            self.said.append(statements.rough(roughness))
        if weighted:
            self.said.append(statements.chi_square(scatter**2, freedom))

    def _name_combinations(self, flat: Floats, kept: Ints) -> Bools:
        """Which parameters take part in these directions, along which the residuals do not change."""
        together = np.abs(flat.T @ flat) > _INVOLVED**2
        is_tied: Bools = together.diagonal().copy()
        groups = scipy.sparse.csgraph.connected_components(np.abs(flat.T @ flat) > _INVOLVED)[1]
        loners = np.bincount(groups)[groups] == 1
        groups[loners & is_tied] = groups[
            np.abs(flat.T @ flat - np.diag((flat**2).sum(axis=0))).argmax(axis=1)
        ][loners & is_tied]
        for group in np.unique(groups[is_tied]):
            self.said.append(statements.combination(self.names[kept[is_tied & (groups == group)]].tolist()))
        self.errors[kept[is_tied]] = np.inf
        return is_tied

    def _name_correlations(self) -> None:
        strengths = np.nan_to_num(np.abs(self.correlation))
        groups = scipy.sparse.csgraph.connected_components(strengths > _TIED)[1]
        for group in np.flatnonzero(np.bincount(groups) > 1):
            self.said.append(statements.correlated(self.names[groups == group].tolist(), _TIED))
