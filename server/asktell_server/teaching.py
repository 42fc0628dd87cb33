"""What each event means to the optimizer. Live requests and replays both pass here, so that they agree."""

import numpy as np

from asktell_server.events import Event, Kind
from asktell_server.ledger import Ledger
from optim_core import Optimizer


class Diverged(Exception):
    """The optimizer proposes other points than it did when the journal was written."""


def teach(optimizer: Optimizer, ledger: Ledger, event: Event) -> None:
    """Call this before the event enters the ledger."""
    match event.kind:
        case Kind.TOLD if ledger.lost and not ledger.lost.keys().isdisjoint(event.ids):
            # A lost trial was told as failed, so its late result counts as an outside point.
            is_late = np.array([trial in ledger.lost for trial in event.ids])
            ids, losses, violations = np.array(event.ids), event.values * ledger.signs, event.violations()
            violations = np.zeros(len(ids)) if violations is None else violations
            optimizer.tell(ids[~is_late], losses[~is_late], violations[~is_late])
            x = [ledger.lost[trial] for trial in ids[is_late].tolist()]
            optimizer.inject(x, losses[is_late], violations[is_late], ids[is_late])
        case Kind.TOLD | Kind.LOST:
            optimizer.tell(event.id_array(), event.values * ledger.signs, event.violations())
        case Kind.ASKED:
            ids, proposed = optimizer.ask(len(event.ids))
            if ids.tolist() != event.ids or not np.array_equal(proposed, event.x):
                raise Diverged(f"it no longer proposes the stored point of trial {event.ids[0]}")
        case Kind.INJECTED:
            optimizer.inject(event.x, event.values * ledger.signs, event.violations(), event.ids)
            optimizer.next_id = event.ids[-1] + 1
        case Kind.ENQUEUED:
            optimizer.enqueue(event.x)
        case Kind.UPDATED if (event.details["budget"] or 0) != ledger.definition.budget:
            optimizer.set_budget(event.details["budget"] or 0)
