"""A study's state: all that follows from its events without the optimizer."""

import json
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell_proto.columns import Floats
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.study.definition import CHANGEABLE
from asktell_server.study.events import Event, Kind
from asktell_server.study.leases import Clock, Leases
from asktell_server.study.pareto import ParetoFront
from asktell_server.study.statistics import Statistics
from optim_core.state import OutdatedState

_REMEMBERED_ADDITIONS = 10_000


class State:
    def __init__(self, original: pb.Definition, clock: Clock) -> None:
        self.definition = pb.Definition()  # as it stands now
        self.definition.CopyFrom(original)
        self.dim = len(original.parameters)
        self.signs = np.array(
            [-1.0 if o.direction == pb.DIRECTION_MAXIMIZE else 1.0 for o in original.objectives]
        )
        self.events = 0
        self.next_id = 1
        self.wanted_state = pb.STUDY_STATE_RUNNING
        self.leases = Leases(self.dim, clock)
        self.lost: dict[int, list[float]] = {}  # their points, in case a result still comes
        self.additions: dict[str, None] = {}  # request ids of Inject and Enqueue
        self.statistics = Statistics()
        reference = self.signs * original.reference_point if original.reference_point else None
        self.front = ParetoFront(len(self.signs), reference) if len(self.signs) > 1 else None

    @property
    def finished(self) -> int:
        return self.statistics.completed + self.statistics.failed + len(self.lost)

    @property
    def issued(self) -> int:
        return self.next_id - 1 - self.statistics.injected

    def point(self, trial: int) -> Floats:
        """Of a trial that can still take a result."""
        return np.array(self.lost[trial]) if trial in self.lost else self.leases.point(trial)

    def apply(self, event: Event) -> None:
        match event.kind:
            case Kind.ASKED:
                self.next_id = event.ids[-1] + 1
                self.leases.grant(event.ids, event.x, event.worker, event.request, event.seconds)
            case Kind.TOLD:
                self._rank(event)
                self.leases.settle(event.ids)
                for trial in event.ids if self.lost else ():
                    self.lost.pop(trial, None)
            case Kind.RETURNED:
                self.leases.take_back(event.ids, event.details["expired"])
            case Kind.LEASED:
                self.leases.grant_again(event.ids, event.worker, event.request, event.seconds)
            case Kind.LOST:
                self.lost.update(zip(event.ids, self.leases.points(event.ids).tolist(), strict=True))
                self.leases.settle(event.ids)
            case Kind.INJECTED:
                self.next_id = event.ids[-1] + 1
                self._rank(event)
                self._remember(event.request)
            case Kind.ENQUEUED:
                self._remember(event.request)
            case Kind.UPDATED:
                self.wanted_state = event.details["state"]
                change(self.definition, event.details)
        self.events += 1

    def settings(self) -> dict[str, Any]:
        """All that an UPDATED event sets."""
        present = {field.name: value for field, value in self.definition.ListFields()}
        return {"state": self.wanted_state, **{name: present.get(name) for name in CHANGEABLE}}

    def save(self) -> dict[str, NDArray[Any]]:
        leases, points = self.leases.save()
        fields = {
            "events": self.events,
            "next_id": self.next_id,
            "settings": self.settings(),
            "leases": leases,
            "lost": list(self.lost.items()),
            "additions": list(self.additions),
            "standings": vars(self.statistics),  # the key is fixed by the file format
        }
        arrays = self.front.save() if self.front else {}
        return {"fields": np.frombuffer(json.dumps(fields).encode(), np.uint8), "points": points, **arrays}

    def load(self, arrays: dict[str, NDArray[Any]]) -> None:
        fields = json.loads(arrays["fields"].tobytes())
        self.events, self.next_id = fields["events"], fields["next_id"]
        self.wanted_state = fields["settings"]["state"]
        change(self.definition, fields["settings"])
        self.leases.load(fields["leases"], arrays["points"])
        self.lost = dict(fields["lost"])
        self.additions = dict.fromkeys(fields["additions"])
        self.statistics = Statistics(**fields["standings"])
        if self.front:
            self.front.load(arrays)
        lacks_least_infeasible = (
            self.statistics.constraint_width and "least_infeasible" not in fields["standings"]
        )
        if lacks_least_infeasible and not self._has_feasible():
            raise OutdatedState("it does not name the least infeasible trial")

    def _has_feasible(self) -> bool:
        return bool(self.front.rows if self.front else self.statistics.best)

    def _point_in(self, event: Event, row: int) -> Floats:
        return event.x[row] if event.kind is Kind.INJECTED else self.point(event.ids[row])

    def _rank(self, event: Event) -> None:
        minimized, rows = event.values * self.signs, None
        violations = event.violations()
        if violations is not None or "failures" in event.details:
            is_feasible = ~np.isnan(minimized[:, 0]) & (True if violations is None else violations == 0)
            rows = np.flatnonzero(is_feasible).tolist()
            minimized = minimized[rows]
        self.statistics.count(event, len(minimized))
        if not len(minimized):
            if violations is not None and not self._has_feasible() and not np.isnan(violations).all():
                row = int(np.nanargmin(violations))
                self.statistics.update_least_infeasible(
                    event, row, violations.item(row), self._point_in(event, row)
                )
            return
        self.statistics.least_infeasible = None
        if self.front:
            self.front.add(event.ids if rows is None else [event.ids[row] for row in rows], minimized)
            return
        best = int(minimized.argmin())
        row = best if rows is None else rows[best]
        point = partial(self._point_in, event, row)
        self.statistics.update_best(event, row, minimized.item(best), point, self.finished)

    def _remember(self, request: str) -> None:
        if request:
            self.additions[request] = None
        if len(self.additions) > _REMEMBERED_ADDITIONS:
            del self.additions[next(iter(self.additions))]


def change(definition: pb.Definition, settings: dict[str, Any]) -> None:
    for name in CHANGEABLE:
        if settings[name] is None:
            definition.ClearField(name)  # type: ignore[arg-type]
        else:
            setattr(definition, name, settings[name])
