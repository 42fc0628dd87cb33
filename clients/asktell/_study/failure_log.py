"""Telling the user at once that evaluations fail, since a broken objective would spend the whole budget."""

import logging
from collections.abc import Callable

from asktell._text import printable
from asktell_proto.failures import failure_kind, headline

_KINDS_SHOWN = 3


class FailureLog:
    """Logs the first failure of each kind, for the first few kinds. A study's status counts them all."""

    def __init__(self, study: str) -> None:
        self.show: Callable[[int, str], None] = self._log  # a worker process passes them to its parent
        self._study = study
        self._kinds: set[str] = set()

    def note(self, trial: int, message: str) -> None:
        kind = failure_kind(headline(message))
        if len(self._kinds) < _KINDS_SHOWN and kind not in self._kinds:
            self._kinds.add(kind)
            self.show(trial, message)

    def _log(self, trial: int, message: str) -> None:
        logging.getLogger("asktell").warning(
            "trial %d of study %r failed, and the search goes on: %s", trial, self._study, printable(message)
        )
