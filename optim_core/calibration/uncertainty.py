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
from optim_core.calibration.frame import FitFrame
from optim_core.calibration.jacobian import SIGNIFICANT, Jacobian, varied_steps
from optim_core.calibration.warp import Warp
from optim_core.rules import RuleSet
from optim_core.space import Space

_CANCELLED = 0.02  # of the parameters' separate effects: with less left over, they cannot be told apart
_INVOLVED = 0.03  # of the effects in a combination, for a parameter to be part of it
_LINKED = 0.1  # the cosine above which two parameters are in the same combination
_ROUGH = 0.1  # a relative error of the Jacobian that is worth a warning
_STRONG = 0.99  # a correlation that is worth one
_UNCONVERGED = 0.5  # standard errors from where the slopes point, which is worth one
_LARGEST = 1e200  # a sum of squares with which the model's products stay finite


@dataclass(frozen=True)
class Uncertainty:
    standard_errors: Floats  # in each parameter's units; infinite if undetermined, NaN without an estimate
    correlation: Floats  # NaN for a parameter without a finite standard error
    statements: list[str]


def select_trials(space: Space, x: Floats, values: Floats, best: int, rules: RuleSet | None = None) -> Ints:
    """The rows whose residuals `estimate_uncertainty` needs: `best`, and a bounded number of others."""
    frame = FitFrame(space, x[best], rules)
    rows = np.flatnonzero(frame.is_alike(x) & (values < _LARGEST))
    return np.append(best, rows[varied_steps(Warp.plain(frame.sizes).apply(frame.offsets(x[rows])))])


def estimate_uncertainty(
    space: Space,
    x: Floats,
    residuals: Floats,
    *,
    rules: RuleSet | None = None,
    weighted: bool = False,
    limited_by: Sequence[str] = (),
    touching: Sequence[str] = (),
) -> Uncertainty:
    """Row 0 is the fit. `weighted` residuals are in units of their measurement's error.

    `limited_by` names the constraints and rules that hold the fit back. Those that it is `touching` do so if
    the slopes promise more.
    """
    frame = FitFrame(space, x[0], rules)
    estimate = _Estimate(frame, weighted, is_held_back=bool(limited_by or touching))
    if len(frame.columns):
        with np.errstate(all="ignore"):
            estimate.add_trials(x, residuals)
    undetermined = frame.names[np.isinf(estimate.errors)]
    said = estimate.said + [
        statements.on_bound(*bound) for bound in frame.bounds_reached() if bound[0] not in undetermined
    ]
    if estimate.promises_more:
        limited_by = list(dict.fromkeys([*limited_by, *touching]))
    if limited_by:
        said.append(statements.held_back(limited_by))
    if discrete := frame.discrete():
        said.append(statements.held(discrete))
    if inactive := frame.inactive():
        said.append(statements.inactive(inactive))
    if np.isfinite(estimate.errors).any():
        said.append(statements.ASSUMPTIONS)
    return Uncertainty(estimate.errors * frame.units, estimate.correlation, said)


