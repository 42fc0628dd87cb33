"""Arguments and output that several commands share."""

import dataclasses
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from rich.console import Console

StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="The study's name.")]
AnyStudy = Annotated[
    str | None, typer.Argument(metavar="STUDY", help="The study's name, if there is more than one.")
]
Server = Annotated[
    str | None,
    typer.Option(
        metavar="HOST:PORT",
        help="The server, or its connection file. Defaults to ASKTELL_SERVER, or to 127.0.0.1:7420.",
    ),
]
Db = Annotated[Path | None, typer.Option(metavar="FILE", help="A database file, in place of --server.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="How many evaluations run at once. Defaults to the study file's number, or 1.",
    ),
]
MaxTime = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="Start no evaluation that is unlikely to end within this time, such as 90min or 2h.",
    ),
]


def console(stderr: bool = False) -> "Console":
    """Strings printed here are never markup. A file or pipe gets whole lines, however long."""
    from rich.console import Console

    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not made.is_terminal:
        made.width = 10_000
    return made


def print_json(data: object) -> None:
    print(json.dumps(_jsonable(data), allow_nan=False), flush=True)


def _jsonable(data: Any) -> Any:
    """JSON has no NaN or infinity, so those become null."""
    if dataclasses.is_dataclass(data):
        data = {field.name: getattr(data, field.name) for field in dataclasses.fields(data)}
    elif hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, dict):
        return {key: _jsonable(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_jsonable(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
