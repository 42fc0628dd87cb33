"""Evaluations around a converged fit that make its standard errors accurate."""

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.least_squares.neighbourhood import Neighbourhood, clearance
from optim_core.arrays import Floats
from optim_core.calibration.jacobian import Jacobian, varied_steps

_LENGTHS = np.geomspace(1e-6, 0.3, 12)  # of a step, in the parameters' usual scales


def next_for_slopes(near: Neighbourhood, pending: Floats) -> Floats | None:
    """The point that most reduces the Jacobian's error; None if that is small, or no point would help."""
    evaluations, pending = near.evaluations, near.steps_to(pending)
    rows, steps = near.alike(evaluations.x), near.steps_to(evaluations.x)
    chosen = varied_steps(steps / near.scales)
    if len(chosen) < near.dim:
        return None
    residuals = evaluations.residuals
    jacobian = Jacobian(residuals[near.row], steps[chosen], residuals[rows[chosen]], near.scales)
    tried = np.vstack([steps, pending, near.failed])
    # A parameter that seems to do nothing is moved alone and far, which also leaves a plateau.
    far = np.diag(np.where(near.high > -near.low, np.minimum(near.high, 1), np.maximum(near.low, -1)) * 0.6)
    is_faint = (np.linalg.norm(jacobian.matrix, axis=0) < jacobian.doubts() * 3) & ~jacobian.is_inert
    is_faint |= (np.linalg.norm(jacobian.matrix, axis=0) < jacobian.scatter) & ~jacobian.is_inert
    for step in far[is_faint & (clearance(far, tried) > 0.1)]:
        return near.points_at(step[None])[0]
    axes = jacobian.axes().T / near.scales
    directions = np.vstack([np.eye(near.dim), axes / np.linalg.norm(axes, axis=1, keepdims=True)])
    candidates = np.vstack([length * directions for length in (*_LENGTHS, *-_LENGTHS)]) * near.scales
    points = near.points_at(candidates)
    candidates = near.steps_to(points)
    error, shares = jacobian.improvements(pending, candidates)
    shares *= clearance(candidates / near.scales, near.failed / near.scales) > 0.5
    is_needed = error > settings.SLOPE_ERROR and shares.max() > settings.SLOPE_LEAST_SHARE / near.dim
    return points[shares.argmax()] if is_needed else None
