"""Where a command writes a table or a page."""

import contextlib
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from asktell._text import printable

# A database's companions, and a study file, are a tab completion away from the name that was meant.
_PROTECTED_ENDINGS = ("-wal", "-shm", "-journal", "-address", ".lock", ".db", ".toml")


def check_destination(output: Path | None) -> None:
    """Refuse a place that cannot be written, or must not be, before any work is done."""
    if output is None or str(output) == "-":
        return
    if output.is_dir():
        raise ValueError(f"{output} is a folder; name a file in it")
    if not output.absolute().parent.is_dir():
        raise ValueError(f"there is no folder {output.parent}; make it, or name another file")
    if output.is_file():
        with output.open("rb") as file:
            if file.read(16) == b"SQLite format 3\0":
                raise ValueError(f"{output} is a database; name another file")
        if output.name.endswith(_PROTECTED_ENDINGS):
            raise ValueError(f"{output} would be overwritten; name another file")


@contextlib.contextmanager
def destination(output: Path | None) -> Iterator[BinaryIO]:
    """A file appears whole or not at all. None and `-` are standard output."""
    if output is None or str(output) == "-":
        with _terminal() if sys.stdout.isatty() else contextlib.nullcontext(sys.stdout.buffer) as file:
            yield file
            file.flush()
    elif output.exists() and not output.is_file():  # a pipe or a device
        with output.open("wb") as file:
            yield file
    else:
        target = output.resolve()
        partial = target.with_name(f"{target.name}.partial")
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(target)
        except OSError as error:
            if error.filename == str(partial):
                error.filename = output
            raise
        finally:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def _terminal() -> Iterator[BinaryIO]:
    """It is shown control characters, and does not obey them."""
    with tempfile.TemporaryFile() as spool:
        yield spool
        spool.seek(0)
        for line in spool:
            print(printable(line.decode().rstrip("\r\n")))