class _Estimate:
    """Errors in shares of the ranges, and what must be said of them."""

    def __init__(self, frame: FitFrame, weighted: bool, is_held_back: bool) -> None:
        self.frame, self.weighted, self.is_held_back, count = frame, weighted, is_held_back, len(frame.names)
        self.errors, self.correlation = np.full(count, np.nan), np.full((count, count), np.nan)
        self.said: list[str] = []
        self.promises_more = False

    def add_trials(self, x: Floats, residuals: Floats) -> None:
        frame, names = self.frame, self.frame.names[self.frame.columns]
        if len(x) <= len(names) or not residuals[0] @ residuals[0] < _LARGEST:
            return self.said.append(statements.too_few_trials([]))
        jacobian = Jacobian(residuals[0], frame.offsets(x[1:]), residuals[1:], frame.sizes)
        effects, doubts = np.linalg.norm(jacobian.matrix, axis=0), jacobian.doubts()
        is_unseen = effects < SIGNIFICANT * doubts
        is_inert = jacobian.is_inert | (
            is_unseen & jacobian.was_moved_freely & (effects + doubts < jacobian.scatter)
        )
        if (is_unseen & ~is_inert).any():  # then the model is too poor for such a claim
            is_inert = jacobian.is_inert
        for moves in frame.spread[is_inert] != 0:
            self.errors[moves] = np.inf
            moved = frame.names[moves].tolist()
            self.said.append(
                statements.no_effect(*moved) if len(moved) == 1 else statements.combination(moved)
            )
        if residuals.shape[1] <= np.count_nonzero(~is_inert):
            self.said.append(statements.too_few_data(residuals.shape[1]))
        elif (is_unseen & ~is_inert).any():
            self.said.append(statements.too_few_trials(names[is_unseen & ~is_inert].tolist()))
        elif not is_inert.all():
            self._decompose(jacobian, ~is_inert, residuals.shape[1])

    def _decompose(self, jacobian: Jacobian, is_kept: Bools, data: int) -> None:
        """Into directions whose slopes the trials show, and directions that seem flat."""
        effects = np.linalg.norm(jacobian.matrix[:, is_kept], axis=0)
        matrix, spread = jacobian.matrix[:, is_kept] / effects, self.frame.spread[is_kept]
        doubts = jacobian.covariance()[np.ix_(is_kept, is_kept)] / np.outer(effects, effects)
        padded = np.vstack([matrix, np.zeros((len(effects), len(effects)))])
        outputs, slopes, directions = scipy.linalg.svd(padded, full_matrices=False)
        errors = np.sqrt(((directions @ doubts) * directions).sum(axis=1).clip(0)) + 1e-12
        is_known = slopes > SIGNIFICANT * errors
        if (errors[~is_known] > _CANCELLED).any() or not is_known.any():
            return self.said.append(statements.too_few_trials([]))
        self._add_flat(directions[~is_known], spread)
        freedom = data - int(is_known.sum())
        scatter, noise = jacobian.size / np.sqrt(freedom), jacobian.model.hyperparameters.noise
        self._add_known(scatter, directions[is_known] / slopes[is_known, None] / effects @ spread)
        gain = float(np.linalg.norm(outputs[: len(matrix), is_known].T @ jacobian.model.centre))
        self.promises_more = gain > _UNCONVERGED * scatter + 2 * noise / np.sqrt(data)
        if noise > jacobian.size / 3:
            self.said.append(statements.ROUNDING_DOMINATES)
        elif self.promises_more and not self._may_be_held_back():
            self.said.insert(0, statements.not_converged((gain / jacobian.size) ** 2))
        if not is_known.all() and noise > scatter / 10:
            self.said.append(statements.ROUNDING_HIDES)
        if (roughness := float((errors / slopes)[is_known].max())) > _ROUGH:
            self.said.append(statements.rough(roughness))
        if self.weighted:
            self.said.append(statements.chi_square(scatter**2, freedom))

    def _may_be_held_back(self) -> bool:
        determined = self.frame.names[np.isfinite(self.errors)]
        return self.is_held_back or any(name in determined for name, _, _ in self.frame.bounds_reached())

    def _add_flat(self, directions: Floats, spread: Floats) -> None:
        """The parameters that take part in these directions are undetermined."""
        shared = np.abs(directions.T @ directions)
        is_tied = shared.diagonal() > _INVOLVED**2
        is_linked = shared > _LINKED * np.sqrt(np.outer(shared.diagonal(), shared.diagonal()))
        for members in _groups(is_linked, is_tied):
            moves = spread[members].any(axis=0)
            self.errors[moves] = np.inf
            self.said.append(statements.combination(self.frame.names[moves].tolist()))

    def _add_known(self, scatter: float, root: Floats) -> None:
        """`root` has a column per parameter, whose inner products are the covariance over scatter²."""
        free, names = np.flatnonzero(self.frame.is_free & np.isnan(self.errors)), self.frame.names
        sizes = np.linalg.norm(root[:, free], axis=0)
        self.errors[free] = scatter * sizes
        self.correlation[np.ix_(free, free)] = (
            root[:, free].T @ root[:, free] / np.outer(sizes, sizes)
        ).clip(-1, 1)
        self.correlation[free, free] = 1.0
        self.said += [statements.wider_than_range(name) for name in names[free[self.errors[free] > 1]]]
        is_strong = np.abs(self.correlation) > _STRONG
        for members in _groups(is_strong, is_strong.sum(axis=1) > 1):
            self.said.append(statements.correlated(names[members].tolist(), _STRONG))


def _groups(is_linked: Bools, is_member: Bools) -> list[Bools]:
    labels = scipy.sparse.csgraph.connected_components(is_linked & is_member & is_member[:, None])[1]
    return [is_member & (labels == label) for label in np.unique(labels[is_member])]
