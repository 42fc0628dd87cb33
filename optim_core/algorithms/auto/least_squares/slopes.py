"""Evaluations around a converged fit that make its standard errors accurate."""

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.least_squares.neighbourhood import Neighbourhood, clearance
from optim_core.arrays import Floats
from optim_core.calibration.jacobian import Jacobian, varied_steps
from optim_core.calibration.warp import Warp

_LENGTHS = np.geomspace(1e-6, 0.1, 11)  # of a warped step


def next_for_slopes(near: Neighbourhood, pending: Floats) -> Floats | None:
    """The point that most reduces the Jacobian's error; None if that is small, or no point would help."""
    evaluations, pending = near.evaluations, near.offsets(pending)
    rows, steps, failed = near.alike(evaluations.x), near.offsets(evaluations.x), near.offsets(evaluations.failed)
    chosen = varied_steps(steps / Warp.plain(near.warp.sizes).scales)
    if len(chosen) < near.dim:
        return None
    residuals = evaluations.residuals
    jacobian = Jacobian(residuals[near.row], steps[chosen], residuals[rows[chosen]], near.warp.sizes)
    # A parameter that seems to do nothing is moved alone and far, which may also leave a plateau.
    low, high = near.room.clip(-1, 1)
    far = np.diag(np.where(high > -low, high, low) * 0.9)
    is_faint = np.linalg.norm(jacobian.matrix, axis=0) < np.maximum(3 * jacobian.doubts(), jacobian.scatter)
    for step in far[is_faint & ~jacobian.is_inert & (clearance(far, np.vstack([steps, pending, failed])) > 0.1)]:
        return near.moved(step[None])[0]
    axes = jacobian.axes().T / jacobian.scales
    directions = np.vstack([np.eye(near.dim), axes / np.linalg.norm(axes, axis=1, keepdims=True)])
    warped = np.vstack([length * directions for length in (*_LENGTHS, *-_LENGTHS)])
    points = near.moved(jacobian.model.warp.undo(warped))
    candidates = near.offsets(points)
    error, shares = jacobian.improvements(pending, candidates)
    shares *= clearance(candidates / jacobian.scales, failed / jacobian.scales) > 0.5
    is_needed = error > settings.SLOPE_ERROR and shares.max() > settings.SLOPE_LEAST_SHARE / near.dim
    return points[shares.argmax()] if is_needed else None
