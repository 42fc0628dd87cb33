"""A report's tables, and their forms as text and files."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as Grid

# None stands for a figure that does not exist, such as the mean of no successes.
Value = str | int | float | None

_TEXT_COLUMNS = ("function", "algorithm", "half", "class", "problem")


@dataclass(frozen=True)
class Table:
    name: str  # of its CSV file
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Value]]
    notes: Sequence[str] = ()
    digits: dict[str, int] = field(default_factory=dict)  # significant ones, for a column that needs over 3

    def texts(self) -> list[list[str]]:
        digits = [self.digits.get(column, 3) for column in self.columns]
        return [[_text(*pair) for pair in zip(row, digits, strict=True)] for row in self.rows]

    def records(self) -> list[dict[str, Any]]:
        return [dict(zip(self.columns, map(_finite, row), strict=True)) for row in self.rows]

    def markdown(self) -> str:
        lines = [self.columns, ["---"] * len(self.columns), *self.texts()]
        grid = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return "\n\n".join([f"### {self.title}", grid, *self.notes]) + "\n"


def print_tables(tables: Sequence[Table], screen: Console) -> None:
    screen.width = 10_000  # so that no figure is cut short to fit
    for table in tables:
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1))
        for column in table.columns:
            grid.add_column(column, justify="left" if column in _TEXT_COLUMNS else "right")
        for row in table.texts():
            grid.add_row(*row)
        screen.print(table.title, style="bold")
        screen.print(grid, *table.notes, sep="\n")
        screen.print()


def write_tables(tables: Sequence[Table], folder: Path) -> None:
    for table in tables:
        with (folder / f"{table.name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, table.columns)
            writer.writeheader()
            writer.writerows(table.records())
    (folder / "report.md").write_text("\n".join(table.markdown() for table in tables), encoding="utf-8")


def _finite(value: Value) -> Value:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _text(value: Value, digits: int) -> str:
    if _finite(value) is None:
        return "-"
    if not isinstance(value, float):
        return str(value)
    mantissa, _, exponent = f"{value:#.{digits}g}".partition("e")
    return "0" if value == 0 else mantissa.rstrip(".") + (f"e{int(exponent)}" if exponent else "")
