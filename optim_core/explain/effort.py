"""Which outputs get models, and of how many trials, so that an explanation's time is bounded."""

import contextlib
import itertools

import numpy as np

from optim_core.explain import settings
from optim_core.explain.surface import Surface
from optim_core.explain.trials import Trials


def fit_surfaces(trials: Trials) -> list[Surface]:
    """Of the outputs that vary, in their order. Of many constraints, those nearest to being broken."""
    if trials.box.domain.dim > settings.MOST_COORDINATES:
        return []
    room = np.nan_to_num(-trials.y[trials.best] / trials.typical, nan=np.inf)
    room[: trials.objectives] = -np.inf
    varying = (k for k in np.argsort(room, kind="stable").tolist() if _varies(trials, k))
    columns = sorted(itertools.islice(varying, settings.MOST_OUTPUTS))
    points = int(
        np.clip(
            np.sqrt(settings.FIT_WORK / max(len(columns), 1)), settings.FIRST_POINTS, settings.MOST_POINTS
        )
    )
    surfaces = []
    for k in columns:
        # An output that defeats the arithmetic has no model, and the rest of the account stands.
        with contextlib.suppress(np.linalg.LinAlgError, FloatingPointError):
            surfaces.append(Surface(trials, k, points, is_thorough=k == 0 or len(columns) <= 2))
    return surfaces


def _varies(trials: Trials, column: int) -> bool:
    y, is_known = trials.means[:, column], ~np.isnan(trials.y[:, column])
    samples = (thin(is_known, settings.FIRST_POINTS) for thin in (trials.spread, trials.near))
    return all(len(rows) > settings.LEAST_FITTED and np.ptp(y[rows]) > 0 for rows in samples)
