"""Treating SIGTERM like Ctrl-C, so that a worker that is told to leave hands its candidates back."""

import contextlib
import signal
import threading
from collections.abc import Iterator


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
    has_arrived = False

    def interrupt(*_: object) -> None:
        nonlocal has_arrived
        if not has_arrived:  # a second one must not cut the clean-up short
            has_arrived = True
            raise Terminated

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if has_arrived:
            signal.raise_signal(signal.SIGTERM)
