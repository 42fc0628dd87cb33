"""Something that keeps an eye on a study while the caller works on it."""

import contextlib
import threading
from collections.abc import Callable, Iterator

from asktell._errors import AsktellError


@contextlib.contextmanager
def beside(watch: Callable[[threading.Event], None], patience: float | None = None) -> Iterator[None]:
    """Runs `watch` in a thread. After the block, it sets the event and waits up to `patience` seconds."""
    done = threading.Event()

    def run() -> None:
        with contextlib.suppress(AsktellError):  # the block meets the same error, and reports it
            watch(done)

    thread = threading.Thread(target=run, name="asktell watcher", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(patience)
