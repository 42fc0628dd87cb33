"""Telling a broken set-up from a space that crashes in places, before either has cost any budget."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from asktell._simulator.failure import Failure


@dataclass(frozen=True)
class Held:
    """A failure that the server has not been told of. Its lease is still being renewed."""

    failure: Failure
    command: list[str]
    tell: Callable[[], object]


class Probation:
    """Lasts until a worker's first success.

    Evaluations count in the order in which they start. Crashes end sooner than successes, so in the order of
    their ends a sound study may well begin with a long run of them.
    """

    def __init__(self, limit: int, workers: int) -> None:
        self._limit = limit
        self._room = limit + 2 * workers
        self._held: dict[int, Held] = {}
        self._started = 0
        self._vacant: list[int] = []
        self._running = 0
        self._is_over = not limit
        self._lock = threading.Lock()

    @property
    def held(self) -> list[Held]:
        with self._lock:
            return [self._held[turn] for turn in sorted(self._held)]

    @property
    def damning(self) -> list[Held]:
        """What is held, if that includes each of the first evaluations."""
        with self._lock:
            is_failed = all(turn in self._held for turn in range(self._limit))
        return self.held if is_failed else []

    @property
    def is_full(self) -> bool:
        """While an early evaluation drags on, quick failures must not take up the whole budget."""
        return len(self._held) >= self._room

    @property
    def is_stuck(self) -> bool:
        """Failures are held, and nothing is running that could end the probation."""
        with self._lock:
            return bool(self._held) and not self._running

    def start(self) -> int:
        """The evaluation's turn."""
        with self._lock:
            self._running += 1
            if self._vacant:
                return self._vacant.pop()
            self._started += 1
            return self._started - 1

    def vacate(self, turn: int) -> None:
        """An evaluation whose node is lost says nothing of the set-up, so the next takes over its turn."""
        with self._lock:
            self._running -= 1
            self._vacant.append(turn)

    def fail(self, turn: int, held: Held) -> list[Held]:
        """What to tell now."""
        with self._lock:
            self._running -= 1
            if self._is_over:
                return [held]
            self._held[turn] = held
            return []

    def end(self) -> list[Held]:
        """What to tell now."""
        with self._lock:
            self._is_over = True
            held, self._held = list(self._held.values()), {}
            return held
