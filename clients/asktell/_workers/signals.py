"""Treating SIGTERM and SIGHUP like Ctrl-C, so that a worker that must leave hands its candidates back."""

import _thread
import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator

_CLEAN_UP_SECONDS = 30.0
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_arrived: list[int] = []


class Terminated(KeyboardInterrupt):
    """SIGTERM or SIGHUP arrived."""


@contextlib.contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """The block unwinds first, and the process then ends by the signal as it would have.

    It does nothing off the main thread, or for a signal that the program handles or ignores, as under nohup.
    """
    is_main = threading.current_thread() is threading.main_thread()
    ours = [number for number in _SIGNALS if is_main and signal.getsignal(number) == signal.SIG_DFL]
    for number in ours:
        signal.signal(number, _interrupt)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
        if _arrived and _arrived[0] in ours:
            signal.raise_signal(_arrived[0])


def raise_if_terminated() -> None:
    """An objective with a bare `except:` swallows the interruption, and then returns a false result."""
    if _arrived:
        raise Terminated


def _interrupt(number: int, _: object) -> None:
    if not _arrived:  # a second one must not cut the clean-up short
        _arrived.append(number)
        # Not `threading`, which takes locks that the interrupted code may hold.
        _thread.start_new_thread(_end_anyway, ())
        raise Terminated


def _end_anyway() -> None:
    """In case a library or a finalizer swallowed the interruption, or the clean-up hangs."""
    time.sleep(_CLEAN_UP_SECONDS)
    os._exit(128 + _arrived[0])


def _forget_in_child() -> None:
    for number in _SIGNALS:
        if signal.getsignal(number) is _interrupt:
            signal.signal(number, signal.SIG_DFL)


os.register_at_fork(after_in_child=_forget_in_child)
