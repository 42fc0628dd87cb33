"""Evaluations around a converged fit that make its standard errors accurate."""

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.least_squares.evaluations import Evaluations
from optim_core.algorithms.auto.least_squares.frame import Frame, clearance
from optim_core.arrays import Floats
from optim_core.calibration.jacobian import SIGNIFICANT, Jacobian, varied_steps

_LENGTHS = np.geomspace(1e-6, 0.1, 11)  # of a step
_UNDER_NOISE = 3.0  # times as long
_FAR = 0.9  # of the way to the farther bound


def next_for_slopes(frame: Frame, evaluations: Evaluations, pending: Floats, is_spare: bool) -> Floats | None:
    """The point that most reduces the Jacobian's error.

    None if no point would help, or if the error is small and the evaluation has other uses.
    """
    if not frame.dim:
        return None
    offsets, pending, failed = (frame.offsets(x) for x in (evaluations.x, pending, evaluations.failed))
    tried = np.vstack([offsets, pending, failed])
    chosen = varied_steps(frame.warp.apply(offsets))
    if len(chosen) < frame.dim:
        return frame.covering_point(frame.warp.apply(tried), failed[:0], settings.SLOPE_RADIUS)
    centre, rows = evaluations.find(frame.centre), frame.alike(evaluations.x)[chosen]
    jacobian = Jacobian(
        evaluations.residuals[centre], offsets[chosen], evaluations.residuals[rows], frame.sizes
    )
    # A parameter that seems to do nothing is moved alone and far, which may also leave a plateau.
    low, high = frame.room.clip(-1, 1)
    far = np.diag(_FAR * np.where(high > -low, high, low))
    is_faint = np.linalg.norm(jacobian.matrix, axis=0) < np.maximum(
        SIGNIFICANT * jacobian.doubts(), jacobian.scatter
    )
    for point in frame.moved(far[is_faint & ~jacobian.is_inert]):
        if len(offset := frame.offsets(point[None])) and clearance(offset, tried)[0] > 0.1:
            return np.asarray(point)
    axes = jacobian.axes().T / jacobian.scales
    directions = np.vstack([np.eye(frame.dim), axes / np.linalg.norm(axes, axis=1, keepdims=True)])
    steps = np.vstack([length * directions for length in (*_LENGTHS, *-_LENGTHS)])
    points = frame.moved(jacobian.model.warp.undo(steps * (_UNDER_NOISE if jacobian.is_noisy else 1.0)))
    points, candidates = points[frame.alike(points)], frame.offsets(points)
    error, shares = jacobian.improvements(pending, candidates)
    shares *= clearance(candidates / jacobian.scales, failed / jacobian.scales) > 0.5
    shares *= clearance(candidates / jacobian.scales, tried / jacobian.scales) > 0.01
    best = shares.max(initial=0.0)
    is_needed = error > settings.SLOPE_ERROR and best > settings.SLOPE_LEAST_SHARE / frame.dim
    return points[shares.argmax()] if is_needed or (is_spare and best > 0) else None
