"""`asktell work`: workers on this machine or on a cluster, for a study on any server."""

import contextlib
import dataclasses
import shlex
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from asktell.cli.common import MaxTime, Server, Workers, console
from asktell.cli.connect import client_at

if TYPE_CHECKING:
    from asktell._client.blocking import Client, Study
    from asktell._simulator.settings import Evaluator
    from asktell._study_file.study import StudyFile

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
    function: Annotated[
        str | None, typer.Option(metavar="NAME", help="A bundled test function, such as cec2005/f9.")
    ] = None,
    python: Annotated[str | None, typer.Option(metavar="MODULE:NAME", help="A Python function.")] = None,
    timeout: Annotated[str | None, typer.Option(metavar="TIME", help="For one run of COMMAND.")] = None,
    retries: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Further runs of COMMAND after a failure.")
    ] = None,
    pattern: Annotated[
        str | None, typer.Option(metavar="REGEX", help="Where COMMAND's result is, if not its last number.")
    ] = None,
    give_up_after: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Stop if the first N evaluations all fail. 0 turns that off."),
    ] = None,
    max_time: MaxTime = None,
    batch: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Candidates per ask, for a function. Follows its speed by default."
        ),
    ] = None,
    vectorized: Annotated[
        bool, typer.Option("--vectorized", help="The Python function takes a whole batch.")
    ] = False,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Evaluate on the Dask cluster of this scheduler.")
    ] = None,
    ray: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Evaluate on this Ray cluster, such as auto.")
    ] = None,
    server: Server = None,
) -> None:
    """Evaluate a study's candidates until it ends.

    For example: asktell work wing --workers 4 -- ./simulate {span} {ribs}
    """
    from asktell._workers.deadline import deadline_after, seconds_until

    deadline = deadline_after("--max-time", max_time)

    from asktell._study_file.study import read_study_file
    from asktell._transport.endpoint import PATIENCE_SECONDS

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
    if sum(way is not None for way in (workers, dask, ray)) > 1:
        raise ValueError("give one of --workers, --dask and --ray; a cluster's size is its own")
    if "" in (dask, ray):
        raise ValueError("--dask and --ray need the cluster's address")
    if python is not None and not all(python.rpartition(":")):
        raise ValueError(f"--python needs MODULE:NAME or FILE.py:NAME, such as model:cost, not {python!r}")
    guard: dict[str, Any] = {} if give_up_after is None else {"give_up_after": give_up_after}
    described = read_study_file(file) if file else None
    if not (name := name or (described.name if described else None)):
        raise ValueError("name the study, as in `asktell work wing ...`. `asktell list` shows them")

    with client_at(server, PATIENCE_SECONDS) as client, contextlib.ExitStack() as stack:
        study = _awaited(client, name, described.path if described else None)
        executor = stack.enter_context(_cluster(dask, ray))
        if command or described:
            from asktell._simulator.runner import work_with_simulators
            from asktell._simulator.settings import evaluator_of, read_evaluator

            if described:
                evaluator = evaluator_of(described, study.definition)
                _refuse_older_file(described, evaluator, study)
            else:
                evaluator = read_evaluator(table, Path.cwd(), study.definition, where="")
            evaluator = dataclasses.replace(evaluator, **guard)
            work_with_simulators(
                study, evaluator, workers or evaluator.workers, seconds_until(deadline), executor
            )
        else:
            from asktell.cli.python_work import work_in_python

            options = {"batch": batch, "vectorized": vectorized or bool(function), **guard}
            work_in_python(study, function, str(python), workers or 1, executor, deadline, options)
        _print_final_status(study)


def _refuse_older_file(file: "StudyFile", evaluator: "Evaluator", study: "Study") -> None:
    """Its results would be stored under values that the simulator never got."""
    from asktell._simulator.settings import unused_names

    added = {parameter.name for parameter in study.definition.parameters if parameter.HasField("earlier")}
    added -= {parameter.name for parameter in file.definition.parameters}
    if names := [name for name in unused_names(evaluator.simulator, study.definition) if name in added]:
        raise ValueError(
            f"the study has been edited, and {file.path} lacks its parameter {', '.join(names[:10])}. "
            "Start the worker with the edited study file"
        )


def _print_final_status(study: "Study") -> None:
    """The server of `asktell run` leaves with its study, and is not worth waiting for."""
    from asktell._client.progress import line
    from asktell._errors import Unreachable
    from asktell._transport.connection import SHUTDOWN_SECONDS

    with contextlib.suppress(Unreachable):
        console().print(line(study.connection.run(study.operations.status(), SHUTDOWN_SECONDS)))


def _awaited(client: "Client", name: str, file: Path | None) -> "Study":
    """Jobs that share a connection file start in any order, so the study may be yet to come."""
    from asktell._errors import NoSuchStudy

    endpoint, has_said = client.connection.endpoint, False
    end = time.monotonic() + (endpoint.first_patience(None) if endpoint.file else 0)
    while True:
        try:
            return client.study(name)
        except NoSuchStudy as error:
            if time.monotonic() >= end:
                create = shlex.join(["asktell", "create", str(file), "--server", client.address])
                fix = f"\nMake it with `{create}`, or give the --server that `asktell run` has printed."
                raise NoSuchStudy(f"{error}{fix if file else ''}") from None
        if not has_said:
            has_said = True
            console(stderr=True).print(f"there is no study {name!r} yet; waiting for it")
        time.sleep(1)


def _cluster(dask: str | None, ray: str | None) -> contextlib.AbstractContextManager[Any]:
    from asktell._workers.executors.addresses import dask_at, ray_at

    return dask_at(dask) if dask else ray_at(ray) if ray else contextlib.nullcontext()
