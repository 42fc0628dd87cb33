"""Columns of numbers from the tables in a simulator's files, by name or by number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asktell._simulator.numerals import Unreadable, is_numeral, split, to_float
from asktell._simulator.output import pieces
from asktell._simulator.tables.layout import TextTable, find_tables, is_calculix, names_in
from asktell._tables.cells import folded, without_unit
from asktell._tables.csv_reader import Column
from asktell_proto.columns import Floats

_MOST_MEGABYTES = 200


@dataclass(frozen=True)
class Selection:
    """Some columns of one table."""

    title: str  # the file's
    table: TextTable
    indices: Sequence[int]
    comma: str | None

    def numbers(self, rows: slice = slice(None)) -> Floats:
        """A row for each column. What is empty or not finite is NaN."""
        table, picked = self.table, []
        for number, line in table.rows[rows]:
            cells = table.cells(line)
            if len(cells) != table.width:
                raise Unreadable(
                    f"a row of the table in {self.title} does not have {table.width} columns\n"
                    f"Line {number} has {len(cells)}: {line.strip()[:200]!r}"
                )
            picked.append([cells[index] for index in self.indices])
        try:
            numbers = np.array(picked, np.float64)
        except ValueError:
            numbers = np.array([[self._number(cell) for cell in row] for row in picked], np.float64)
        return np.where(np.isfinite(numbers), numbers, np.nan).reshape(-1, len(self.indices)).T

    def quoted(self, row: int) -> str:
        number, line = self.table.rows[row]
        return f"Line {number} is {' '.join(line.split())[:200]!r}"

    def _number(self, cell: str) -> float:
        if not is_numeral(cell):
            return np.nan
        numerals = split(cell, self.comma or ("decimal" if self.table.separator == ";" else None))
        return to_float(numerals[0]) if len(numerals) == 1 else np.nan


class TableFile:
    def __init__(self, path: Path, title: str, comma: str | None) -> None:
        if path.stat().st_size > 1e6 * _MOST_MEGABYTES:
            raise Unreadable(f"{title} has over {_MOST_MEGABYTES} MB, which is too much to read as a table")
        self._title, self._comma = title, comma
        lines = "".join(reversed(list(pieces(path)))).split("\n")
        self._tables, self._ending = find_tables(lines, comma == "decimal")

    def select(self, columns: Sequence[Column], under: str | None, notes: list[str]) -> Selection:
        """From the last table that has all the columns, and the text `under` above it."""
        tables = [table for table in self._tables if under is None or _has_text(table.title, under)]
        found = [table for table in tables if all(_places(table, column) for column in columns)]
        names = [column for column in columns if isinstance(column, str)]
        if self._ends_with_empty_table(found, names, under):
            raise Unreadable(f"the table in {self._title} is empty\nIt has its headings, but no rows")
        if not found:
            raise self._missing(tables, columns, under)
        table = found[-1]
        if len(found) > 1 and not names:  # a stray line of numbers is less likely meant than a table
            table = next((t for t in reversed(found) if len(t.rows) > 1 or t.headings), table)
        if (
            len(found) > 1
            and under is None
            and any(other.rows[-1][1] != table.rows[-1][1] for other in found)
        ):
            notes.append(
                f"{self._title} has several tables with column {columns[-1]}\nOf the {len(found)}, the one "
                f'on line {table.rows[0][0]} is read. Say which with table = "TEXT ABOVE IT"'
            )
        after = self._tables[self._tables.index(table) + 1 :][:1]
        if (
            after
            and after[0].width == table.width > 1
            and not after[0].headings
            and not is_calculix(table.title)
        ):
            notes.append(
                f"the table in {self._title} may go on after some text\nIt is taken to end on line "
                f"{table.rows[-1][0]}, and other rows follow on line {after[0].rows[0][0]}"
            )
        return Selection(self._title, table, [self._index(table, column) for column in columns], self._comma)

    def _ends_with_empty_table(self, found: list[TextTable], names: list[str], under: str | None) -> bool:
        """An earlier table must not stand in for the last one."""
        if under is not None and not _has_text(self._ending, under):
            return False
        ways = [way for line in self._ending for way in names_in(line)]
        if found:
            return any(len(way) > 1 and way in found[-1].headings for way in ways)
        wanted = set(map(folded, names))
        is_listed = any(wanted <= {*map(folded, way), *map(without_unit, way)} for way in ways)
        return is_listed and (bool(names) or under is not None or not self._tables)

    def _index(self, table: TextTable, column: Column) -> int:
        """ngspice repeats its abscissa, which is harmless, and the name of a complex number, which is not."""
        first, *others = places = _places(table, column)
        for _, line in table.rows if others else ():
            if len({cell for index, cell in enumerate(table.cells(line)) if index in places}) > 1:
                raise Unreadable(
                    f"several columns of {self._title} are named {column}\n"
                    f"Give the number of one: {' or '.join(str(place + 1) for place in places)}"
                )
        return first

    def _missing(self, tables: list[TextTable], columns: Sequence[Column], under: str | None) -> Unreadable:
        if not self._tables:
            return Unreadable(f"the table in {self._title} is empty\nThere is no row of numbers")
        if not tables:
            return Unreadable(f"{self._title} has no table under the text {under!r}")
        table = max(reversed(tables), key=lambda t: (sum(bool(_places(t, c)) for c in columns), len(t.rows)))
        column = next(column for column in columns if not _places(table, column))
        there = f"The table on line {table.rows[0][0]} has {table.width} column(s)"
        if table.headings:
            there += f": {', '.join(filter(None, table.headings[0][:40]))}"
        elif isinstance(column, str):
            there += ", and no line above it with a name for each. Give the column's number, from 1"
        return Unreadable(f"{self._title} has no column {column}\n{there}")


def _places(table: TextTable, column: Column) -> list[int]:
    """The exact name if it is there, or else in any letter case, or else with a unit after it."""
    if isinstance(column, int):
        return [column - 1] * (column <= table.width)
    for form, wanted in ((str, column), (folded, folded(column)), (without_unit, folded(column))):
        for names in table.headings:
            if places := [index for index, name in enumerate(names) if form(name) == wanted]:
                return places
    return []


def _has_text(lines: list[str], text: str) -> bool:
    words = r"\s+".join(map(re.escape, text.split()))
    return any(re.search(rf"(?i)(?<!\w){words}(?!\w)", line) for line in lines)
