"""A study's state: all that follows from its events without the optimizer."""

import json
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell_proto.columns import Floats
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.study.amendments import Amendments
from asktell_server.study.definition import CHANGEABLE, without_measurements
from asktell_server.study.events import Event, Kind
from asktell_server.study.leases import Clock, Leases
from asktell_server.study.pruning import Progress
from asktell_server.study.stall import stall_limit
from asktell_server.study.standings import Standings
from asktell_server.study.versions import ColumnMap, Version

_REMEMBERED_ADDITIONS = 10_000
_REMEMBERED_RETRIES = 16


class State:
    def __init__(self, original: pb.Definition, clock: Clock) -> None:
        self.definition = without_measurements(original)  # as it stands now
        self.amendments = Amendments((Version(without_measurements(original)),))
        self.dim = len(original.parameters)
        self.signs = np.array(
            [-1.0 if o.direction == pb.DIRECTION_MAXIMIZE else 1.0 for o in original.objectives]
        )
        self.events = 0
        self.next_id = 1
        self.wanted_state = pb.STUDY_STATE_RUNNING
        self.leases = Leases(self.dim, clock)
        self.lost: dict[int, list[float]] = {}  # their points, in case a result still comes
        # Trials that cost no budget: those retried, and those that an edit ruled out before they ran.
        self.replaced: set[int] = set()
        self.lost_count = 0  # without those
        self.additions: dict[str, None] = {}  # request ids of Inject and Enqueue
        self.retries: dict[str, dict[str, Any]] = {}  # the answers to Retry, by request id
        self.progress = Progress()
        self._use(Standings(self.definition, self.signs))

    @property
    def finished(self) -> int:
        return self.statistics.completed + self.statistics.failed + self.lost_count

    @property
    def issued(self) -> int:
        """The trials that count towards the budget."""
        return self.finished + len(self.leases)

    @property
    def is_stalled(self) -> bool:
        stall = self.standings.stall
        return stall.limit > 0 and self.finished - stall.finished >= stall.limit

    def count_results(self, ids: frozenset[int]) -> int:
        """How many of these trials are neither pending nor lost."""
        return len(ids) - len(ids.intersection(chain(self.leases.by_id, self.leases.returned, self.lost)))

    def point(self, trial: int) -> Floats:
        """Of a trial that can still take a result."""
        return np.array(self.lost[trial]) if trial in self.lost else self.leases.point(trial)

    def apply(self, event: Event) -> None:
        """After an event that is REVISING, `take_review` must follow."""
        match event.kind:
            case Kind.ASKED:
                self.next_id = event.ids[-1] + 1
                self.leases.grant(event.ids, event.x, event.worker, event.request, event.seconds)
            case Kind.TOLD:
                self._add_results(event)
                self._settle(event)
            case Kind.RETURNED:
                self.leases.take_back(event.ids, event.details["expired"])
            case Kind.LEASED:
                self.leases.grant_again(event.ids, event.worker, event.request, event.seconds)
            case Kind.LOST:
                self.lost.update(zip(event.ids, self.leases.points(event.ids).tolist(), strict=True))
                if event.details.get("withdrawn"):
                    self.replaced.update(event.ids)
                else:
                    self.lost_count += len(event.ids)
                self._settle(event)
            case Kind.INJECTED:
                self.next_id = event.ids[-1] + 1
                self._add_results(event)
                self._remember(event.request)
            case Kind.ENQUEUED:
                self._remember(event.request)
            case Kind.UPDATED:
                self._update(event.details)
            case Kind.DECLARED:
                self.standings.evaluators.declare(event.worker, event.details["parts"])
            case Kind.PROGRESSED:
                self.progress.record(event.ids[0], event.details["points"])
            case _:
                self._amend(event)
        self.events += 1

    def take_review(self, outside: frozenset[int], standings: Standings) -> None:
        self.amendments = replace(self.amendments, outside=outside)
        self._use(standings)
        standings.restart_stall(self.definition, self.finished)

    def settings(self) -> dict[str, Any]:
        """All that an UPDATED event sets."""
        return {"state": self.wanted_state, **changeable_settings(self.definition)}

    def save(self) -> dict[str, NDArray[Any]]:
        leases, points = self.leases.save()
        standings, front = self.standings.save()
        fields = {
            "events": self.events,
            "next_id": self.next_id,
            "settings": self.settings(),
            "leases": leases,
            "lost": list(self.lost.items()),
            "replaced": list(self.replaced),
            "additions": list(self.additions),
            "retries": self.retries,
            "progress": self.progress.save(),
            **standings,
        }
        arrays: dict[str, NDArray[Any]] = {"points": points, **front}
        if self.amendments.count:
            fields["amendments"], ids = self.amendments.save()
            arrays.update(ids)
        return {"fields": np.frombuffer(json.dumps(fields).encode(), np.uint8), **arrays}

    def load(self, arrays: dict[str, NDArray[Any]]) -> None:
        fields = json.loads(arrays["fields"].tobytes())
        self.events, self.next_id = fields["events"], fields["next_id"]
        if "amendments" in fields:
            self.amendments = self.amendments.load(fields["amendments"], arrays)
            self._take_definition()
        self.wanted_state = fields["settings"]["state"]
        change(self.definition, fields["settings"])
        self.leases.load(fields["leases"], arrays["points"])
        self.lost, self.replaced = dict(fields["lost"]), set(fields.get("replaced", ()))
        self.lost_count = len(self.lost.keys() - self.replaced)
        self.additions = dict.fromkeys(fields["additions"])
        self.retries = fields.get("retries", {})
        self.progress = Progress.load(fields.get("progress", {}))
        standings = Standings(self.definition, self.signs)
        standings.load(fields, arrays)
        self._use(standings)

    def _use(self, standings: Standings) -> None:
        self.standings, self.statistics, self.front = standings, standings.statistics, standings.front

    def _add_results(self, event: Event) -> None:
        late = [trial for trial in event.ids if trial in self.lost] if self.lost else ()
        self.lost_count -= len(set(late) - self.replaced) if late else 0
        self.standings.add(event, self.point, self.lost_count, self.replaced, self.amendments.ignored)
        for trial in late:
            del self.lost[trial]

    def _settle(self, event: Event) -> None:
        self.leases.settle(event.ids)
        if self.progress.running or "pruned" in event.details:
            self.progress.settle(event)

    def _update(self, settings: dict[str, Any]) -> None:
        stall = self.standings.stall
        self.wanted_state = settings["state"]
        change(self.definition, settings)
        if settings.get("restarts_stall") or not stall.limit or stall.tolerance != self.definition.tolerance:
            self.standings.restart_stall(self.definition, self.finished)
        else:
            stall.limit = stall_limit(self.definition)

    def _amend(self, event: Event) -> None:
        before = self.amendments.present
        self.amendments = self.amendments.after(event, self.events + 1, self.next_id)
        if event.kind is Kind.RETRIED:
            self._retry(event)
        elif event.kind is Kind.EDITED:
            column_map = ColumnMap(before, self.amendments.present)
            lost = column_map(np.reshape(list(self.lost.values()), (-1, self.dim)))
            self.lost = dict(zip(self.lost, lost.tolist(), strict=True))
            self.leases.rewrite(column_map)
        if event.kind in (Kind.EDITED, Kind.ANNOTATED):
            self._take_definition()

    def _take_definition(self) -> None:
        self.definition = without_measurements(self.amendments.present.definition)
        self.dim = self.leases.dim = len(self.definition.parameters)

    def _retry(self, event: Event) -> None:
        retried = event.details["retried"]
        self.next_id = event.ids[-1] + 1
        self.leases.put_first(event.ids, event.x)
        self.replaced.update(retried)
        self.lost_count = len(self.lost.keys() - self.replaced)
        if event.request:
            answer = {"ids": retried, "new_ids": event.ids, "excluded": event.details["excluded"]}
            self.retries = dict([*self.retries.items(), (event.request, answer)][-_REMEMBERED_RETRIES:])

    def _remember(self, request: str) -> None:
        if request:
            self.additions[request] = None
        if len(self.additions) > _REMEMBERED_ADDITIONS:
            del self.additions[next(iter(self.additions))]


def changeable_settings(definition: pb.Definition) -> dict[str, Any]:
    present = {field.name: value for field, value in definition.ListFields()}
    return {name: present.get(name) for name in CHANGEABLE}


def change(definition: pb.Definition, settings: dict[str, Any]) -> None:
    for name in CHANGEABLE:
        if settings.get(name) is None:
            definition.ClearField(name)  # type: ignore[arg-type]
        else:
            setattr(definition, name, settings[name])
