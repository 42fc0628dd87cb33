"""A new optimizer for a study under way. It gets the stored results at once, and no ask is replayed."""

import logging
import time
from collections.abc import Iterable

import numpy as np

from asktell_proto.columns import Floats
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.study.definition import make_optimizer
from asktell_server.study.events import Event, Kind
from asktell_server.study.state import State
from optim_core import Optimizer

log = logging.getLogger("asktell.server")

_NUMBERS_PER_BATCH = 2_000_000  # only a longer history is split, to bound the memory


def rebuild(original: pb.Definition, now: State, events: Iterable[Event], attempt: int) -> Optimizer:
    """`events` are all those that led to the state `now`, which is only read."""
    optimizer = _replacement(original, now.events + attempt)
    optimizer.set_budget(now.definition.budget)
    state = State(original, time.monotonic)
    optimizer.resume(spent=now.finished)
    nearest, batch = optimizer.space.nearest, _Batch(optimizer, state.signs)
    queue = {x.tobytes(): x for x in nearest(np.reshape(original.x0, (-1, state.dim)))}
    for event in events:
        if event.kind is Kind.TOLD:
            batch.add(event, np.array([state.point(trial) for trial in event.ids]))
        elif event.kind is Kind.INJECTED:
            batch.add(event, event.x)
        elif event.kind is Kind.ENQUEUED:
            queue.update({x.tobytes(): x for x in nearest(event.x)})
        elif event.kind is Kind.ASKED and queue:
            for x in event.x:
                queue.pop(x.tobytes(), None)
        state.apply(event)
    if state.lost:  # those that no late result has replaced
        failed = np.full((len(state.lost), len(state.signs)), np.nan)
        batch.add(Event(Kind.LOST, 0.0, list(state.lost), values=failed), np.array(list(state.lost.values())))
    batch.inject()
    pending = sorted([*state.leases.by_id, *state.leases.returned])
    optimizer.adopt(pending, state.leases.points(pending))
    optimizer.skip_ids(state.next_id)
    optimizer.enqueue(list(queue.values()))
    return optimizer


class _Batch:
    def __init__(self, optimizer: Optimizer, signs: Floats) -> None:
        self._optimizer, self._signs = optimizer, signs
        self._parts: list[tuple[list[int], Floats, Floats, Floats]] = []
        self._numbers = 0

    def add(self, event: Event, x: Floats) -> None:
        self._parts.append((event.ids, x, event.values, event.constraints))
        self._numbers += x.size + event.constraints.size
        if self._numbers > _NUMBERS_PER_BATCH:
            self.inject()

    def inject(self) -> None:
        if not self._parts:
            return
        ids, x, values, constraints = zip(*self._parts, strict=True)
        # Constraints that the study does not name can differ in number. One that was not told is met.
        rows, first = np.zeros((sum(map(len, ids)), max(part.shape[1] for part in constraints))), 0
        for some, part in zip(ids, constraints, strict=True):
            rows[first : first + len(part), : part.shape[1]] = part
            first += len(some)
        minimized = np.vstack(values) * self._signs
        rows[np.isnan(minimized[:, 0])] = np.nan
        self._optimizer.inject(
            np.vstack(x), minimized, None, np.concatenate(ids), rows if rows.size else None
        )
        self._parts, self._numbers = [], 0


def _replacement(original: pb.Definition, salt: int) -> Optimizer:
    definition = pb.Definition()
    definition.CopyFrom(original)
    definition.seed = (original.seed + salt + 1) % 2**64  # or it would propose the study's first points again
    try:
        return make_optimizer(definition)
    except ValueError as error:
        log.warning("study %r goes on with the default algorithm: %s", original.name, error)
        definition.algorithm = "auto"
        definition.ClearField("options")
        return make_optimizer(definition)
