"""What a running evaluation says of its progress, on its way to the server from wherever it runs."""

import contextlib
import math
import threading
import time
from collections.abc import Awaitable, Callable
from typing import Any

from asktell._study.records import Candidate, reporting_to
from asktell._study.results import progress_numbers

# Takes a trial's id, steps and values, and says whether the trial is pruned. None: there was no answer.
Send = Callable[[int, list[float], list[float]], bool | None]

# After this many messages, reports are gathered, so that sending takes a tenth of the time at most.
_SENT_AT_ONCE = 200
_MOST_IN_A_MESSAGE = 10_000
_LONGEST_PAUSE_SECONDS = 30.0  # before what got no answer is sent again


class Reporter:
    """For one trial. It can be pickled if `send` can, and threads may share it."""

    def __init__(self, send: Send, trial: int) -> None:
        self.is_pruned = False
        self._send = send
        self._trial = trial
        self._lock = threading.RLock()
        self._unsent: list[tuple[float, float]] = []
        self._messages = 0
        self._next_send = -math.inf

    def __reduce__(self) -> tuple[object, ...]:
        return Reporter, (self._send, self._trial)

    def report(self, step: float, value: float) -> bool:
        """Whether the trial is pruned. Its work should then end, and its result is ignored."""
        with self._lock:
            self._unsent.append((step, value))
            return self.flush() if len(self._unsent) >= _MOST_IN_A_MESSAGE else self.poll()

    def poll(self) -> bool:
        """Sends what is due. A run that has fallen silent can then still be pruned by its last reports."""
        with self._lock:
            return self.flush() if time.monotonic() >= self._next_send else self.is_pruned

    def flush(self) -> bool:
        """Sends what has been gathered. Call it when the evaluation ends."""
        with self._lock:
            unsent, self._unsent, started = self._unsent, [], time.monotonic()
            if unsent and not self.is_pruned:
                answer = self._send(self._trial, [s for s, _ in unsent], [v for _, v in unsent])
                self.is_pruned, pause = bool(answer), 9 * (time.monotonic() - started)
                self._messages += 1
                if answer is None:
                    self._unsent = unsent[-_MOST_IN_A_MESSAGE // 2 :]
                    self._next_send = time.monotonic() + min(pause, _LONGEST_PAUSE_SECONDS)
                elif self._messages >= _SENT_AT_ONCE:
                    self._next_send = time.monotonic() + pause
            return self.is_pruned


class _Pruned(BaseException):
    """Ends a function that reports again after it was told that its trial is pruned."""


def call_with_trial(f: Callable[..., Any], point: Any, trial: Candidate, send: Send) -> Any:
    reporter = Reporter(send, trial.id)

    def report(_: int, step: float, value: float) -> bool:
        if reporter.is_pruned:
            raise _Pruned
        return reporter.report(*progress_numbers(step, value))

    try:
        return f(point, trial=reporting_to(report, trial))
    except _Pruned:
        return None
    finally:
        reporter.flush()


async def await_with_trial(
    f: Callable[..., Any], point: Any, trial: Candidate, send: Callable[..., Awaitable[bool | None]]
) -> Any:
    """For a coroutine function, which awaits each report."""
    is_pruned = False

    async def report(_: int, step: float, value: float) -> bool:
        nonlocal is_pruned
        if is_pruned:
            raise _Pruned
        is_pruned = bool(await send(trial.id, *([number] for number in progress_numbers(step, value))))
        return is_pruned

    with contextlib.suppress(_Pruned):
        return await f(point, trial=reporting_to(report, trial))
