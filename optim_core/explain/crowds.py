"""A search crowds its trials around a few points. These choose and weigh trials so that crowds count once."""

import numpy as np
import scipy

from optim_core.arrays import Floats, Ints
from optim_core.explain import settings


def spread_out(points: Floats, gap: float | Floats, most: int, first: int = 0) -> Ints:
    """Rows in turn, each the farthest from those before in units of its `gap`, while that is above 1."""
    chosen, room = [first], np.full(len(points), np.inf)
    while len(chosen) < most:
        np.minimum(room, distances(points, points[chosen[-1]]) / gap, out=room)
        if room[farthest := int(room.argmax())] <= 1:
            break
        chosen.append(farthest)
    return np.array(chosen)


def in_the_gaps(candidates: Floats, known: Floats, count: int) -> list[int]:
    """Rows in turn, each the farthest from the known points and from those before."""
    room = scipy.spatial.distance.cdist(candidates, known).min(axis=1)
    chosen: list[int] = []
    while len(chosen) < count and room.max(initial=0.0) > 0:
        chosen.append(int(room.argmax()))
        np.minimum(room, distances(candidates, candidates[chosen[-1]]), out=room)
    return chosen


def crowds(points: Floats, radius: float) -> Ints:
    """Numbers each point's crowd. No point is farther than `radius` from its crowd's first."""
    numbers = np.full(len(points), -1)
    is_near, count = scipy.spatial.distance.cdist(points, points) <= radius, 0
    for row in range(len(points)):
        if numbers[row] < 0:
            numbers[(numbers < 0) & (is_near[row])] = count
            count += 1
    return numbers


def volumes(points: Floats, even: Floats) -> Floats:
    """Each point's share of the `even` points that lie nearest to it. None gets quite nothing."""
    nearest = ((points**2).sum(axis=1) - 2 * even @ points.T).argmin(axis=1)
    counts = np.bincount(nearest, minlength=len(points)) + 0.1
    # In many dimensions a point in the middle is the nearest to much of the box, and must not stand for it.
    counts = np.minimum(counts, np.quantile(counts[nearest], 0.25))
    shares: Floats = counts / counts.sum()
    return shares


def quantile(values: Floats, weights: Floats, share: float) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), share * weights.sum())])


def distances(points: Floats, point: Floats) -> Floats:
    steps = points - point
    found: Floats = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    return found


def radius(axes: int) -> float:
    return min(settings.CROWD[0] * axes, settings.CROWD[1])
