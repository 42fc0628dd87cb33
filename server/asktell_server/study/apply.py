"""What each event means to the optimizer. Live requests and replays both pass here, so that they agree."""

import numpy as np
from numpy.typing import NDArray

from asktell_proto.columns import Floats
from asktell_server.study.events import Event, Kind
from asktell_server.study.state import State
from optim_core import Optimizer


class Diverged(Exception):
    """The optimizer proposes other points than it did when the journal was written."""


def apply_to_optimizer(optimizer: Optimizer, state: State, event: Event) -> None:
    """Call this before the event enters the state."""
    match event.kind:
        case Kind.TOLD if state.lost and not state.lost.keys().isdisjoint(event.ids):
            # A lost trial was told as failed, so its late result counts as an outside point.
            is_late = np.array([trial in state.lost for trial in event.ids])
            ids, minimized = event.id_array(), event.values * state.signs
            optimizer.tell(ids[~is_late], minimized[~is_late], constraints=_constraints(event, ~is_late))
            x = [state.lost[trial] for trial in ids[is_late].tolist()]
            optimizer.inject(x, minimized[is_late], None, ids[is_late], _constraints(event, is_late))
        case Kind.TOLD | Kind.LOST:
            optimizer.tell(event.id_array(), event.values * state.signs, None, _constraints(event))
        case Kind.ASKED:
            ids, proposed = optimizer.ask(len(event.ids))
            if ids.tolist() != event.ids or not np.array_equal(proposed, event.x):
                raise Diverged(f"it no longer proposes the stored point of trial {event.ids[0]}")
        case Kind.INJECTED:
            optimizer.inject(event.x, event.values * state.signs, None, event.ids, _constraints(event))
            optimizer.skip_ids(event.ids[-1] + 1)
        case Kind.ENQUEUED:
            optimizer.enqueue(event.x)
        case Kind.UPDATED if (event.details["budget"] or 0) != state.definition.budget:
            optimizer.set_budget(event.details["budget"] or 0)


def _constraints(event: Event, rows: NDArray[np.bool_] | slice = slice(None)) -> Floats | None:
    return event.constraints[rows] if event.constraints.size else None
