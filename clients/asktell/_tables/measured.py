"""Columns of measurements, from a table as people save it."""

import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asktell._errors import InvalidRequest
from asktell._tables.cells import NumberReader, folded, without_unit
from asktell._tables.csv_reader import Column, Sheet, read_sheet
from asktell._tables.workbook import UNCOMPUTED
from asktell._text import printable
from asktell_proto.columns import Floats

log = logging.getLogger("asktell")

_EMPTY = re.compile(r"[-\u2013\u2014.?]*|nan|#?n/?a|n\.a\.|null|none|missing")
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/]+[0!?]*$)|%|//)")  # but not a spreadsheet's #DIV/0!


@dataclass(frozen=True)
class Measured:
    headings: list[str]
    rows: list[int]  # as a spreadsheet numbers them
    numbers: Floats  # a row for each column, with NaN for an empty cell
    width: int  # of the whole table


def read_measured(path: Path, columns: Sequence[Column], worksheet: str | None = None) -> Measured:
    """The first column is the abscissa. Rows in which all the columns are empty are passed over."""
    sheet = read_sheet(path, [column for column in columns if isinstance(column, str)], worksheet=worksheet)
    rows = {number: row for number, row in sheet.rows.items() if not _COMMENT.match(row[0])}
    width = max(map(len, [sheet.header, *rows.values()]))
    indices = [_index(path, sheet, column, width) for column in columns]
    header = sheet.header + [""] * width
    headings = [header[index].strip() or f"column {index + 1}" for index in indices]
    cells = {number: [(row + [""] * width)[index] for index in indices] for number, row in rows.items()}
    read = NumberReader(cell for row in cells.values() for cell in row)
    cells = _data_rows(path, cells, [folded(header[index]) for index in indices])
    if not cells:
        raise InvalidRequest(f"{path.name} has no row of numbers in {' and '.join(headings)}")
    _check_widths(path, sheet, {number: rows[number] for number in cells}, columns)
    numbers = np.empty((len(columns), len(cells)))
    for place, (number, row) in enumerate(cells.items()):
        for index, cell in enumerate(row):
            try:
                numbers[index, place] = _number(cell, read)
            except ValueError as error:
                raise InvalidRequest(f"{path.name}, row {number}, {headings[index]}: {error}") from None
    return Measured(headings, list(cells), numbers, width)


def _index(path: Path, sheet: Sheet, column: Column, width: int) -> int:
    if isinstance(column, int):
        if column > width:
            raise InvalidRequest(f"{path.name} has {width} column(s), so there is no column {column}")
        return column - 1
    if (index := sheet.column(column)) is not None:
        return index
    found = [index for index, heading in enumerate(sheet.header) if without_unit(heading) == folded(column)]
    if len(found) != 1:
        raise InvalidRequest(
            f"{path.name} has {'several columns' if found else 'no column'} named {column!r}. Its header "
            f"reads {list(map(str, sheet.header[:20]))}. A column's number, from 1, works too"
        )
    return found[0]


def _data_rows(path: Path, cells: dict[int, list[str]], header: list[str]) -> dict[int, list[str]]:
    """Without repeated headers, a row of units above the numbers, and sums or notes beneath them."""
    cells = {
        number: row
        for number, row in cells.items()
        if not all(map(_is_empty, row)) and list(map(folded, row)) != header
    }
    numbered = [n for n, row in cells.items() if not _is_words(row[0]) and not _is_empty(row[0])]
    first, last = (numbered[0], numbered[-1]) if numbered else (math.inf, math.inf)
    data = {}
    for number, row in cells.items():
        if number > last and _is_words(row[0]):
            if not all(map(_is_empty, row[1:])):
                log.warning(
                    "%s", printable(f"{path.name}, row {number}, is left out: it starts {row[0][:40]!r}")
                )
        elif number >= first or not all(_is_words(cell) or _is_empty(cell) for cell in row):
            data[number] = row
    return data


def _check_widths(path: Path, sheet: Sheet, rows: dict[int, list[str]], columns: Sequence[Column]) -> None:
    """A cell too many or too few moves the others into the wrong columns."""
    has_names = any(isinstance(column, str) for column in columns)
    width = len(sheet.header) if has_names or sheet.form == "csv" else max(map(len, rows.values()))
    is_title = not has_names and width < 2
    for number, row in rows.items() if sheet.form in ("csv", "columns") and not is_title else ():
        if any(cell.strip() for cell in row[width:]):
            fix = "is a comma unquoted?" if sheet.form == "csv" else "put names that have spaces in quotes"
            raise InvalidRequest(
                f"{path.name}, row {number}, has {len(row)} cells under {width} headings; {fix}"
            )
        if sheet.form == "columns" and len(row) < width:
            raise InvalidRequest(
                f"{path.name}, row {number}, has {len(row)} of {width} cells, and spaces do not show which "
                "is missing. Write NaN in its place"
            )


def _is_empty(cell: str) -> bool:
    return bool(_EMPTY.fullmatch(folded(cell)))


def _is_words(cell: str) -> bool:
    return (
        cell != UNCOMPUTED
        and not _is_empty(cell)
        and not re.match(r"[-+\u2212<>~]?\s*[.,]?\d(?!/)", folded(cell))
    )


def _number(cell: str, read: NumberReader) -> float:
    if _is_empty(cell):
        return math.nan
    if cell == UNCOMPUTED:
        raise ValueError(f"it is {UNCOMPUTED}")
    if not math.isfinite(number := read(cell)):
        raise ValueError(f"{cell[:40]!r} is not finite; empty the cell to leave it out")
    return number
