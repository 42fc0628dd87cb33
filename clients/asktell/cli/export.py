"""`asktell export`: a study's trials as a table."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from asktell.cli.common import AnyStudy, Db, Server
from asktell.cli.connect import study_at

if TYPE_CHECKING:
    from asktell._tables.columns import Columns

app = typer.Typer()


@app.command()
def export(
    name: AnyStudy = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Standard output by default.")
    ] = None,
    form: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="FORMAT", help="csv, jsonl or parquet. Follows the file's ending, or is csv."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="The same as --format jsonl.")] = False,
    cases: Annotated[bool, typer.Option("--cases", help="A row for each case of each trial.")] = False,
    no_residuals: Annotated[
        bool, typer.Option("--no-residuals", help="Leave out the residuals of a least-squares study.")
    ] = False,
    server: Server = None,
    db: Db = None,
) -> None:
    """Write a row per trial and a column per parameter."""
    from asktell._tables.columns import Table
    from asktell._tables.export import WRITERS
    from asktell.cli.destination import check_destination, destination

    check_destination(output)
    ending = output.suffix.lower()[1:] if output else ""
    if not (form or as_json or ending in ("", "txt", *WRITERS)):
        raise ValueError(
            f"cannot tell the format of {output}; end it in .csv, .jsonl or .parquet, or give --format"
        )
    form = (form or ("jsonl" if as_json else ending if ending in WRITERS else "csv")).lower()
    if form not in WRITERS:
        raise ValueError(f"--format must be one of {', '.join(WRITERS)}, not {form!r}")
    if form == "parquet" and str(output or "-") == "-" and sys.stdout.isatty():
        raise ValueError("Parquet is not for the terminal; name a file with --output")
    with study_at(server, name, db=db, only_reads=True) as study, destination(output) as file:
        if cases:
            from asktell._tables.cases import case_table

            WRITERS[form](file, *case_table(study.definition, lambda: study.trials(residuals=False)))
            return
        table = Table(study.operations, residuals=not no_residuals)
        first = study.connection.run(table.next_page())

        def pages() -> Iterator["Columns"]:
            yield first
            while table.has_more:
                yield study.connection.run(table.next_page())

        WRITERS[form](file, table.columns, pages())
