"""Equalities, which arrive as inequalities: as |h| - tolerance, or as a pair with opposite signs.

The first has a kink just where the search must go, so the sign that the absolute value dropped is recovered,
and h itself is modelled.
"""

import math

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.gp import kernel
from optim_core.algorithms.auto.gp.kernel import Sample
from optim_core.arrays import Floats


def opposite_pairs(constraints: Floats) -> list[tuple[int, int, float]]:
    """Columns h - t and -h - t for a small t, which is given third."""
    rows = constraints[~np.isnan(constraints).any(axis=1)]
    if len(rows) < 4 or rows.shape[1] < 2:
        return []
    centred, spreads = rows - rows.mean(axis=0), rows.std(axis=0)
    unit = centred / np.where(spreads > 0, spreads, 1.0)
    pairs, used = [], set[int]()
    for i, j in np.argwhere(np.triu(unit.T @ unit / len(rows) < -1 + 1e-6)).tolist():
        sums, nearest = rows[:, i] + rows[:, j], np.abs(rows[:, i]).argmin()
        is_narrow = (
            np.ptp(sums) < 1e-2 * spreads[i] and abs(sums[nearest]) < settings.NARROW_BAND * spreads[i]
        )
        if is_narrow and not used & {i, j}:
            pairs.append((i, j, max(-float(sums[nearest]) / 2, 0.0)))
            used |= {i, j}
    return pairs


def may_be_absolute(column: Floats) -> bool:
    """Whether a constraint has never been met by much, nor been cut off at 0."""
    excess = column[column > 0]
    if len(excess) < 4 or np.count_nonzero(column == 0) > 1:
        return False
    return bool(-np.nanmin(column) < settings.NARROW_BAND * excess.mean())


def with_signs(sample: Sample, column: Floats, least: float, thetas: Floats) -> tuple[Floats, float] | None:
    """h and the tolerance, if the column is far smoother as |h| - tolerance than as it stands.

    The tolerance is `least` or more. Smoothness is the likelihood under the best of these kernels.
    """
    known = np.flatnonzero(~np.isnan(column))
    sizes = column[known] + least
    if len(known) < 4 or not (unit := sizes.max()) > 0:
        return None
    sizes /= unit
    plain, trials = math.inf, []
    for theta in thetas:
        factor = np.linalg.cholesky(kernel.covariance(sample, theta)[np.ix_(known, known)])
        whitener = np.linalg.inv(factor)
        precision, volume = whitener.T @ whitener, np.log(factor.diagonal()).sum()
        form = precision * np.outer(sizes, sizes)
        signs = _smoothest_signs(form, precision, sizes)
        unsigned, signed = (
            len(known) / 2 * math.log(max(q, 1e-300)) for q in (form.sum(), signs @ form @ signs)
        )
        plain = min(plain, unsigned + volume)
        trials.append((signed + volume, signs, precision))
    cost, signs, precision = min(trials, key=lambda trial: trial[0])
    if plain - cost < settings.SIGN_EVIDENCE:
        return None
    # The tolerance under which h is smoothest, where the data pin it down.
    weight = signs @ precision @ signs
    more = -(signs * sizes) @ precision @ signs / weight
    h = signs * (sizes + more)
    more = max(more - 3 * math.sqrt(max(h @ precision @ h, 0.0) / len(known) / weight), 0.0)
    signed_column = np.full(len(column), np.nan)
    signed_column[known] = signs * (sizes + more) * unit
    return signed_column, least + more * unit


def _smoothest_signs(form: Floats, precision: Floats, sizes: Floats) -> Floats:
    """Signs s with a low s' form s: those of its lowest eigenvectors, then single flips while they help."""
    floored = sizes + 0.05 * sizes.mean()
    vectors = np.linalg.eigh(precision * np.outer(floored, floored))[1][:, :6].T
    starts = np.where(vectors < 0, -1.0, 1.0)
    for signs in starts:
        for _ in signs:
            gains = signs * (form @ signs) - form.diagonal()
            if gains.max() <= 0:
                break
            signs[gains.argmax()] *= -1
    best: Floats = starts[np.einsum("ki,ij,kj->k", starts, form, starts).argmin()]
    return best
