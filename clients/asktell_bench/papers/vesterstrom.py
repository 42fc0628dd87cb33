"""Vesterstrøm and Thomsen's DE, PSO, arPSO and SEA on the Yao-Liu suite."""

import statistics

from asktell_bench import measures
from asktell_bench.papers.paper import Pairs, Paper, Row, ranking, ratio
from asktell_bench.protocols import HEADING, PROTOCOLS, SOLVED, yao_stop, yao_values
from asktell_bench.runs import Run
from asktell_bench.tables import Table, Value

# The paper's f13 lacks a square, and so has another minimum.
_NOT_COMPARABLE = 13


def _run(row: Row) -> Run:
    name, generation = f"yao/f{row.number}", 25 if row.algorithm in ("pso", "arpso") else 100
    budget = PROTOCOLS["yao"].budget(row.dim)
    return Run(name, row.dim, row.algorithm, {}, 0, budget, generation, yao_stop(name, row.dim))


def _error(mean: float, optimum: float) -> float:
    """Some of the paper's means lie below the optimum in their seventh digit, so that digit is ignored."""
    return mean - optimum if mean - optimum > max(SOLVED, 2e-6 * abs(optimum)) else 0.0


def _compare(pairs: Pairs) -> list[Table]:
    small: list[list[Value]] = []
    large: list[list[Value]] = []
    errors: dict[tuple[int, int], dict[str, tuple[float, float]]] = {}
    for cell, row in pairs:
        values, optimum = yao_values(cell), cell.traces[0].optimum
        ours, papers = statistics.fmean(values), row.figures["mean"]
        both = _error(ours, optimum), _error(papers, optimum)
        quotient: Value = "n/a"
        if row.number != _NOT_COMPARABLE:
            errors.setdefault((row.dim, row.number), {})[cell.run.label] = both
            quotient = ratio(*both)
        figures = ours, measures.deviation(values), papers, row.figures["deviation"], quotient
        (large if row.dim == 100 else small).append([*cell.heading, *figures])
    columns = (*HEADING, "ours", "our deviation", "paper", "paper's deviation", "ratio")
    notes = ["The ratio is of the means' errors. Under 1e-8, or 2e-6 of the optimum, an error counts as 0."]
    digits = {"ours": 6, "paper": 6}
    return [
        Table("table2", "Mean best value, up to 30 dimensions", columns, small, notes, digits),
        Table("table3", "Mean best value, 100 dimensions", columns, large, notes, digits),
        ranking("Mean rank by error, without f13", errors),
    ]


VESTERSTROM = Paper("vesterstrom2004", "yao", runs=30, run=_run, compare=_compare)
