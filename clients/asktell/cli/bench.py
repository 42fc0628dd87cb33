"""`asktell bench`: algorithms on a suite of test functions, or a paper's experiments made again."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from asktell.cli.common import AsJson, console, print_json

if TYPE_CHECKING:
    from asktell_bench.plans import Plan
    from asktell_bench.runner import Cell

app = typer.Typer()


@app.callback(invoke_without_command=True)
def bench(
    context: typer.Context,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(
            "--algorithm",
            "-a",
            metavar="NAME",
            help="A name, or one with options: de:f=0.7,cr=0.5. Repeatable.",
        ),
    ] = None,
    suite: Annotated[str | None, typer.Option(help="cec2005 (the default), yao or bbob.")] = None,
    reproduce: Annotated[
        str | None,
        typer.Option(
            metavar="PRESET",
            help="A paper: ronkkonen2005, vainioranta2013, yuan2005, vesterstrom2004 or hornby2009.",
        ),
    ] = None,
    functions: Annotated[str | None, typer.Option(help="Such as 1-5,9. All by default.")] = None,
    dim: Annotated[list[int] | None, typer.Option(min=2, help="A dimension. Repeatable.")] = None,
    runs: Annotated[int | None, typer.Option(min=1, max=10_000, help="Runs per function.")] = None,
    budget: Annotated[int | None, typer.Option(min=1, help="Evaluations per run.")] = None,
    batch: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, help="Candidates asked for at a time: 10, or a paper's generation."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**62, help="The first run's. The others count up.")] = 1,
    jobs: Annotated[int | None, typer.Option(min=1, help="Runs at a time. One per core by default.")] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Go through a real server, with this many worker processes.")
    ] = None,
    server: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Go through this server, not a temporary one.")
    ] = None,
    output: Annotated[Path, typer.Option(help="The folder for runs and reports.")] = Path("bench-results"),
    plots: Annotated[bool, typer.Option(help="Draw convergence and ECDF plots.")] = True,
    as_json: AsJson = False,
) -> None:
    """Benchmark algorithms on a suite, or reproduce a paper. Run it again to resume.

    Dimensions, runs and budgets default to those of the suite's protocol, or of the paper.
    """
    if command := context.invoked_subcommand:
        if algorithm or suite or reproduce or functions or dim or runs or budget or workers or as_json:
            raise ValueError(f"options go after the word {command}; see asktell bench {command} --help")
        return
    if not (algorithm or suite or reproduce):
        raise ValueError("say what to run, such as: asktell bench -a de -a cma, or --reproduce ronkkonen2005")
    if suite and reproduce:
        raise ValueError("a paper has its own suite: give --suite or --reproduce, not both")
    if jobs and (workers or server):
        raise ValueError("through a server, runs are made one at a time: give --workers without --jobs")

    from asktell_bench.papers import paper_plan
    from asktell_bench.plans import Selection, suite_plan
    from asktell_bench.reports import write_reports
    from asktell_bench.tables import print_tables

    workers = workers or (1 if server else 0)
    selection = Selection(algorithm or (), functions, dim or (), runs, budget, batch, seed, workers)
    plan = paper_plan(reproduce, selection) if reproduce else suite_plan(suite or "cec2005", selection)
    folder = output / (reproduce or suite or "cec2005")
    cells = _complete(plan, folder, jobs or _cores(), server)
    tables = plan.report(cells)
    if as_json:
        print_json({table.name: table.records() for table in tables})
    else:
        print_tables(tables, console())
    for remark in write_reports(cells, tables, folder, plots):
        typer.echo(remark, err=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _complete(plan: "Plan", folder: Path, jobs: int, server: str | None) -> "list[Cell]":
    from rich.progress import MofNCompleteColumn, Progress

    from asktell_bench.runner import check, complete
    from asktell_bench.store import Store

    check(plan.runs)
    store, screen = Store(folder), console(stderr=True)
    if kept := sum(run in store for run in plan.runs):
        typer.echo(f"{kept} of {len(plan.runs)} runs are in {folder} already, and are reused.", err=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=screen, transient=True, disable=not screen.is_terminal) as progress:
        bar = progress.add_task("runs", total=len(plan.runs), completed=kept)
        return complete(plan.runs, store, jobs, server, lambda done: progress.update(bar, completed=done))
