"""`asktell bench short`: algorithms on published problems, with about 100 evaluations."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from asktell.cli.common import AsJson, console, print_json


def short(
    algorithm: Annotated[
        list[str] | None,
        typer.Option("--algorithm", "-a", metavar="NAME", help="auto, or such as cma:sigma=0.1. Repeatable."),
    ] = None,
    kind: Annotated[
        list[str] | None,
        typer.Option(
            "--class",
            metavar="NAME",
            help="box, constraints, choices or objectives. All by default. Repeatable.",
        ),
    ] = None,
    half: Annotated[str, typer.Option(help="tuning, or held-out: the problems to report on.")] = "tuning",
    budget: Annotated[
        list[int] | None,
        typer.Option(min=1, max=1_000_000, help="Evaluations per run: 100 by default. Repeatable."),
    ] = None,
    workers: Annotated[
        list[int] | None,
        typer.Option(min=1, max=100_000, help="A pool's size: 1 and 8 by default. Repeatable."),
    ] = None,
    runs: Annotated[int, typer.Option(min=1, max=10_000, help="Runs per problem, with seeds from 1.")] = 5,
    digits: Annotated[
        int, typer.Option(min=1, max=17, help="Significant digits that the algorithm is told. 17 is all.")
    ] = 5,
    by_problem: Annotated[bool, typer.Option("--by-problem", help="Add a row for each problem.")] = False,
    output: Annotated[
        Path | None, typer.Option(help="A folder for scores and tables. Scores already in it are shown too.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Score algorithms on published problems at a small budget, with a simulated pool of workers.

    The score is the share of targets reached. An algorithm for one objective skips the class `objectives`.
    """
    from rich.progress import track

    from asktell_bench.parsing import parse_algorithm
    from asktell_bench.short import KINDS, problems, report, run
    from asktell_bench.short.runs import optimizer_for
    from asktell_bench.tables import print_tables, write_tables
    from optim_core.registry import algorithm_type

    budgets, pools = dict.fromkeys(budget or [100]), dict.fromkeys(workers or [1, 8])
    chosen = [problem for name in dict.fromkeys(kind or KINDS) for problem in problems(name, half)]
    pairs = []
    for label in dict.fromkeys(algorithm or ["auto"]):
        name, options = parse_algorithm(label)
        takes_all = name == "auto" or algorithm_type(name).multi_objective
        # Where nothing else is left, the algorithm's own refusal says why.
        for problem in [problem for problem in chosen if takes_all or problem.objectives == 1] or chosen:
            optimizer_for(problem, name, min(budgets), 1, options)  # a mistake shows before the first run
            pairs.append((label, problem))
    scores, screen = report.load(output) if output else {}, console(stderr=True)
    plan = list(itertools.product(budgets, pools, pairs, range(1, runs + 1)))
    for evaluations, pool, (label, problem), seed in track(
        plan, "runs", console=screen, transient=True, disable=not screen.is_terminal
    ):
        name, options = parse_algorithm(label)
        outcome = run(problem, name, evaluations, pool, seed, digits, options)
        entry = report.Entry(label, problem.name, evaluations, pool, digits, seed)
        scores[entry] = report.Score(outcome.score, outcome.gap)
        if output:
            report.save(entry, scores[entry], output)
    tables = [report.summary(scores), report.by_problem(scores)]
    shown = tables if by_problem else tables[:1]
    if as_json:
        print_json({table.name: table.records() for table in shown})
    else:
        print_tables(shown, console())
    if output:
        write_tables(tables, output)
        typer.echo(f"The scores and the tables are in {output}", err=True)
