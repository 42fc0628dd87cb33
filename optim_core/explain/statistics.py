"""Four small stand-ins for `scipy.stats`, whose import would take a third of a first explanation's time."""

import itertools
import math

import numpy as np
import scipy

from optim_core.arrays import Floats


def even_points(count: int, dim: int) -> Floats:
    """Halton's sequence in the unit cube, with its digits permuted. The first columns are the most even."""
    primes = (n for n in itertools.count(2) if all(n % k for k in range(2, math.isqrt(n) + 1)))
    random, points = np.random.default_rng(0), np.zeros((count, dim))
    for column, base in zip(points.T, primes, strict=False):
        place = 1
        while place < count * base:
            column += random.permutation(base)[np.arange(count) // place % base] / (place * base)
            place *= base
    return points


def centred_ranks(values: Floats) -> Floats:
    """Ties share their mean rank."""
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (counts.cumsum() - counts / 2)[inverse] - len(values) / 2
    return ranks


def chance_of_agreement(a: Floats, b: Floats) -> float:
    """That two unrelated orders agree as well, by Kendall's test. With ties or few values it errs high."""
    count = len(a)
    agreement = (np.sign(a[:, None] - a) * np.sign(b[:, None] - b)).sum() / 2
    return float(scipy.special.ndtr(-agreement / math.sqrt(count * (count - 1) * (2 * count + 5) / 18)))


def log_hypergeometric(marked: Floats, drawn: Floats, all_marked: int, total: int) -> Floats:
    """The log of the chance that so many of those drawn are marked."""

    def log_ways(n: Floats | int, k: Floats) -> Floats:
        found: Floats = -np.log(n + 1) - scipy.special.betaln(n - k + 1, k + 1)
        return found

    return (
        log_ways(all_marked, marked) + log_ways(total - all_marked, drawn - marked) - log_ways(total, drawn)
    )
