"""`asktell work`: workers on this machine, for a study on any server."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from asktell.cli.common import Server, console, study_at
from asktell.cli.run import MaxTime, Workers, deadline_after

if TYPE_CHECKING:
    from asktell import Study

app = typer.Typer()


@app.command()
def work(
    name: Annotated[
        str | None, typer.Argument(metavar="STUDY", help="The study's name. With --file, it may be left out.")
    ] = None,
    command: Annotated[
        list[str] | None,
        typer.Argument(metavar="-- COMMAND", help="A simulator, with {name} for each parameter."),
    ] = None,
    workers: Workers = None,
    file: Annotated[
        Path | None, typer.Option(metavar="STUDY.toml", help="Run this study file's [evaluator].")
    ] = None,
    function: Annotated[str | None, typer.Option(help="A bundled test function, such as cec2005/f9.")] = None,
    python: Annotated[str | None, typer.Option(metavar="MODULE:NAME", help="A Python function.")] = None,
    timeout: Annotated[str | None, typer.Option(metavar="TIME", help="For one run of COMMAND.")] = None,
    retries: Annotated[
        int | None, typer.Option(min=0, help="Further runs of COMMAND after a failure.")
    ] = None,
    pattern: Annotated[
        str | None, typer.Option(metavar="REGEX", help="Where COMMAND's result is, if not its last number.")
    ] = None,
    max_time: MaxTime = None,
    batch: Annotated[
        int | None,
        typer.Option(min=1, help="Candidates per ask, for a function. Follows its speed by default."),
    ] = None,
    vectorized: Annotated[
        bool, typer.Option("--vectorized", help="The Python function takes a whole batch.")
    ] = False,
    server: Server = None,
) -> None:
    """Evaluate a study's candidates until it ends.

    For example: asktell work wing --workers 4 -- ./simulate {span} {ribs}
    """
    deadline = deadline_after(max_time)

    from asktell._endpoint import PATIENCE_SECONDS
    from asktell._progress import line
    from asktell._study_file.study import read_study_file

    if sum(way is not None for way in (command or None, file, function, python)) != 1:
        raise ValueError(
            "say what evaluates the candidates, with one of --file, --function, --python and -- COMMAND"
        )
    given = {"command": command, "timeout": timeout, "retries": retries, "pattern": pattern}
    table = {key: value for key, value in given.items() if value is not None and value != []}
    for key in () if command else table:
        raise ValueError(f"--{key} is for -- COMMAND. A study file has `{key}` under [evaluator]")
    if (command or file) and (batch or vectorized):
        raise ValueError("--batch and --vectorized are for --function and --python")
    if max_time and not (command or file):
        raise ValueError("--max-time is for --file and -- COMMAND")
    if python is not None and not all(python.rpartition(":")):
        raise ValueError(f"--python needs MODULE:NAME or FILE.py:NAME, such as model:cost, not {python!r}")
    described = read_study_file(file) if file else None
    if not (name := name or (described.name if described else None)):
        raise ValueError("name the study, as in `asktell work wing ...`. `asktell list` shows them")

    with study_at(server, name, PATIENCE_SECONDS) as study:
        if command or described:
            from asktell._simulator.crew import work_with_simulators
            from asktell._simulator.settings import evaluator_of, read_evaluator

            if described:
                evaluator = evaluator_of(described, study.definition)
            else:
                evaluator = read_evaluator(table, Path.cwd(), study.definition, where="")
            work_with_simulators(study, evaluator, workers or evaluator.workers, deadline)
        else:
            options = {"batch": batch, "vectorized": vectorized or bool(function)}
            _work_in_python(study, function, str(python), workers or 1, options)
        console().print(line(study.status()))


def _work_in_python(
    study: "Study", function: str | None, python: str, workers: int, options: dict[str, Any]
) -> None:
    from asktell._pool import work_in_processes
    from asktell.cli.objectives import bundled_function, python_function

    if function:
        load = functools.partial(bundled_function, function, len(study.definition.parameters))
        load()  # a wrong name shows here, and the workers find it compiled
    else:
        load = functools.partial(python_function, python)
    work_in_processes(study, load, workers, **options)
