"""Reading a table as people and spreadsheets save it: any common encoding, separator and number form."""

import codecs
import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, Literal

from asktell._errors import InvalidRequest
from asktell._extras import require
from asktell._tables.cells import folded, readings, without_unit
from asktell._tables.columns import spreadsheet_safe
from asktell._tables.header import COMMENT_MARK, find_header
from asktell._tables.workbook import read_workbook

_TITLE_ROWS = 50
_END = "\x1a"  # a last row of our own, which a quote that is never closed takes in
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CELL_CHARACTERS = 2**31 - 1  # the most that `csv` takes on every platform
_NOT_SPACE = re.compile(r"\S")

Column = str | int  # a name, or a number from 1
Form = Literal["csv", "columns", "xlsx", "json", "parquet"]  # columns are set apart by spaces


class Typed(str):
    """A cell of JSON, Parquet or a workbook, whose type is known. `value` is what the file holds."""

    value: object


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: dict[int, list[str]]  # by their number in a spreadsheet, without empty ones
    form: Form = "csv"

    @cached_property
    def _columns(self) -> dict[tuple[bool, str], list[int]]:
        columns = defaultdict(list)
        for index, cell in enumerate(self.header):
            columns[True, cell].append(index)
            columns[False, folded(cell)].append(index)
        return columns

    def column(self, name: str) -> int | None:
        """The exact name if it is there, or else the name in any letter case."""
        exact = [index for cell in {name, spreadsheet_safe(name)} for index in self._columns[True, cell]]
        found = exact or self._columns[False, folded(name)]
        if len(found) > 1:
            raise InvalidRequest(f"{len(found)} columns are named {name!r}; remove all but one")
        return found[0] if found else None


def read_sheet(
    path: Path, needed: Sequence[str], raw: bytes | None = None, worksheet: str | None = None
) -> Sheet:
    """The header is the first row that has the most of the `needed` names.

    With none needed, it is the row above the first that is mostly numbers, and may be empty.
    `raw` stands in for the file's content.
    """
    try:
        raw = path.read_bytes() if raw is None else raw
        if raw.startswith(b"\xd0\xcf\x11\xe0"):
            raise InvalidRequest(f"{path} is an old or encrypted workbook; save it as .xlsx or CSV")
        if raw.startswith(b"PK\3\4"):
            return _from_workbook(read_workbook(raw), needed, worksheet)
        if worksheet is not None:
            raise InvalidRequest(f"{path} is no workbook, so it has no sheet {worksheet!r}")
        if raw.startswith(b"PAR1"):
            records = require("pyarrow.parquet", "tables").read_table(io.BytesIO(raw)).to_pylist()
            return _from_records(dict(enumerate(records, 1)), needed, "parquet")
        text = _decoded(raw)
        if re.match(r'\s*(\[\s*)?\{\s*"', text):
            return _from_records(_json_records(text), needed, "json")
        return _from_csv(text, needed)
    except InvalidRequest:
        raise
    except OSError as error:
        raise InvalidRequest(f"cannot read {path}: {error.strerror or error}") from None
    except (csv.Error, ValueError, TypeError) as error:
        raise InvalidRequest(f"cannot read {path} as a table: {error}") from None


def allow_long_cells() -> None:
    """A list of residuals or cases outgrows `csv`'s default. Threads share the limit, so it stays up."""
    csv.field_size_limit(max(csv.field_size_limit(), _CELL_CHARACTERS))


def _decoded(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if 0 in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:  # a wrong guess misreads nothing: text counts only where it matches a name
        return raw.decode("cp1252", errors="replace")


def _from_csv(text: str, needed: Sequence[str]) -> Sheet:
    def rows(separator: str) -> Iterator[list[str]]:
        lines = io.StringIO(text.rstrip("\x1a") + f"\n{_END}", newline="")
        if separator == " ":
            return map(_words, lines)
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)

    allow_long_cells()
    # Without names to go by, a decimal comma must not pass for the separator.
    separators = ",;\t| " if needed else ";\t|, "
    found = {s: find_header(list(islice(rows(s), _TITLE_ROWS)), needed, s != " ") for s in separators}
    separator = max(separators, key=lambda separator: found[separator][0])
    header_index = found[separator][1]
    table = list(islice(rows(separator), max(header_index, 0), None))
    table[:0] = [[]] * (header_index < 0)
    for number, row in enumerate(table, header_index + 1):
        for heading, cell in zip_longest(table[0], row, fillvalue=""):
            if "\n" in cell or "\r" in cell:
                _refuse_swallowed_rows(number, cell, separator, len(needed), heading.startswith("message"))
    table = [[cell.removesuffix(f"\n{_END}") for cell in row] for row in table if row != [_END]]
    sheet = _sheet_of(table, header_index, "columns" if separator == " " else "csv")
    names, first = set(map(folded, needed)), "".join(sheet.header[:1])
    bare = COMMENT_MARK.sub("", first)
    if (
        bare != first
        and folded(first) not in names
        and (not names or {folded(bare), without_unit(bare)} & names)
    ):
        sheet.header[0] = bare
    return sheet


