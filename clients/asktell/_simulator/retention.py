"""Which completed evaluations keep their folders. The server says what is best, across workers and runs."""

import math
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from asktell._client.blocking import Study
from asktell._simulator.folders import Folders, remove
from asktell._study.records import Candidate
from asktell._study.results import Result
from asktell_proto.v1 import asktell_pb2 as pb

_ROUNDING = 1e-9  # the server may add up the squares in another order
_TRUSTED_SECONDS = 1.0  # after that, an exclusion or an edit may have changed what is best


class Retention:
    def __init__(self, study: Study, folders: Folders) -> None:
        self._study = study
        self._folders = folders
        objectives = study.definition.objectives
        self._signs = np.array([-1.0 if o.direction == pb.DIRECTION_MAXIMIZE else 1.0 for o in objectives])
        self._best = np.empty((0, len(objectives)))  # as last seen: what they beat needs no call
        self._seen_at = -math.inf

    def keep_or_remove(self, candidate: Candidate, result: Result, folder: Path) -> None:
        """Call it once the result is told."""
        remove(self._folders.root / f"failed-{candidate.id}")  # from a start that was given up
        if self._folders.keep == "all":
            self._folders.rename(folder, f"trial-{candidate.id}")
        elif self._folders.keep == "none" or not self._may_be_best(result):
            remove(folder)
        elif self._study.definition.noisy and len(self._signs) == 1:
            self._keep_if_recommended(candidate, folder)
        else:
            self._folders.rename(folder, f"best-{candidate.id}")
            self._prune(candidate.id)

    def _may_be_best(self, result: Result) -> bool:
        if time.monotonic() > self._seen_at + _TRUSTED_SECONDS:
            return True
        assert isinstance(result.constraints, Mapping)
        if isinstance(result.value, Mapping):
            losses = self._signs * list(result.value.values())
        else:
            losses = np.square(np.asarray(result.residuals)).sum(keepdims=True) * (1 - _ROUNDING)
        is_beaten = ((self._best <= losses).all(axis=1) & (self._best < losses).any(axis=1)).any()
        return not is_beaten and all(constraint <= 0 for constraint in result.constraints.values())

    def _prune(self, new: int) -> None:
        # Listed before the server is asked, so that its answer takes account of each of them.
        kept = self._folders.kept("best")
        if len(self._signs) > 1:
            front = {trial.id: trial.values for trial in self._study.pareto()}
        else:
            front = {best.id: (best.value,)} if (best := self._study.best()) else {}
        self._best = self._signs * np.reshape(list(front.values()), (-1, len(self._signs)))
        self._seen_at = time.monotonic()
        for trial in kept.keys() - front.keys():
            if trial == new or not self._may_come_back(trial):
                remove(kept[trial])

    def _may_come_back(self, trial: int) -> bool:
        """A former best that an exclusion or an edit has set aside was not beaten."""
        stored, _ = self._study.connection.run(self._study.operations.page(trial - 1, limit=1))
        return any(found.id == trial and (found.excluded or found.outside) for found in stored)

    def _keep_if_recommended(self, candidate: Candidate, folder: Path) -> None:
        """The latest evaluation of a point that was the recommended one at the time."""
        best = self._study.best()
        if best is None or best.params != candidate.params:
            remove(folder)
            return
        for earlier in self._folders.kept("best").values():
            remove(earlier)
        self._folders.rename(folder, f"best-{candidate.id}")
