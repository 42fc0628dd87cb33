"""Compiling and importing what a kind of search needs, before anyone waits for it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from optim_core.factory import create_in
from optim_core.space import Space

_EVALUATIONS = 600
_BATCH = 12


def warm_up(
    space: Space, algorithm: str, options: Mapping[str, Any], *, objectives: int = 1, noisy: bool = False
) -> None:
    """Run a throwaway search in a small space. Raises ValueError if the options do not suit that."""
    settings: dict[str, Any] = {"seed": 0, "budget": _EVALUATIONS, "objectives": objectives, "noisy": noisy}
    optimizer = create_in(space, algorithm, options, **settings)
    for _ in range(_EVALUATIONS // _BATCH):
        ids, x = optimizer.ask(_BATCH)
        optimizer.tell(ids, np.abs(x.sum(axis=1)[:, None] - np.arange(objectives)))
