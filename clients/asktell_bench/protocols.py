"""How each suite is run and reported."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from asktell_bench import measures
from asktell_bench.catalog import problem
from asktell_bench.runner import Cell
from asktell_bench.tables import Table, Value

HEADING = ("dim", "function", "algorithm")
SOLVED = 1e-8
BBOB_TARGETS = (10.0, 1.0, 1e-1, 1e-3, 1e-5, 1e-8)


@dataclass(frozen=True)
class Protocol:
    dim: int
    runs: int
    budget: Callable[[int], int]  # given the dimension
    stop: Callable[[str, int], float]  # the error that ends a run, given the function and the dimension
    report: Callable[[Sequence[Cell]], list[Table]]


def cec_accuracy(number: int) -> float:
    """The error at which a run of this CEC 2005 function is a success."""
    return 1e-6 if number <= 5 else 1e-2 if number <= 16 else 1e-1


def _cec_report(cells: Sequence[Cell]) -> list[Table]:
    errors: list[list[Value]] = []
    successes: list[list[Value]] = []
    for cell in cells:
        budget, accuracy = cell.run.budget, cec_accuracy(cell.number)
        for count in [*(count for count in (1000, 10_000, 100_000) if count < budget), budget]:
            reached = [trace.error_at(count) for trace in cell.traces]
            spread = [*measures.by_rank(reached), statistics.fmean(reached), measures.deviation(reached)]
            errors.append([*cell.heading, count, *spread])
        times = measures.by_rank([float(trace.time_to(accuracy)) for trace in cell.traces])
        rate = measures.success_rate(cell.traces, accuracy)
        mean = measures.mean_of_successes(cell.traces, accuracy)
        successes.append([*cell.heading, *times, mean, rate, mean / rate if rate else math.inf])
    ranks = ("best", "25%", "median", "75%", "worst", "mean")
    return [
        Table("errors", "Errors at the checkpoints", (*HEADING, "evaluations", *ranks, "deviation"), errors),
        Table(
            "successes",
            "Evaluations to the accuracy level",
            (*HEADING, *ranks, "success rate", "success performance"),
            successes,
        ),
    ]


def yao_stop(function: str, dim: int) -> float:
    """Errors under 1e-25 count as none, as in Vesterstrøm's tables; so does a match to ten digits."""
    return max(1e-25, 1e-10 * abs(problem(function, dim).optimum))


def yao_values(cell: Cell) -> list[float]:
    return [trace.optimum + (trace.error if trace.error > cell.run.stop else 0.0) for trace in cell.traces]


def _yao_report(cells: Sequence[Cell]) -> list[Table]:
    rows: list[list[Value]] = [
        [*cell.heading, statistics.fmean(values), measures.deviation(values), cell.traces[0].optimum]
        for cell in cells
        for values in [yao_values(cell)]
    ]
    columns = (*HEADING, "mean", "deviation", "optimum")
    return [Table("values", "Best values", columns, rows, digits={"mean": 8, "optimum": 8})]


def _bbob_report(cells: Sequence[Cell]) -> list[Table]:
    rows: list[list[Value]] = [
        [
            *cell.heading,
            *(measures.expected_running_time(cell.traces, target) for target in BBOB_TARGETS),
            measures.success_rate(cell.traces, SOLVED),
            statistics.median(trace.error for trace in cell.traces),
        ]
        for cell in cells
    ]
    columns = (*HEADING, *(f"ERT {target:g}" for target in BBOB_TARGETS), "success rate", "median error")
    return [Table("ert", "Expected running time to each error", columns, rows)]


PROTOCOLS = {
    "cec2005": Protocol(10, 25, lambda dim: 10_000 * dim, lambda function, dim: SOLVED, _cec_report),
    "yao": Protocol(30, 30, lambda dim: 500_000 if dim <= 30 else 5_000_000, yao_stop, _yao_report),
    "bbob": Protocol(5, 15, lambda dim: 10_000 * dim, lambda function, dim: SOLVED, _bbob_report),
}
