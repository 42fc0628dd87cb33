"""The five papers' experiments, each with the comparison of our figures to the paper's."""

from dataclasses import replace

from asktell_bench.papers.cec_entries import RONKKONEN, YUAN
from asktell_bench.papers.hornby import HORNBY
from asktell_bench.papers.vainioranta import VAINIORANTA
from asktell_bench.papers.vesterstrom import VESTERSTROM
from asktell_bench.parsing import parse_algorithm, parse_functions
from asktell_bench.plans import Plan, Selection, repeated
from optim_core.options import unknown

PAPERS = {paper.preset: paper for paper in (RONKKONEN, VAINIORANTA, YUAN, VESTERSTROM, HORNBY)}


def paper_plan(preset: str, selection: Selection) -> Plan:
    """A paper's rows, or those that the user picked. Options given with an algorithm override the paper's."""
    if preset not in PAPERS:
        raise unknown("paper", preset, PAPERS)
    paper = PAPERS[preset]
    known = dict.fromkeys(row.algorithm for row in paper.rows)
    chosen = {label: parse_algorithm(label) for label in selection.algorithms or known}
    for name, _ in chosen.values():
        if name not in known:
            raise ValueError(f"{preset} has no figures for {name!r}, only for {', '.join(known)}")
    numbers = parse_functions(paper.suite, selection.functions)
    runs = []
    for row in paper.rows:
        for label, (name, options) in chosen.items():
            if name == row.algorithm and row.number in numbers and row.dim in (selection.dims or [row.dim]):
                run = paper.run(row)
                run = replace(run, options={"preset": preset, **run.options, **options}, label=label)
                runs += repeated(run, selection, int(row.figures.get("runs", paper.runs)), paper.instances)
    if not runs:
        dims = ", ".join(map(str, sorted({row.dim for row in paper.rows})))
        listed = ",".join(map(str, sorted({row.number for row in paper.rows})))
        raise ValueError(f"{preset} has no such row. Its dimensions are {dims}, and its functions {listed}")
    return Plan(runs, paper.report)
