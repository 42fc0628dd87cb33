"""A worker's time limit, such as a batch job's."""

import math
import time
from collections import deque
from typing import Any

from asktell_proto.settings.checks import read_seconds


def deadline_after(what: str, max_time: object) -> float:
    return math.inf if max_time is None else time.monotonic() + read_seconds(what, max_time)


def seconds_until(deadline: float) -> float | None:
    """As a `max_time`, which must be above 0."""
    return None if deadline == math.inf else max(deadline - time.monotonic(), math.ulp(0))


class Deadline:
    def __init__(self, max_time: float | str | None) -> None:
        self._end = deadline_after("max_time", max_time)
        self._durations: deque[float] = deque(maxlen=100)
        self.is_set = max_time is not None
        self.mean_seconds = math.inf  # a moving mean

    def observe(self, seconds: float) -> None:
        self._durations.append(seconds)
        earlier = seconds if self.mean_seconds == math.inf else self.mean_seconds
        self.mean_seconds = 0.95 * earlier + 0.05 * seconds

    def slack(self) -> float:
        """For how much longer an evaluation can start, if it is to end in time nine times out of ten."""
        if not self.is_set:
            return math.inf
        ordered = sorted(self._durations) or [0.0]
        return self._end - time.monotonic() - ordered[int(0.9 * len(ordered))]


class TimeLeft:
    """Becomes a `max_time` in the process that unpickles it, so that one started late ends on time too."""

    def __init__(self, deadline: float) -> None:
        self._deadline = deadline

    def __reduce__(self) -> tuple[Any, ...]:
        return seconds_until, (self._deadline,)
