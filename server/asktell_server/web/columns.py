"""Trials as the page's named columns and rows.

A column's key is "id", "state", "seconds", "worker", "message", "cause", "value:N", "constraint:N", "x:N" or
"attribute:NAME". A constraint with a stated limit holds the output's own value, not the excess.
"""

from collections.abc import Callable, Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from asktell_proto.columns import Floats
from asktell_proto.failures import failure_kind, headline
from asktell_proto.stated_limits import output_value
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.storage.reader import Trials
from asktell_server.study.amendments import Amendments
from asktell_server.study.study import Study
from asktell_server.web.responses import Json

Read = Callable[[Sequence[int]], Trials]  # for rising ids

# What the page calls a trial.
STATES = ("feasible", "infeasible", "failed", "pruned", "lost", "pending", "outside", "excluded", "retried")
UNSETTLED = [STATES.index("lost"), STATES.index("pending")]  # a result may still come

_TEXTS = ("worker", "message", "cause")
_BRIEF_NUMBERS = 100
_BRIEF_CHARACTERS = 200


class Columns:
    """A copy of what the columns need of a study, so that a thread can use it while the study goes on."""

    def __init__(self, study: Study) -> None:
        definition, statistics = study.definition, study.state.statistics
        self.amendments = study.state.amendments
        self._limits = limits_by_column(definition)
        self._attributes = dict(statistics.attribute_columns)
        self.values = [f"value:{n}" for n in range(len(definition.objectives))]
        self.x = [f"x:{n}" for n in range(len(definition.parameters))]
        self.outputs = [  # the numeric ones, apart from the objectives
            *(f"constraint:{n}" for n in range(statistics.constraint_width)),
            *(f"attribute:{name}" for name, is_number in self._attributes.items() if is_number),
        ]
        self.numbers = {"id", "state", "seconds", *self.values, *self.x, *self.outputs}
        self.texts = {*_TEXTS, *(f"attribute:{name}" for name in self._attributes)} - self.numbers

    def read_numbers(self, trials: Trials, key: str) -> Floats:
        """NaN where a trial has none. A state is its place in STATES."""
        kind, _, which = key.partition(":")
        match kind:
            case "id":
                return trials.ids.astype(float)
            case "state":
                return self.states(trials).astype(float)
            case "seconds":
                return np.where(trials.injected, np.nan, trials.finished_at - trials.asked_at)
            case "value":
                return trials.values[:, int(which)]
            case "x":
                is_conditional = self.amendments.present.definition.parameters[int(which)].when
                return (self.points(trials) if is_conditional else trials.x)[:, int(which)]
            case "constraint":
                excess, limit = trials.constraints[:, int(which)], self._limits.get(int(which))
                return np.asarray(output_value(limit, excess)) if limit else excess  # type: ignore[arg-type]
        numbers = np.full(len(trials.ids), np.nan)
        given = {i: a[which] for i, a in trials.attributes.items() if not isinstance(a.get(which, ""), str)}
        numbers[np.searchsorted(trials.ids, list(given))] = list(given.values())
        return numbers

    def read_texts(self, trials: Trials, key: str) -> NDArray[np.object_]:
        if key == "worker":
            return trials.workers
        if key in _TEXTS:
            given = {trial: headline(failure[0]) for trial, failure in trials.failures.items()}
            given = {trial: failure_kind(line) for trial, line in given.items()} if key == "cause" else given
        else:
            name = key.partition(":")[2]
            given = {trial: _text(named[name]) for trial, named in trials.attributes.items() if name in named}
        texts = np.full(len(trials.ids), "", object)
        texts[np.searchsorted(trials.ids, list(given))] = list(given.values())
        return texts

    def points(self, trials: Trials) -> Floats:
        """With NaN for a parameter where it is inactive."""
        return np.where(inactive(self.amendments, trials.x), np.nan, trials.x)

    def states(self, trials: Trials) -> NDArray[np.int64]:
        def among(some: Collection[int]) -> NDArray[np.bool_]:
            return np.array([i in some for i in trials.ids.tolist()] if some else False, bool)

        applies = {  # the last one that does counts
            "infeasible": (trials.constraints > 0).any(axis=1),
            "outside": among(self.amendments.outside),
            "failed": trials.states == pb.TRIAL_STATE_FAILED,
            "pruned": among(trials.pruned),
            "lost": trials.states == pb.TRIAL_STATE_LOST,
            "excluded": among(self.amendments.excluded),
            "retried": among(self.amendments.retried),
            "pending": trials.states == pb.TRIAL_STATE_PENDING,
        }
        codes = np.zeros(len(trials.ids), np.int64)
        for name, where in applies.items():
            codes[where] = STATES.index(name)
        return codes

    def rows(self, trials: Trials, is_brief: bool) -> list[Json]:
        """Brief rows hold no more than the table shows."""
        most, amendments = _BRIEF_NUMBERS if is_brief else None, self.amendments
        states, is_inactive = self.states(trials), inactive(amendments, trials.x)
        rows = []
        for row, trial in enumerate(trials.ids.tolist()):
            message, attributes = trials.failures.get(trial, ("",))[0], trials.attributes.get(trial, {})
            rows.append(
                {
                    "id": trial,
                    "state": STATES[states[row]],
                    "x": trials.x[row, :most].tolist(),
                    "inactive": np.flatnonzero(is_inactive[row, :most]).tolist(),
                    "values": trials.values[row].tolist(),
                    "constraints": trials.constraints[row, :most].tolist(),
                    "attributes": _shortened(attributes) if is_brief else attributes,
                    "cases": [] if is_brief else trials.cases.get(trial, []),
                    "message": headline(message) if is_brief else message,
                    "cause": failure_kind(headline(message)),
                    "worker": trials.workers[row],
                    "asked_at": trials.asked_at[row],
                    "finished_at": trials.finished_at[row],
                    "injected": bool(trials.injected[row]),
                    "excluded": trial in amendments.excluded,
                    "outside": trial in amendments.outside,
                    "retried_as": amendments.retried.get(trial),
                }
            )
        return rows


def inactive(amendments: Amendments, x: ArrayLike) -> NDArray[np.bool_]:
    """For rows of `x`: where a parameter's `when` is false."""
    rules, rows = amendments.present.rules, np.asarray(x, float)
    return ~rules.active(rows) if rules and len(rows) else np.zeros(rows.shape, bool)


def inactive_places(amendments: Amendments, x: Sequence[float]) -> list[int]:
    return np.flatnonzero(inactive(amendments, [x])).tolist()


def limits_by_column(definition: pb.Definition) -> dict[int, pb.Limit]:
    places = {name: place for place, name in enumerate(definition.constraints)}
    return {places[limit.constraint]: limit for limit in definition.limits}


def _shortened(attributes: Json) -> Json:
    return {name: v[:_BRIEF_CHARACTERS] if isinstance(v, str) else v for name, v in attributes.items()}


def _text(value: object) -> str:
    """As the page prints it."""
    return str(value).lower() if isinstance(value, bool) else str(value)
