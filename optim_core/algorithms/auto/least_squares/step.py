"""The step that minimizes the modelled sum of squares in a trust region, under bounds and constraints."""

from collections.abc import Callable

import numpy as np
import scipy

from optim_core.algorithms.auto import settings
from optim_core.arrays import Floats

Linearized = Callable[[Floats], tuple[Floats, Floats]]  # from a step to values and their Jacobian


def best_step(
    residuals: Linearized, limits: Linearized | None, low: Floats, high: Floats, start: Floats
) -> Floats:
    """Within the unit ball and from `low` to `high`, with `limits` at 0 or below as far as they can be.

    Gauss-Newton iterations may go uphill once, which lets them follow a curved valley.
    """
    is_free = high > low
    box = np.vstack([np.eye(is_free.sum()), -np.eye(is_free.sum())]), np.append(high[is_free], -low[is_free])
    step = best = start.copy()
    least, misses, share = (np.inf, np.inf), 0, 1.0
    for _ in range(settings.STEP_ITERATIONS):
        values, jacobian = residuals(step)
        excess, slopes = limits(step) if limits else (np.empty(0), np.empty((0, len(step))))
        sizes = np.linalg.norm(slopes, axis=1) + 1e-300
        merit = max(float((excess / sizes).max(initial=0.0)), settings.STEP_SLACK), float(values @ values)
        if merit < least:
            best, least, misses = step, merit, 0
        elif (misses := misses + 1) == 2:
            step, misses, share = best, -1, share / 3
            continue
        if not is_free.any():
            break
        jacobian, slopes, own = jacobian[:, is_free], slopes[:, is_free], step[is_free]
        target = _linear_step(values - jacobian @ own, jacobian, box, (slopes, slopes @ own - excess))
        move = share * (target.clip(low[is_free], high[is_free]) - own)
        gain = merit[1] - float(np.sum((values + jacobian @ move) ** 2))
        is_settled = np.linalg.norm(move) <= 1e-3 * np.linalg.norm(own) and abs(gain) <= 1e-4 * merit[1]
        if is_settled and merit[0] <= settings.STEP_SLACK:
            break
        step = step.copy()
        step[is_free] += move
    return best


def _linear_step(
    values: Floats, jacobian: Floats, box: tuple[Floats, Floats], limits: tuple[Floats, Floats]
) -> Floats:
    """Minimize |values + jacobian t| for |t| <= 1, with rows t <= room for both pairs of rows and room."""
    dim = jacobian.shape[1]
    padded = jacobian if len(values) >= dim else np.vstack([jacobian, np.zeros((dim, dim))])
    outputs, singular, directions = np.linalg.svd(padded, full_matrices=False)
    unit = singular[0] or 1.0
    squares, pulls = (singular / unit) ** 2, -singular / unit * (values / unit @ outputs[: len(values)])
    damping = settings.LEAST_DAMPING
    for _ in range(20):  # Newton's method on 1 / |t| (More and Sorensen, 1983)
        along = pulls / (squares + damping)
        if (length := float(np.sqrt(along @ along))) <= 1.001:
            break
        damping += (length - 1) * length**2 / float(along**2 @ (1 / (squares + damping)))
    step: Floats = along @ directions
    rows, room = np.vstack([box[0], limits[0]]), np.append(box[1], limits[1])
    if (rows @ step <= room).all():
        return step
    # Constraints that cannot be met in the ball are met in part (Byrd and Omojokun).
    for share in (1.0, 0.5, 0.1, 0.0):
        relaxed = np.where(room < 0, share * room, room)
        if (shortest := least_distance(rows, relaxed)) is not None and shortest @ shortest <= 0.9:
            break
    step = np.zeros(dim) if shortest is None else shortest
    low, high = np.log(settings.LEAST_DAMPING), np.log(max(damping, 1.0) * 1e4)
    for _ in range(8):
        spread = directions.T / np.sqrt(squares + damping)
        free = pulls / (squares + damping) @ directions
        shift = least_distance(rows @ spread, relaxed - rows @ free)
        found = None if shift is None else free + spread @ shift
        if found is None or found @ found > 1.1 or (rows @ found > relaxed + 1e-6).any():
            low = np.log(damping)
        else:
            step, high = found, np.log(damping)
            if found @ found > 0.7 or high - low < 1:
                break
        damping = np.exp(max((low + high) / 2, high - 6))
    return step


def least_distance(rows: Floats, room: Floats) -> Floats | None:
    """The shortest t with rows t <= room, if there is one (Lawson and Hanson, 1974, algorithm LDP)."""
    sizes = np.linalg.norm(rows, axis=1)
    is_used = (sizes > 0) & np.isfinite(room)
    rows, room = rows[is_used] / sizes[is_used, None], room[is_used] / sizes[is_used]
    if (unit := -room.min(initial=0.0)) == 0:
        return np.zeros(rows.shape[1])
    system, wanted = -np.vstack([rows.T, room / unit]), np.append(np.zeros(rows.shape[1]), 1.0)
    try:
        left = system @ scipy.optimize.nnls(system, wanted, maxiter=10 * len(room))[0] - wanted
    except (RuntimeError, ValueError):  # out of iterations, or not finite
        return None
    return None if left[-1] > -1e-10 else np.asarray(-unit * left[:-1] / left[-1])
