"""A pool of processes that do not outlive the command."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection

from threadpoolctl import threadpool_limits


@contextmanager
def process_pool(size: int) -> Iterator[ProcessPoolExecutor]:
    """Leaving it, by Ctrl-C or a kill too, ends the processes at once, whatever they are doing."""
    context = multiprocessing.get_context("spawn")
    read_end, write_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(size, context, _prepare, (read_end,))
    try:
        yield pool
        pool.shutdown()
    except BrokenProcessPool as error:
        raise ValueError(
            "a process of the benchmark died, perhaps for lack of memory. Run the command again to resume"
        ) from error
    finally:
        write_end.close()
        pool.shutdown()
        read_end.close()


def _prepare(read_end: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    import numpy  # noqa: F401  (its BLAS must be loaded before it can be limited)

    threadpool_limits(1)

    def exit_when_closed() -> None:
        read_end.poll(None)
        os._exit(1)

    threading.Thread(target=exit_when_closed, daemon=True).start()
