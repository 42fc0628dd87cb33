"""All that the user has changed about a study's past: edits, exclusions and retries."""

import base64
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell_proto.columns import Floats
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.study import moved_limits
from asktell_server.study.events import Event, Kind
from asktell_server.study.versions import ColumnMap, Version

_NUMBERS = "count", "searched", "revised_at", "spent_before", "opened_at"


@dataclass(frozen=True, eq=False)
class Amendments:
    """It is replaced and never changed, so any thread may keep and read one."""

    versions: tuple[Version, ...]
    excluded: frozenset[int] = frozenset()
    outside: frozenset[int] = frozenset()  # of the space or its rules; pending trials too
    retried: Mapping[int, int] = field(default_factory=dict)  # each to the trial that took its place
    count: int = 0
    searched: int = 0  # the version that the optimizer is made from
    revised_at: int = 0  # the last event after which the standings and the optimizer were made anew
    # After an edit, a new search gets the rest of the budget, and the earlier results as a warm start.
    spent_before: int = 0
    opened_at: int = 0  # the first trial after the last edit that allowed new points

    @cached_property
    def present(self) -> Version:
        return self.versions[-1]

    @cached_property
    def ignored(self) -> frozenset[int]:
        """They cannot be the best, and the optimizer does not know of them."""
        return self.excluded | self.outside

    @cached_property
    def compatible_since(self) -> int:
        """The first version whose workers can read today's points and tell today's constraints."""
        numbers = reversed(range(len(self.versions) - 1))
        differs = (n for n in numbers if self.versions[n].columns != self.present.columns or self.moves(n))
        return next(differs, -1) + 1

    def after(self, event: Event, number: int, next_id: int) -> "Amendments":
        """Who is outside after an edit takes a look at the history, and is left as it was."""
        changes: dict[str, Any] = {"count": self.count + 1}
        if event.kind is not Kind.ANNOTATED:
            changes["revised_at"] = number
        if "spent" in event.details:
            changes["spent_before"] = event.details["spent"]
        if event.details.get("opens"):
            changes["opened_at"] = next_id
        match event.kind:
            case Kind.EDITED | Kind.ANNOTATED:
                version = Version(decoded(event.details["definition"]), number, next_id)
                changes["versions"] = *self.versions, version
                changes["searched"] = len(self.versions) if event.kind is Kind.EDITED else self.searched
            case Kind.EXCLUDED:
                ids = frozenset(event.ids)
                changes["excluded"] = self.excluded - ids if event.details["undo"] else self.excluded | ids
            case Kind.RETRIED:
                replaced = zip(event.details["retried"], event.ids, strict=True)
                changes["retried"] = {**self.retried, **dict(replaced)}
        return replace(self, **changes)

    def has_columns_of(self, revision: int) -> bool:
        return revision < len(self.versions) and self.versions[revision].columns == self.present.columns

    def version_of_event(self, number: int) -> int:
        return bisect_right(self.versions, number, key=lambda version: version.first_event) - 1

    def version_of_trial(self, trial: int) -> int:
        return bisect_right(self.versions, trial, key=lambda version: version.first_id) - 1

    def present_points(self, x: Floats, version: int) -> Floats:
        """Points of that version, in the present columns."""
        if version not in self._column_maps:
            self._column_maps[version] = ColumnMap(self.versions[version], self.present)
        return self._column_maps[version](x.reshape(-1, self.versions[version].dim))

    def present_excesses(self, excesses: Floats, version: int) -> Floats:
        return moved_limits.moved(excesses, self.moves(version))

    def moves(self, version: int) -> moved_limits.Moves:
        if version not in self._moves:
            self._moves[version] = moved_limits.moves(self.limits_since(version), self.present.definition)
        return self._moves[version]

    def limits_since(self, version: int) -> list[pb.Limit]:
        """The earliest first. A limit that a version did not state yet was as it was first stated."""
        return [limit for later in self.versions[version:] for limit in later.definition.limits]

    def save(self) -> tuple[dict[str, Any], dict[str, NDArray[np.int64]]]:
        edits = [[encoded(v.definition), v.first_event, v.first_id] for v in self.versions[1:]]
        fields = {"edits": edits, **{n: getattr(self, n) for n in _NUMBERS}}
        ids = {"excluded": self.excluded, "outside": self.outside, "retried": self.retried.items()}
        return fields, {name: np.array(list(some), np.int64) for name, some in ids.items()}

    def load(self, fields: dict[str, Any], arrays: Mapping[str, NDArray[Any]]) -> "Amendments":
        return Amendments(
            (self.versions[0], *(Version(decoded(text), *start) for text, *start in fields["edits"])),
            frozenset(arrays["excluded"].tolist()),
            frozenset(arrays["outside"].tolist()),
            dict(arrays["retried"].tolist()),
            *(fields[name] for name in _NUMBERS),
        )

    @cached_property
    def _column_maps(self) -> dict[int, ColumnMap]:
        return {}

    @cached_property
    def _moves(self) -> dict[int, moved_limits.Moves]:
        return {}


def encoded(definition: pb.Definition) -> str:
    return base64.b64encode(definition.SerializeToString()).decode()


def decoded(text: str) -> pb.Definition:
    return pb.Definition.FromString(base64.b64decode(text))
