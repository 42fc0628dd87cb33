"""Checking what callers give: keywords and ids."""

import inspect
import numbers
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from asktell._errors import InvalidRequest
from asktell._study.records import Candidate
from asktell_proto.settings.checks import closest, whole
from asktell_proto.settings.definition import KEYS, Settings, define
from asktell_proto.v1 import asktell_pb2 as pb


def refuse_unknown(given: Iterable[str], known: Sequence[str]) -> None:
    for key in (key for key in given if key not in known):
        if close := closest(key, known, cutoff=0.75):
            raise InvalidRequest(f"unknown setting {key!r}. Did you mean {close!r}?")
        raise InvalidRequest(
            f"unknown setting {key!r}. Known: {', '.join(known)}. An algorithm's own go in "
            "options={...}, and an objective's further arguments in a lambda or functools.partial"
        )


def from_keywords(name: str, settings: Settings) -> pb.Definition:
    refuse_unknown(settings, KEYS)
    return define(name, {**settings, "noisy": bool(settings.get("noisy"))})


def trial_id(trial: object) -> int:
    if isinstance(trial, Candidate):
        return trial.id
    if trial is None:
        raise InvalidRequest("the candidate is None, which is what ask returns once the study has ended")
    if inspect.isawaitable(trial):
        raise InvalidRequest("the candidate is a coroutine; write `await study.ask()`")
    if not isinstance(trial, numbers.Integral) and not (isinstance(trial, float) and trial.is_integer()):
        raise InvalidRequest(f"a candidate or its id comes first, not {trial!r:.80}")
    return whole("id", trial, low=0)


def trial_ids(ids: ArrayLike) -> list[int]:
    if isinstance(ids, np.ndarray) and ids.dtype.kind in "iu" and ids.ndim == 1 and ids.min(initial=0) >= 0:
        return list(ids.tolist())
    if not isinstance(ids, Iterable):
        raise InvalidRequest(f"ids must be a list, not {ids!r}")
    return [trial_id(trial) for trial in ids]
