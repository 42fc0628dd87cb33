"""Where to sample next on a line: Brent-STEP.

Baudiš and Pošík, "Global line search algorithm hybridized with quadratic interpolation and its extension to
separable functions", 2015. `positions` rise. A height is NaN while its result is out, and infinite if it
failed.
"""

import math

import numpy as np

from optim_core.arrays import Floats


def next_position(positions: Floats, heights: Floats, step: float, resolution: float) -> float | None:
    """None if every position has been sampled. Gains below `resolution` are not sought."""
    with np.errstate(all="ignore"):
        position = _vertex(positions, heights, resolution) if len(positions) % 4 else None
        if position is not None and step:
            position = float(round(position))
        if position is None or position in positions:
            return _middle(positions, heights, step)
    return position


def _vertex(positions: Floats, heights: Floats, resolution: float) -> float | None:
    """The vertex of the parabola through a dip that promises most, if it promises a new best."""
    widths = positions[1:] - positions[:-1]
    slopes = (heights[1:] - heights[:-1]) / widths
    dips = np.flatnonzero((slopes[:-1] < 0) & (slopes[1:] >= 0) & (slopes[1:] - slopes[:-1] < np.inf))
    if not len(dips):
        return None
    left, right = widths[dips], widths[dips + 1]
    curvature = (slopes[dips + 1] - slopes[dips]) / (left + right)
    shifts = -(slopes[dips] / curvature + left) / 2
    promises = heights[dips + 1] - curvature * shifts**2
    k = promises.argmin()
    if not -np.inf < promises[k] < np.fmin.reduce(heights) - resolution:
        return None
    shift, dip = shifts[k], dips[k]
    if max(left[k], right[k]) > 30 * max(min(left[k], right[k]), abs(shift)):
        shift = math.copysign(math.sqrt(left[k] * right[k]), right[k] - left[k])  # bring the far end closer
    return float(min(max(positions[dip + 1] + shift, positions[dip]), positions[dip + 2]))


def _middle(positions: Floats, heights: Floats, step: float) -> float | None:
    """The middle of the interval that needs the least curvature to hold a new best."""
    is_known = np.isfinite(heights)
    known = heights[is_known]
    excess = np.interp(positions, positions[is_known], known) - known.min()
    excess[np.isinf(heights)] = excess.max()
    margin = 0.01 * np.partition(excess, len(excess) // 4)[len(excess) // 4]
    roots = np.sqrt(excess + margin + 1e-300)
    middles = (positions[1:] + positions[:-1]) / 2
    if step:
        middles = np.rint(middles)
    ease = (positions[1:] - positions[:-1]) / (roots[1:] + roots[:-1])
    ease[(middles == positions[1:]) | (middles == positions[:-1])] = 0.0
    if not ease.max(initial=0.0) > 0:
        return None
    return float(middles[ease.argmax()])
