"""The time that leases run on. It stands still while the server could not have answered a renewal."""

import asyncio
import time
from collections.abc import Callable

_TICK_SECONDS = 0.2


class LeaseClock:
    """It runs on for two ticks at most, so that is all that a stopped or swapped-out server costs a lease."""

    def __init__(self) -> None:
        self._last_tick = 0.0, 0.0, 0.0  # the reading, when it was taken, and how far it may run on

    def __call__(self) -> float:
        reading, taken_at, allowance = self._last_tick
        return reading + min(time.monotonic() - taken_at, allowance)

    async def run(self, is_stalled: Callable[[], bool]) -> None:
        while True:
            self._last_tick = self(), time.monotonic(), 0.0 if is_stalled() else 2 * _TICK_SECONDS
            await asyncio.sleep(_TICK_SECONDS)
