"""`asktell bench race`: algorithms on a simulated pool of workers."""

from pathlib import Path
from typing import Annotated

import typer

from asktell.cli.common import AsJson, console, print_json


def race(
    algorithm: Annotated[
        list[str] | None,
        typer.Option("--algorithm", "-a", metavar="NAME", help="auto, or such as cma:growth=3. Repeatable."),
    ] = None,
    workers: Annotated[
        list[int] | None,
        typer.Option(min=1, max=100_000, help="A pool's size: 1, 32 and 256 by default. Repeatable."),
    ] = None,
    dim: Annotated[int, typer.Option(min=2, max=1000, help="The dimension.")] = 10,
    budget_per_dim: Annotated[
        int, typer.Option(min=1, help="Evaluations per run, over the dimension.")
    ] = 1000,
    instances: Annotated[str, typer.Option(help="BBOB's instances; auto was tuned below 100.")] = "101-105",
    functions: Annotated[str | None, typer.Option(help="Such as 1-5,9. All 24 by default.")] = None,
    digits: Annotated[
        int | None, typer.Option(min=1, max=17, help="Round the values told to this many significant digits.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(help="A folder for results and plots. Results already in it are shown too.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Score algorithms on BBOB with a simulated pool, whose evaluations take random times.

    The score is the share of targets reached. A budget counts workers x elapsed time, so waiting costs.
    """
    from rich.progress import track

    from asktell_bench.catalog import problem
    from asktell_bench.parsing import parse_algorithm, parse_functions, parse_instances
    from asktell_bench.race import entrant_of, report, run_race
    from asktell_bench.tables import print_tables

    numbers, copies = parse_functions("bbob", functions), parse_instances(instances)
    entrants = {name: entrant_of(*parse_algorithm(name)) for name in algorithm or ["auto"]}
    for make in entrants.values():  # so that a mistake shows before the first long run
        make(problem("bbob/f1", dim), 1, budget_per_dim * dim, 1)
    if output:
        output.mkdir(parents=True, exist_ok=True)
        report.load(output)
    results, screen = [], console(stderr=True)
    plan = [(name, pool) for pool in dict.fromkeys(workers or (1, 32, 256)) for name in entrants]
    for name, pool in track(plan, "races", console=screen, transient=True, disable=not screen.is_terminal):
        results.append(
            run_race(name, entrants[name], dim, pool, budget_per_dim, copies, numbers, digits=digits)
        )
        if output:
            report.save(results[-1], output)
    if output:
        results = report.load(output)
    table = report.table(results)
    if as_json:
        print_json({table.name: table.records()})
    else:
        print_tables([table], console())
    if output:
        report.write_plots(results, output)
        typer.echo(f"The results and the plots are in {output}", err=True)
