"""Reaching a cluster that the command line names."""

import contextlib
import functools
import logging
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from asktell._errors import Unreachable
from asktell._extras import require
from asktell._workers.executors.engine import Load
from asktell._workers.executors.serialization import portable


@contextlib.contextmanager
def dask_at(address: str) -> Iterator[Any]:
    """`address` is the scheduler's, or the path of its scheduler file."""
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(**{"scheduler_file" if Path(address).is_file() else "address": address})
    except (OSError, ValueError) as error:
        raise Unreachable(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


@contextlib.contextmanager
def ray_at(address: str) -> Iterator[Any]:
    ray, handler = require("ray", "ray"), signal.getsignal(signal.SIGTERM)
    try:
        ray.init(address, logging_level=logging.WARNING)
    except Exception as error:
        raise Unreachable(f"cannot reach a Ray cluster at {address}: {error}") from None
    signal.signal(signal.SIGTERM, handler)  # Ray has put in its own
    try:
        yield ray
    finally:
        ray.shutdown()


def from_this_folder(find: Callable[[str], Any], reference: str) -> Load:
    """A loader that calls `find("MODULE:NAME")` on a node as if the node had our working folder."""
    module, _, name = reference.rpartition(":")
    if module.endswith(".py"):
        reference = f"{Path(module).absolute()}:{name}"
    return functools.partial(portable(_find_from), str(Path.cwd()), portable(find), reference)


def _find_from(folder: str, find: Callable[[str], Any], reference: str) -> Any:
    sys.path.insert(0, folder)
    return find(reference)