def _words(line: str) -> list[str]:
    """A unit in brackets stays with its name."""
    words = re.findall(r'"[^"]*"|\S+(?: [(\[][^\s()\[\]]*[)\]](?!\S))?', line)
    is_heading = words[:1] in (["#"], ["%"]) and not any(map(readings, words))
    return [word.strip('"') for word in words[is_heading:]]


def _from_workbook(sheets: dict[str, list[list[object]]], needed: Sequence[str], name: str | None) -> Sheet:
    titles = [title for title in sheets if name is None or folded(title) == folded(name)]
    if not titles:
        raise ValueError(f"it has no sheet {name!r}, only {', '.join(map(repr, sheets))}")
    tables = {title: [list(map(_typed, row)) for row in sheets[title]] for title in titles}
    found = {title: find_header(table[:_TITLE_ROWS], needed) for title, table in tables.items()}
    fit = {title: score[0] if needed else bool(score[0]) for title, (score, _) in found.items()}
    title, *rivals = (title for title in titles if fit[title] == max(fit.values()))
    if rivals and fit[title]:
        raise ValueError(
            f"the sheets {', '.join(map(repr, [title, *rivals]))} could each be meant. "
            'Keep one, or for measured data say which with sheet = "NAME"'
        )
    index = found[title][1]
    return _sheet_of([[]] * (index < 0) + tables[title][max(index, 0) :], index, "xlsx")


def _sheet_of(table: list[list[str]], header_index: int, form: Form) -> Sheet:
    header, *body = table or [[]]
    numbered = enumerate(body, header_index + 2)
    return Sheet(header, {n: row for n, row in numbered if any(cell.strip() for cell in row)}, form)


def _refuse_swallowed_rows(number: int, cell: str, separator: str, width: int, is_message: bool) -> None:
    """A later quote, such as an inch mark, may close it. A failure's message may hold rows of numbers."""
    for line in cell.removesuffix(_END).splitlines()[1:]:
        cells = line.split(separator)
        is_row = not is_message and len(cells) >= width and any(map(readings, cells))
        if is_row or (cell.endswith(_END) and line.strip()):
            raise ValueError(f"a quote in row {number} is not closed on its line, and takes in {line[:60]!r}")


def _json_records(text: str) -> dict[int, Any]:
    """A list of objects by their place, or a series of objects by their line."""
    if text.lstrip().startswith("["):
        return dict(enumerate(json.loads(text), 1))
    records: dict[int, Any] = {}
    line, counted, end, decoder = 1, 0, 0, json.JSONDecoder()
    while start := _NOT_SPACE.search(text, end):
        line, counted = line + text.count("\n", counted, start.start()), start.start()
        try:
            record, end = decoder.raw_decode(text, counted)
        except json.JSONDecodeError as error:
            raise ValueError(
                f"the record on line {line} is cut short, or is not JSON ({error.msg})"
            ) from None
        records[max(line, next(reversed(records), 0) + 1)] = record
    return records


def _typed(value: object) -> str:
    typed = Typed("" if value is None else f"{value:.17e}" if isinstance(value, float) else value)
    typed.value = value
    return typed


def _from_records(records: dict[int, Any], needed: Sequence[str], form: Form) -> Sheet:
    for number in (number for number, record in records.items() if not isinstance(record, dict)):
        raise ValueError(f'record {number} is not an object like {{"x": 0.5, "value": 1}}')
    header = list(dict.fromkeys(name for record in records.values() for name in record)) or list(needed)
    rows = {
        number: [_typed(record.get(name)) for name in header] for number, record in records.items() if record
    }
    return Sheet(header, rows, form)
