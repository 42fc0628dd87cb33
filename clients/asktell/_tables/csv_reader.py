"""Reading a table as people and spreadsheets save it: any common encoding, separator and number form."""

import codecs
import csv
import io
import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, Literal

from asktell._errors import InvalidRequest
from asktell._extras import require
from asktell._tables.columns import spreadsheet_safe

_TITLE_ROWS = 50
_END = "\x1a"  # a last row of our own, which a quote that is never closed takes in
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_SPACE = re.compile(r"\S")
_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf|infinity)"


class Typed(str):
    """A cell of JSON or Parquet, which no spreadsheet has touched. `value` is what the file holds."""

    value: object


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: dict[int, list[str]]  # by their number in a spreadsheet, without empty ones
    form: Literal["csv", "json", "parquet"] = "csv"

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


def folded(text: str) -> str:
    """The form in which names and choices are compared."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).removeprefix("'").strip()


def read_sheet(path: Path, needed: Sequence[str]) -> Sheet:
    """The header is the first row that has the most of the `needed` names."""
    try:
        raw = path.read_bytes()
        if raw.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
            raise InvalidRequest(f"{path} is a workbook; save it as CSV")
        if raw.startswith(b"PAR1"):
            records = require("pyarrow.parquet", "tables").read_table(path).to_pylist()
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
        hint = "; is a quote left open?" * ("field limit" in str(error))
        raise InvalidRequest(f"cannot read {path} as a table: {error}{hint}") from None


class NumberReader:
    """Learns from a table's cells whether it has decimal points or commas, which decides what 1,234 means."""

    def __init__(self, cells: Iterable[str]) -> None:
        marks = {
            mark
            for cell in cells
            for readings in [_readings(cell)]
            if len(readings) == 1
            for mark in readings
        }
        self._mark = marks.pop() if len(marks) == 1 else None
        self._is_mixed = bool(marks)

    def __call__(self, cell: str) -> float:
        readings = _readings(cell)
        if not readings:
            raise ValueError(f"{cell[:40]!r} is not a number" if cell.strip() else "it is empty")
        if len(readings) == 1 or readings["."] == readings[","]:
            return next(iter(readings.values()))
        if self._mark:
            return readings[self._mark]
        if "," in cell or self._is_mixed:
            raise ValueError(
                f"{cell!r} could be {readings['.']:g} or {readings[',']:g}; write it as one of those"
            )
        return readings["."]


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    text = folded(cell).replace("\N{MINUS SIGN}", "-")
    readings = {}
    for mark, other in (".,", ",."):
        grouped = re.fullmatch(rf"([+-]?[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+)([{mark}]\d*)?", text)
        number = re.sub(r"[^\d+-]", "", grouped[1]) + (grouped[2] or "") if grouped else text
        if other not in number and re.fullmatch(_PLAIN, number.replace(mark, ".")):
            readings[mark] = float(number.replace(mark, "."))
    return readings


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
        return csv.reader(
            io.StringIO(text.rstrip("\x1a") + f"\n{_END}", newline=""),
            delimiter=separator,
            skipinitialspace=True,
        )

    names = set(map(folded, needed))
    _, _, separator, header_index = max(
        (
            (len(names.intersection(map(folded, row))), -index, separator, index)
            for separator in ",;\t|"
            for index, row in enumerate(islice(rows(separator), _TITLE_ROWS))
        ),
        key=lambda candidate: candidate[:2],
        default=(0, 0, ",", 0),
    )
    table = list(islice(rows(separator), header_index, None))
    for number, row in enumerate(table, header_index + 1):
        for heading, cell in zip_longest(table[0], row, fillvalue=""):
            if "\n" in cell or "\r" in cell:
                _refuse_swallowed_rows(number, cell, separator, len(needed), heading.startswith("message"))
    header, *body = [[cell.removesuffix(f"\n{_END}") for cell in row] for row in table if row != [_END]] or [
        []
    ]
    numbered = enumerate(body, header_index + 2)
    return Sheet(header, {number: row for number, row in numbered if any(cell.strip() for cell in row)})


def _refuse_swallowed_rows(number: int, cell: str, separator: str, width: int, is_message: bool) -> None:
    """A later quote, such as an inch mark, may close it. A failure's message may hold rows of numbers."""
    for line in cell.removesuffix(_END).splitlines()[1:]:
        cells = line.split(separator)
        is_row = not is_message and len(cells) >= width and any(map(_readings, cells))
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


def _from_records(records: dict[int, Any], needed: Sequence[str], form: Literal["json", "parquet"]) -> Sheet:
    def cell(value: object) -> str:
        typed = Typed("" if value is None else f"{value:.17e}" if isinstance(value, float) else value)
        typed.value = value
        return typed

    for number in (number for number, record in records.items() if not isinstance(record, dict)):
        raise ValueError(f'record {number} is not an object like {{"x": 0.5, "value": 1}}')
    header = list(dict.fromkeys(name for record in records.values() for name in record)) or list(needed)
    rows = {
        number: [cell(record.get(name)) for name in header] for number, record in records.items() if record
    }
    return Sheet(header, rows, form)
