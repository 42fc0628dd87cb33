"""`asktell work`: workers on this machine, for a study on any server."""

import functools
from typing import Annotated

import typer

from asktell.cli.common import Server, StudyName, console, study_at

app = typer.Typer()


@app.command()
def work(
    name: StudyName,
    workers: Annotated[int, typer.Option(min=1, help="How many evaluations run at once.")] = 1,
    function: Annotated[str | None, typer.Option(help="A bundled test function, such as cec2005/f9.")] = None,
    python: Annotated[str | None, typer.Option(metavar="MODULE:NAME", help="A Python function.")] = None,
    batch: Annotated[
        int | None,
        typer.Option(min=1, help="Candidates per ask, for a function. Follows its speed by default."),
    ] = None,
    vectorized: Annotated[
        bool, typer.Option("--vectorized", help="The Python function takes a whole batch.")
    ] = False,
    server: Server = None,
) -> None:
    """Evaluate a study's candidates until it ends."""
    from asktell._endpoint import PATIENCE_SECONDS
    from asktell._pool import work_in_processes
    from asktell._progress import line
    from asktell.cli.objectives import bundled_function, python_function

    if (function is None) == (python is None):
        raise ValueError("say what evaluates the candidates, with one of --function and --python")
    if python is not None and not all(python.rpartition(":")):
        raise ValueError(f"--python needs MODULE:NAME or FILE.py:NAME, such as model:cost, not {python!r}")
    with study_at(server, name, PATIENCE_SECONDS) as study:
        if function:
            load = functools.partial(bundled_function, function, len(study.definition.parameters))
            load()  # a wrong name shows here, and the workers find it compiled
        else:
            load = functools.partial(python_function, str(python))
        work_in_processes(study, load, workers, batch=batch, vectorized=vectorized or bool(function))
        console().print(line(study.status()))
