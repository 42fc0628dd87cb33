"""From a command's STUDY, --server and --db to a client or a study."""

import contextlib
import os
import shlex
import tempfile
from collections.abc import Iterator
from pathlib import Path

from asktell._client.blocking import Client, Study, connect
from asktell._client.embedded import embedded, from_here
from asktell._errors import NoSuchStudy, Unreachable


@contextlib.contextmanager
def client_at(server: str | None, db: Path | None, patience: float, only_reads: bool) -> Iterator[Client]:
    """With `db`: the server that is using that file, or else one of its own for the moment."""
    with contextlib.ExitStack() as stack:
        if db is None:
            yield stack.enter_context(connect(server, patience=patience))
            return
        from asktell_server.storage import database

        if server or not db.is_file():
            raise ValueError("give --server or --db, not both" if server else f"there is no database at {db}")
        if address := database.served_at(db):
            yield stack.enter_context(connect(from_here(address), patience=patience))
            return
        if only_reads and not (os.access(db, os.W_OK) and os.access(db.resolve().parent, os.W_OK)):
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="asktell-"))) / db.name
            database.back_up(db, copy)
            db = copy
        yield stack.enter_context(embedded(db))


def find_study(client: Client, name: str | None) -> Study:
    if name is not None:
        return client.study(name)
    return client.study(only_study([status.name for status in client.studies()]))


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
