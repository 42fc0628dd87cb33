"""The Jacobian at a fit, how well the trials determine it, and where another trial would help most.

Coordinates are shares of each parameter's range.
"""

import numpy as np
import scipy

from optim_core.arrays import Bools, Floats, Ints
from optim_core.calibration.taylor import TaylorModel, compress
from optim_core.calibration.warp import Warp

SIGNIFICANT = 3.0  # times its own error, for a slope to count
_MAX_TRIALS = 100, 3  # that the Jacobian rests on: at least, and per parameter
_SHELLS_PER_DECADE = 2
_MOST_PER_SHELL = 2000  # trials that are compared; a shell of a long study has far more than it needs
_FIT_STEPS = 40
_NEAR = 0.101, 0.4  # the longest step that is used: any, and one that changes little,
_SMALL_CHANGE = 2.0  # which is by at most this many times the residuals
_NOISY = 0.05  # of the residuals: with more noise than this,
_NOISY_CHANGE = 30.0  # a change counts as little up to this many times the residuals
_LEAST_TRIALS = 3  # per parameter, however far they are
_WIDE_MOVE = 0.2  # of the range: if that changes no residual, the parameter has no effect


def varied_steps(steps: Floats) -> Ints:
    """Rows at every distance and in every direction, since only the fit shows which distance serves best."""
    count = max(_MAX_TRIALS[0], _MAX_TRIALS[1] * steps.shape[1])
    distances = np.linalg.norm(steps, axis=1)
    rows = np.flatnonzero(distances > 0)
    if len(rows) <= count:
        return rows
    shells, ranks = np.floor(_SHELLS_PER_DECADE * np.log10(distances[rows])), np.full(len(rows), np.inf)
    for shell in np.unique(shells):
        members = np.flatnonzero(shells == shell)
        members = members[:: 1 + len(members) // _MOST_PER_SHELL]
        directions = steps[rows[members]] / distances[rows[members], None]
        nearest = np.full(len(members), -1.0)  # cosine, to those that are taken
        for rank in range(min(count, len(members))):
            taken = int(nearest.argmin())
            nearest = np.maximum(nearest, directions @ directions[taken])
            ranks[members[taken]], nearest[taken] = rank, np.inf
    ranks[np.count_nonzero(steps[rows], axis=1) == 1] *= 0.25  # these show what one parameter does alone
    return np.sort(rows[np.lexsort((distances[rows], ranks))[:count]])


class Jacobian:
    def __init__(self, centre: Floats, steps: Floats, others: Floats, sizes: Floats) -> None:
        """`others` are the residuals at `steps` from the fit, whose own are `centre`."""
        self.size = float(np.linalg.norm(centre))
        self.scatter = self.size / np.sqrt(max(len(centre) - len(sizes), 1))
        self.is_inert = _are_inert(centre, steps, others)
        steps, warp = steps * ~self.is_inert, Warp.plain(sizes)
        sizes_of_changes = np.linalg.norm(others - centre, axis=1)
        # Without such a trial, a small slope only repeats the model's prior.
        self.was_moved_freely = (np.abs(steps[sizes_of_changes <= 2 * self.scatter]) >= _WIDE_MOVE).any(
            axis=0
        )
        rows = _near_rows(warp.apply(steps), sizes_of_changes <= _SMALL_CHANGE * self.size)
        self.model = _fitted(centre, steps[rows], others[rows], warp)
        self.is_noisy = self.model.hyperparameters.noise > _NOISY * self.size
        if self.is_noisy:  # only longer steps rise above it
            rows = _near_rows(warp.apply(steps), sizes_of_changes <= _NOISY_CHANGE * self.size)
            self.model = _fitted(centre, steps[rows], others[rows], warp)
        self.scales = self.model.warp.scales
        self.matrix = self.model.predict(np.zeros(len(sizes)))[1] / self.scales

    def covariance(self) -> Floats:
        """Of the error in the matrix's rows, summed over them."""
        nothing = np.empty((0, len(self.scales)))
        return _inverse(self.model.slope_information(nothing, nothing)[0]) / np.outer(
            self.scales, self.scales
        )

    def doubts(self) -> Floats:
        """The expected norm of each column's error."""
        return np.sqrt(self.covariance().diagonal())

    def axes(self) -> Floats:
        """Columns: the steps that change the residuals by 1, or by their scatter over a whole range."""
        floor = max(self.scatter, 1e-9 * float(np.abs(self.matrix).max()), 1e-150)
        _, values, directions = np.linalg.svd(
            np.vstack([self.matrix, floor * np.eye(len(self.scales))]) * self.scales, full_matrices=False
        )
        return np.asarray(self.scales[:, None] * directions.T / values)

    def improvements(self, pending: Floats, candidates: Floats) -> tuple[float, Floats]:
        """The matrix's relative error with `pending` steps, and the share that each candidate removes."""
        information, gains = self.model.slope_information(*map(self.model.warp.apply, (pending, candidates)))
        covariance, axes = _inverse(information), self.axes() * (~self.is_inert / self.scales)[:, None]
        squared_error, shifts = float(np.trace(axes.T @ covariance @ axes)), gains @ covariance
        removed = ((shifts @ axes) ** 2).sum(axis=1) / (1 + (shifts * gains).sum(axis=1))
        return np.sqrt(squared_error), removed / (squared_error or 1.0)


def _fitted(centre: Floats, steps: Floats, others: Floats, warp: Warp) -> TaylorModel:
    compressed, changes = compress(centre, others)
    model = TaylorModel(compressed, steps, changes, warp)
    model.fit_anew(_FIT_STEPS)
    return model


def _near_rows(steps: Floats, changes_little: Bools) -> Ints:
    """A polynomial does not hold far away, and its misfit there would pass for noise."""
    distances, is_alone = np.linalg.norm(steps, axis=1), np.count_nonzero(steps, axis=1) == 1
    is_near = (distances <= _NEAR[0]) | (changes_little & (is_alone | (distances <= _NEAR[1])))
    is_near[distances.argsort()[: _LEAST_TRIALS * (steps.shape[1] + 1)]] = True
    return np.flatnonzero(is_near)


def _are_inert(centre: Floats, steps: Floats, others: Floats) -> Bools:
    """Whether a wide move of that parameter alone, from a fit about as good, changed no residual."""
    steps, rows = np.vstack([np.zeros(steps.shape[1]), steps]), np.vstack([centre, others])
    values = (rows**2).sum(axis=1)
    is_inert, is_active = np.zeros((2, steps.shape[1]), np.bool_)
    for row in np.flatnonzero(values <= 1.1 * values[0]):
        moves = np.abs(steps - steps[row])
        for other in np.flatnonzero(np.count_nonzero(moves > 1e-13, axis=1) == 1):
            if np.array_equal(rows[row], rows[other]):
                is_inert |= moves[other] >= _WIDE_MOVE
            else:
                is_active |= moves[other] > 1e-13
    return np.asarray(is_inert & ~is_active)


def _inverse(matrix: Floats) -> Floats:
    scales = np.outer(*[np.sqrt(matrix.diagonal())] * 2)
    values, vectors = scipy.linalg.eigh(matrix / scales)
    return np.asarray(vectors / np.maximum(values, 1e-16) @ vectors.T / scales)
