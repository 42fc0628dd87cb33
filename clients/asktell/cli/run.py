"""Commands that take a study file."""

from pathlib import Path
from typing import Annotated

import typer

from asktell.cli.common import AsJson, Server, client_at, console, print_json

app = typer.Typer()

File = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]


@app.command()
def create(path: File, server: Server = None, as_json: AsJson = False) -> None:
    """Make a file's study on a server, or update its budget, target and lease."""
    from asktell._progress import line
    from asktell._study_file.study import blaming, read_study_file

    file = read_study_file(path)
    with client_at(server) as client:
        with blaming(path):
            study = client.create_study(file.name, update=True, **file.settings)
        file.prime(study)
        status = study.status()
    if as_json:
        print_json(status)
    else:
        console().print(line(status))
