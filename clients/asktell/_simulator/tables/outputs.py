"""Outputs that come from a table: a column, or a formula of columns, reduced over the rows."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._simulator.numerals import Unreadable
from asktell._simulator.tables.columns import TableFile
from asktell._tables.csv_reader import Column
from asktell_proto.columns import Floats
from asktell_proto.formula import Formula, UnknownName, parse
from asktell_proto.values import Scalar

REDUCTIONS: dict[str, Callable[[Floats], Any]] = {
    **dict.fromkeys(("last", "first"), np.sum),  # of the one row that is read
    **{"min": np.min, "max": np.max, "mean": np.mean, "sum": np.sum},
}
_ROWS = {"last": slice(-1, None), "first": slice(1)}
_NAME = re.compile(r"`((?:[^`]|``)*)`|[^\W\d]\w*")


@dataclass(frozen=True)
class TableOutput:
    columns: list[Column]
    formula: Formula | None  # for each row
    reduce: str
    under: str | None  # text above the table

    def value(self, tables: TableFile, name: str, values: Mapping[str, Scalar], notes: list[str]) -> float:
        rows = self.rows(tables, name, values, notes, _ROWS.get(self.reduce, slice(None)))
        return float(REDUCTIONS[self.reduce](rows))

    def rows(
        self,
        tables: TableFile,
        name: str,
        values: Mapping[str, Scalar],
        notes: list[str],
        rows: slice = slice(None),
    ) -> Floats:
        selection = tables.select(self.columns, self.under, notes)
        numbers = selection.numbers(rows)
        is_wrong, found = np.isnan(numbers).any(axis=0), numbers[0]
        if self.formula:
            named = dict(zip(map(str, self.columns), numbers, strict=True))
            found = np.asarray(self.formula.columns({**values, **named}), np.float64)
        if (is_wrong := is_wrong | ~np.isfinite(found)).any():
            row = range(len(selection.table.rows))[rows][int(is_wrong.argmax())]
            raise Unreadable(f"{name} is not a finite number in {selection.title}\n{selection.quoted(row)}")
        return np.asarray(found, np.float64)


def row_formula(text: str, known: Collection[str]) -> tuple[Formula, list[Column]]:
    """Any name that is not `known` is a column's. Raises FormulaError."""
    columns: list[str] = []
    while True:
        try:
            return parse(text, [*known, *columns]), list(columns)
        except UnknownName as error:
            name = _NAME.match(error.text, error.position)
            if name is None or (column := name[1].replace("``", "`") if name[1] else name[0]) in columns:
                raise
            columns.append(column)
