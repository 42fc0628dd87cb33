"""The command that writes a study's page to a file."""

import re
from pathlib import Path
from typing import Annotated

import typer

from asktell.cli.common import AnyStudy, Db, Server
from asktell.cli.connect import only_study, study_at

app = typer.Typer()


@app.command()
def report(
    name: AnyStudy = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Defaults to STUDY.html. With -, it goes to standard output.",
        ),
    ] = None,
    server: Server = None,
    db: Db = None,
) -> None:
    """Write the page as one HTML file that works offline."""
    from asktell.cli.destination import check_destination, destination

    if db and server:
        raise ValueError("give --server or --db, not both")
    check_destination(output)
    if db:
        from asktell_server.web.offline_report import report_from_file, study_names

        name = only_study(study_names(db)) if name is None else name
        document = report_from_file(db, name)
    else:
        with study_at(server, name) as study:
            name, document = study.name, study.connection.report(study.name)
    stem = re.sub(r"[^\w.-]+", "_", name).lstrip(".-")[:60] or "report"  # a name may hold slashes
    output = output or Path(f"{stem}.html")
    check_destination(output)
    with destination(output) as file:
        file.write(document)
    if str(output) != "-":
        print(f"The report is in {output}")
