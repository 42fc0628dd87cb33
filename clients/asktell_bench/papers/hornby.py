"""Hornby's ALPS on BBOB."""

from asktell_bench import measures
from asktell_bench.papers.paper import Pairs, Paper, Row, ratio, tally, verdict
from asktell_bench.protocols import HEADING, SOLVED
from asktell_bench.runs import Run
from asktell_bench.tables import Table, Value


def _run(row: Row) -> Run:
    # This ALPS has no generations: each child is in its slot before the next is bred.
    return Run(f"bbob/f{row.number}", row.dim, row.algorithm, {}, 0, 5_000_000, 1, SOLVED)


def _compare(pairs: Pairs) -> list[Table]:
    rows: list[list[Value]] = []
    for cell, row in pairs:
        ours, papers = measures.expected_running_time(cell.traces, SOLVED), row.figures["ert"]
        rate = measures.success_rate(cell.traces, SOLVED)
        rows.append([*cell.heading, rate, ours, papers, ratio(ours, papers), verdict(ours <= 2 * papers)])
    columns = (*HEADING, "our rate", "ours", "paper", "ratio", "within")
    notes = tally(rows, "At most twice the paper's")
    return [Table("ert", "Expected running time to an error of 1e-8", columns, rows, notes)]


# BBOB 2009 repeats its runs over five instances.
HORNBY = Paper("hornby2009", "bbob", runs=15, run=_run, compare=_compare, algorithm="alps", instances=5)
