"""Vainioranta's DE, VDE-1, VDE-2 and VDE-3 on the CEC 2005 functions that they solve."""

import statistics
from typing import Any

from asktell_bench import measures
from asktell_bench.papers.paper import Pairs, Paper, Row, ranking, ratio, tally, verdict
from asktell_bench.protocols import HEADING, cec_accuracy
from asktell_bench.runs import Run
from asktell_bench.tables import Table, Value


def _run(row: Row) -> Run:
    population = int(row.figures["population"])
    options: dict[str, Any] = {"population": population}
    if row.number in (1, 9):
        options |= {"cr": 0.1} if row.algorithm == "de" else {"cr": 0.1, "separable": True}
    name = f"cec2005/f{row.number}"
    return Run(name, row.dim, row.algorithm, options, 0, 500_000, population, cec_accuracy(row.number))


def _compare(pairs: Pairs) -> list[Table]:
    rows: list[list[Value]] = []
    performances: dict[tuple[int, int], dict[str, tuple[float, float]]] = {}
    for cell, row in pairs:
        accuracy, papers = cec_accuracy(row.number), row.figures["median_evaluations"]
        ours = float(statistics.median(trace.time_to(accuracy) for trace in cell.traces))
        rates = measures.success_rate(cell.traces, accuracy), row.figures["success_rate"]
        within = verdict(abs(ours / papers - 1) <= 0.2) if rates[1] >= 0.8 else None
        rows.append([*cell.heading, *rates, ours, papers, ratio(ours, papers), within])
        # The thesis's success performance counts the failed runs, which makes it the ERT.
        both = measures.expected_running_time(cell.traces, accuracy), row.figures["success_performance"]
        performances.setdefault((row.dim, row.number), {})[cell.run.label] = both
    # Like the thesis, rank only on the problems that one of its algorithms solved more often than not.
    solved = {(row.dim, row.number) for _, row in pairs if row.figures["success_rate"] > 0.5}
    return [
        Table(
            "evaluations",
            "Median evaluations to the accuracy level",
            (*HEADING, "our rate", "paper's rate", "ours", "paper", "ratio", "within"),
            rows,
            tally(rows, "Within 20% of the paper, where it succeeds in 80% of its runs"),
        ),
        ranking("Mean rank by success performance", {key: performances[key] for key in sorted(solved)}),
    ]


VAINIORANTA = Paper("vainioranta2013", "cec2005", runs=25, run=_run, compare=_compare)
