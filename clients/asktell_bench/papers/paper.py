"""What a reproduction consists of. The papers' own figures are in `data/papers`, with their sources."""

import csv
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from asktell_bench import measures
from asktell_bench.runner import Cell
from asktell_bench.runs import Run
from asktell_bench.tables import Table

FIGURES = Path(__file__).parent.parent / "data" / "papers"


class Row(NamedTuple):
    dim: int
    number: int
    algorithm: str
    figures: dict[str, float]  # infinite where the paper has none, for want of successes


Pairs = Sequence[tuple[Cell, Row]]


@dataclass(frozen=True)
class Paper:
    preset: str
    suite: str
    runs: int
    run: Callable[[Row], Run]  # with the options that differ from the preset's
    compare: Callable[[Pairs], list[Table]]
    algorithm: str = ""  # unless each row names its own
    instances: int = 1

    @cached_property
    def rows(self) -> list[Row]:
        lines = (FIGURES / f"{self.preset}.csv").read_text(encoding="utf-8").splitlines()
        rows = []
        for record in csv.DictReader(line for line in lines if not line.startswith("#")):
            dim, number = int(record.pop("dim")), int(record.pop("function"))
            algorithm = record.pop("algorithm", self.algorithm)
            rows.append(
                Row(dim, number, algorithm, {key: float(text or "inf") for key, text in record.items()})
            )
        return rows

    def report(self, cells: Sequence[Cell]) -> list[Table]:
        rows = {(row.dim, row.number, row.algorithm): row for row in self.rows}
        tables = self.compare([(cell, rows[cell.run.dim, cell.number, cell.run.algorithm]) for cell in cells])
        return [table for table in tables if table.rows]


def ratio(ours: float, papers: float) -> float | None:
    if ours == papers == 0:
        return 1.0
    return ours / papers if papers and math.isfinite(ours) and math.isfinite(papers) else None


def verdict(holds: bool) -> str:
    return "yes" if holds else "NO"


def tally(rows: Sequence[Sequence[object]], claim: str) -> list[str]:
    """A note that counts the verdicts in the last column."""
    verdicts = [row[-1] for row in rows if row[-1] is not None]
    return [f"{claim}: {verdicts.count(verdict(True))} of {len(verdicts)} rows."] if verdicts else []


def ranking(title: str, figures: Mapping[tuple[int, int], Mapping[str, tuple[float, float]]]) -> Table:
    """The algorithms' mean ranks, from our figure and the paper's for each of them on each problem."""
    contests = [contest for contest in figures.values() if len(contest) > 1]
    ours, papers = (
        measures.mean_ranks([{name: both[side] for name, both in contest.items()} for contest in contests])
        for side in (0, 1)
    )
    rows = [(name, ours[name], papers[name]) for name in sorted(ours, key=ours.__getitem__)]
    return Table("ranks", f"{title}, over {len(contests)} problems", ("algorithm", "ours", "paper"), rows)
