"""`asktell export`: a study's trials as a table."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from asktell.cli.common import Db, Server, StudyName, study_at

if TYPE_CHECKING:
    from asktell._table import Columns

app = typer.Typer()


@app.command()
def export(
    name: StudyName,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Standard output by default.")
    ] = None,
    form: Annotated[
        str | None,
        typer.Option("--format", help="csv, jsonl or parquet. Follows the file's ending, or is csv."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="The same as --format jsonl.")] = False,
    server: Server = None,
    db: Db = None,
) -> None:
    """Write a row per trial and a column per parameter."""
    from asktell._export import WRITERS
    from asktell._table import Table

    ending = output.suffix.lower()[1:] if output else ""
    form = (form or ("jsonl" if as_json else ending if ending in WRITERS else "csv")).lower()
    if form not in WRITERS:
        raise ValueError(f"--format must be one of {', '.join(WRITERS)}, not {form!r}")
    if form == "parquet" and output is None and sys.stdout.isatty():
        raise ValueError("Parquet is not for the terminal; name a file with --output")
    with study_at(server, name, db=db) as study, _destination(output) as file:
        table = Table(study._operations)
        first = study._connection.run(table.next_page())

        def pages() -> Iterator["Columns"]:
            yield first
            while table.has_more:
                yield study._connection.run(table.next_page())

        WRITERS[form](file, table.columns, pages())


@contextlib.contextmanager
def _destination(output: Path | None) -> Iterator[BinaryIO]:
    """A file appears whole or not at all. A terminal is shown control characters, and does not obey them."""
    if output is None and sys.stdout.isatty():
        import tempfile

        from asktell._progress import printable

        with tempfile.TemporaryFile() as spool:
            yield spool
            spool.seek(0)
            for line in spool:
                print(printable(line.decode().rstrip("\r\n")))
    elif output is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif output.exists() and not output.is_file():  # a pipe or a device
        with output.open("wb") as file:
            yield file
    else:
        partial = output.with_name(f"{output.name}.partial")
        try:
            with partial.open("wb") as file:
                yield file
            partial.replace(output)
        finally:
            partial.unlink(missing_ok=True)
