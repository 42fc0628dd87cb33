"""Telling a running simulator to stop. On a cluster that takes a file, since Dask cannot interrupt a task."""

import contextlib
import threading
import time
from collections.abc import Callable
from pathlib import Path


class Stop:
    """For the cases of one trial. With a file, it reaches other machines."""

    def __init__(self, file: Path | None) -> None:
        self._file = file
        self._is_set = False

    def set(self) -> None:
        if self._file and not self._is_set:
            with contextlib.suppress(OSError):  # the other cases then run to their end
                self._file.touch()
        self._is_set = True

    def is_set(self) -> bool:
        return self._is_set or bool(self._file and self._file.exists())

    def close(self) -> None:
        if self._file and self._is_set:
            with contextlib.suppress(OSError):
                self._file.unlink()


class Polled(threading.Event):
    """Set once the condition holds. It looks at most once in `seconds`."""

    def __init__(self, condition: Callable[[], bool], seconds: float) -> None:
        super().__init__()
        self._condition, self._seconds = condition, seconds
        self._next_look = 0.0

    def is_set(self) -> bool:
        if time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + self._seconds
            if self._condition():
                self.set()
        return super().is_set()

    def wait(self, timeout: float | None = None) -> bool:
        end = time.monotonic() + (timeout or 0)
        while not self.is_set() and time.monotonic() < end:
            time.sleep(0.02)
        return self.is_set()
