"""Telling a cluster that loses nodes now and then from one on which nothing can run."""

import logging
from collections import Counter
from collections.abc import Collection

from asktell._errors import AsktellError
from asktell._workers.executors.engine import Lost

log = logging.getLogger("asktell")

_LOSSES_IN_A_ROW = 12


class LostTasks:
    def __init__(self) -> None:
        self._in_a_row = 0
        self._most_out = 0
        self._untold: Counter[int] = Counter()
        self.suspects: set[int] = set()

    def note(self, loss: Lost, trials: Collection[int], room: int) -> None:
        """All that is out may be lost at one stroke, twice over, without this giving up."""
        self._in_a_row += 1
        self._most_out = max(self._most_out, room)
        if self._in_a_row >= _LOSSES_IN_A_ROW + 2 * self._most_out:
            raise AsktellError(
                f"{self._in_a_row} tasks in a row were lost without a result; the last: {loss}"
            )
        if len(trials) == 1 and loss.deaths > 1 and self.suspects.issuperset(trials):
            self._untold[next(iter(trials))] = loss.deaths - 1
        which = f"trial {next(iter(trials))} goes" if len(trials) == 1 else f"{len(trials)} trials go"
        log.warning("%s; %s back", loss, which)

    def has_untold_death(self, trial: int) -> bool:
        """If so, it counts as told: hand the trial back as crashed, without running it again.

        The server counts one death for each lease, and Dask reports several at once.
        """
        if not self._untold[trial]:
            return False
        self._untold[trial] -= 1
        return True

    def clear(self) -> None:
        self._in_a_row = 0
