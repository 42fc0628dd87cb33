"""What each event means to the optimizer. Live requests and replays both pass here, so that they agree."""

import numpy as np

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
            ids, minimized, violations = np.array(event.ids), event.values * state.signs, event.violations()
            violations = np.zeros(len(ids)) if violations is None else violations
            optimizer.tell(ids[~is_late], minimized[~is_late], violations[~is_late])
            x = [state.lost[trial] for trial in ids[is_late].tolist()]
            optimizer.inject(x, minimized[is_late], violations[is_late], ids[is_late])
        case Kind.TOLD | Kind.LOST:
            optimizer.tell(event.id_array(), event.values * state.signs, event.violations())
        case Kind.ASKED:
            ids, proposed = optimizer.ask(len(event.ids))
            if ids.tolist() != event.ids or not np.array_equal(proposed, event.x):
                raise Diverged(f"it no longer proposes the stored point of trial {event.ids[0]}")
        case Kind.INJECTED:
            optimizer.inject(event.x, event.values * state.signs, event.violations(), event.ids)
            optimizer.next_id = event.ids[-1] + 1
        case Kind.ENQUEUED:
            optimizer.enqueue(event.x)
        case Kind.UPDATED if (event.details["budget"] or 0) != state.definition.budget:
            optimizer.set_budget(event.details["budget"] or 0)
