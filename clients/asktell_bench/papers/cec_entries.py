"""The two entries to the CEC 2005 contest: Rönkkönen's DE and Yuan's EDA."""

import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from asktell_bench import measures
from asktell_bench.papers.paper import Pairs, Paper, Row, ratio, tally, verdict
from asktell_bench.protocols import HEADING, PROTOCOLS, SOLVED, cec_accuracy
from asktell_bench.runner import Cell
from asktell_bench.runs import Run, Trace
from asktell_bench.tables import Table, Value


@dataclass(frozen=True)
class _Comparison:
    """Evaluations are compared where the paper succeeds often enough, and final errors elsewhere."""

    least_rate: float
    tolerance: float
    mean: Callable[[Sequence[Trace], float], float]  # as the paper takes it
    digits: int  # of the paper's errors

    def __call__(self, pairs: Pairs) -> list[Table]:
        speeds = [self._speed(*pair) for pair in pairs if pair[1].figures["success_rate"] >= self.least_rate]
        errors = [self._error(*pair) for pair in pairs if pair[1].figures["success_rate"] < self.least_rate]
        return [
            Table(
                "evaluations",
                "Mean evaluations to the accuracy level",
                (*HEADING, "our rate", "paper's rate", "ours", "paper", "ratio", "within"),
                speeds,
                tally(speeds, f"Within {self.tolerance:.0%} of the paper"),
            ),
            Table(
                "errors",
                "Median final error",
                (*HEADING, "ours", "paper", "ratio", "paper's best", "paper's worst", "within"),
                errors,
                tally(errors, "Between the paper's best and worst run"),
                dict.fromkeys(("ours", "paper", "paper's best", "paper's worst"), self.digits),
            ),
        ]

    def _speed(self, cell: Cell, row: Row) -> list[Value]:
        accuracy = cec_accuracy(row.number)
        ours, papers = self.mean(cell.traces, accuracy), row.figures["mean_evaluations"]
        rates = measures.success_rate(cell.traces, accuracy), row.figures["success_rate"]
        holds = abs(ours / papers - 1) <= self.tolerance
        return [*cell.heading, *rates, ours, papers, ratio(ours, papers), verdict(holds)]

    def _error(self, cell: Cell, row: Row) -> list[Value]:
        # Rounded like the paper's, or 559.47 would be above a worst run that is printed as 559.
        printed = float(f"{statistics.median(trace.error for trace in cell.traces):.{self.digits}g}")
        errors = printed, row.figures["median"], row.figures["best"], row.figures["worst"]
        ours, median, best, worst = (error if error > SOLVED else 0.0 for error in errors)
        return [*cell.heading, ours, median, ratio(ours, median), best, worst, verdict(best <= ours <= worst)]


def _contest_run(row: Row, options: dict[str, Any], generation: int, bounded: bool = True) -> Run:
    budget = PROTOCOLS["cec2005"].budget(row.dim)
    name = f"cec2005/f{row.number}"
    return Run(name, row.dim, row.algorithm, options, 0, budget, generation, SOLVED, bounded=bounded)


def _yuan_run(row: Row) -> Run:
    exceptions: dict[int, dict[str, Any]] = {
        6: {"alpha": 0.0},
        9: {"amplification": 1.0, "selection": 0.2},
        10: {"amplification": 1.0, "selection": 0.2},
    }
    return _contest_run(row, exceptions.get(row.number, {}), 200 if row.dim == 10 else 1000, row.number != 5)


RONKKONEN = Paper(
    "ronkkonen2005",
    "cec2005",
    runs=25,
    run=lambda row: _contest_run(row, {}, 30),
    compare=_Comparison(1.0, 0.10, measures.mean_spent, 3),
    algorithm="de",
)
YUAN = Paper(
    "yuan2005",
    "cec2005",
    runs=25,
    run=_yuan_run,
    compare=_Comparison(0.8, 0.15, measures.mean_of_successes, 5),
    algorithm="eda",
)
