"""From a command's STUDY, --server and --db to a client or a study."""

import contextlib
import os
import shlex
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from asktell._errors import NoSuchStudy, Unreachable

if TYPE_CHECKING:
    from asktell._client.blocking import Client, Study

# Someone at a terminal wants an answer; only workers outwait a long outage.
_BRIEF_SECONDS = 10.0


@contextlib.contextmanager
def client_at(
    server: str | None, patience: float = _BRIEF_SECONDS, db: Path | None = None, only_reads: bool = False
) -> Iterator["Client"]:
    """With `db`: the server that is using that file, or else one of its own for the moment."""
    from asktell._client.blocking import connect
    from asktell._client.embedded import embedded, from_here

    with contextlib.ExitStack() as stack:
        if db is None:
            yield stack.enter_context(connect(server, patience=patience))
            return
        from asktell_server.storage import backup, lock

        if server or not db.is_file():
            raise ValueError("give --server or --db, not both" if server else f"there is no database at {db}")
        if address := lock.served_at(db):
            yield stack.enter_context(connect(from_here(address), patience=patience))
            return
        if only_reads and not (os.access(db, os.W_OK) and os.access(db.resolve().parent, os.W_OK)):
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="asktell-"))) / db.name
            backup.back_up(db, copy)
            db = copy
        yield stack.enter_context(embedded(db))


@contextlib.contextmanager
def study_at(
    server: str | None,
    name: str | None,
    patience: float = _BRIEF_SECONDS,
    db: Path | None = None,
    only_reads: bool = False,
) -> Iterator["Study"]:
    with hinting_at_database(name, db), client_at(server, patience, db, only_reads) as client:
        yield client.study(only_study([status.name for status in client.studies()]) if name is None else name)


def only_study(names: list[str]) -> str:
    if len(names) != 1:
        listed = ", ".join(map(repr, names[:10])) + ", ..." * (len(names) > 10)
        raise ValueError(f"name one of the studies: {listed}" if names else "there are no studies")
    return names[0]


@contextlib.contextmanager
def hinting_at_database(name: str | None, db: Path | None) -> Iterator[None]:
    """After `asktell run wing.toml`, the study is in wing.db, and not on the default server."""
    try:
        yield
    except (NoSuchStudy, Unreachable) as error:
        stem = (name or "*").removesuffix(".toml").removesuffix(".db")
        files = [Path(f"{stem}.db")] if name else sorted(Path().glob("*.db"))
        if db is None and files and os.path.isfile(files[0]):  # noqa: PTH113, for a name that is too long
            raise type(error)(f"{error}\nDid you mean --db {shlex.quote(str(files[0]))}?") from None
        raise
