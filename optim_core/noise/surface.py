"""The lowest point of a quadratic fitted to noisy results: it pools their draws where none alone can tell."""

import numpy as np

from optim_core.arrays import Floats

_ROWS_PER_TERM = 3
_MOST_TERMS = 250
MAX_DIM = (_MOST_TERMS - 1) // 2


def lowest_point(x: Floats, values: Floats) -> Floats | None:
    """Within the range of `x`. Products of coordinates are fitted if there are results enough for them."""
    count, dim = x.shape
    affordable = min(count // _ROWS_PER_TERM, _MOST_TERMS)
    if not 0 < dim <= (affordable - 1) // 2 or not np.ptp(values):
        return None
    centre, spread = x.mean(axis=0), np.ptp(x, axis=0)
    z = (x - centre) / np.where(spread > 0, spread, 1.0)
    is_full = (dim + 1) * (dim + 2) // 2 <= affordable
    rows, columns = np.triu_indices(dim) if is_full else np.diag_indices(dim)
    terms = np.hstack([np.ones((count, 1)), z, z[:, rows] * z[:, columns]])
    normal = terms.T @ terms + 1e-10 * np.eye(terms.shape[1])
    weights = np.linalg.solve(normal, terms.T @ ((values - values.min()) / np.ptp(values)))
    half = np.zeros((dim, dim))
    half[rows, columns] = weights[1 + dim :]
    curvatures, axes = np.linalg.eigh(half + half.T)
    slopes = axes.T @ weights[1 : 1 + dim]
    # Along an axis that is flat or curves down, go downhill by half of the range.
    step = axes @ (-slopes / np.maximum(curvatures, 2 * np.abs(slopes) + 1e-300))
    lowest: Floats = np.clip(centre + step * spread, x.min(axis=0), x.max(axis=0))
    return lowest
