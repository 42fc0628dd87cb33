"""Treating SIGTERM like Ctrl-C, so that a worker that is told to leave hands its candidates back."""

import _thread
import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator

_CLEAN_UP_SECONDS = 30.0
_arrived = threading.Event()


class Terminated(KeyboardInterrupt):
    """SIGTERM arrived."""


@contextlib.contextmanager
def unwinding_on_sigterm() -> Iterator[None]:
    """The block unwinds first, and the process then ends by the signal as it would have.

    It does nothing off the main thread, or where the program has a handler of its own.
    """
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, _interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if _arrived.is_set():
            signal.raise_signal(signal.SIGTERM)


def raise_if_terminated() -> None:
    """An objective with a bare `except:` swallows the interruption, and then returns a false result."""
    if _arrived.is_set():
        raise Terminated


def _interrupt(*_: object) -> None:
    if not _arrived.is_set():  # a second one must not cut the clean-up short
        _arrived.set()
        # Not `threading`, which takes locks that the interrupted code may hold.
        _thread.start_new_thread(_end_anyway, ())
        raise Terminated


def _end_anyway() -> None:
    """In case a library or a finalizer swallowed the interruption, or the clean-up hangs."""
    time.sleep(_CLEAN_UP_SECONDS)
    os._exit(128 + signal.SIGTERM)


def _forget_in_child() -> None:
    if signal.getsignal(signal.SIGTERM) is _interrupt:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


os.register_at_fork(after_in_child=_forget_in_child)
