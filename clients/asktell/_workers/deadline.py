"""A worker's time limit, such as a batch job's."""

import math
import time
from collections import deque

from asktell_proto.settings.checks import positive


class Deadline:
    def __init__(self, max_time: float | None) -> None:
        self._end = math.inf if max_time is None else time.monotonic() + positive("max_time", max_time)
        self._durations: deque[float] = deque(maxlen=100)

    def observe(self, seconds: float) -> None:
        self._durations.append(seconds)

    def slack(self) -> float:
        """For how much longer an evaluation can start, if it is to end in time nine times out of ten."""
        if self._end == math.inf:
            return math.inf
        ordered = sorted(self._durations) or [0.0]
        return self._end - time.monotonic() - ordered[int(0.9 * len(ordered))]
