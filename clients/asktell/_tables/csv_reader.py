"""Reading a table as people and spreadsheets save it: any common encoding, separator and number form."""

import codecs
import csv
import io
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from asktell._errors import InvalidRequest
from asktell._extras import require
from asktell._tables.columns import spreadsheet_safe

_TITLE_ROWS = 50
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf|infinity)"


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: dict[int, list[str]]  # by their number in a spreadsheet, without empty ones

    def column(self, name: str) -> int | None:
        """The exact name if it is there, or else the name in any letter case."""
        exact = [index for index, cell in enumerate(self.header) if cell in (name, spreadsheet_safe(name))]
        found = exact or [index for index, cell in enumerate(self.header) if folded(cell) == folded(name)]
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
            return _from_records(require("pyarrow.parquet", "tables").read_table(path).to_pylist(), needed)
        text = _decoded(raw)
        if text.lstrip().startswith('{"'):
            return _from_records(
                [json.loads(line or "{}") for line in map(str.strip, text.split("\n"))], needed
            )
        return _from_csv(text, needed)
    except InvalidRequest:
        raise
    except OSError as error:
        raise InvalidRequest(f"cannot read {path}: {error.strerror or error}") from None
    except (csv.Error, ValueError, TypeError) as error:
        raise InvalidRequest(f"cannot read {path} as a table: {error}") from None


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
            io.StringIO(text.rstrip("\x1a"), newline=""), delimiter=separator, skipinitialspace=True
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
    header, *body = list(islice(rows(separator), header_index, None)) or [[]]
    numbered = enumerate(body, header_index + 2)
    return Sheet(header, {number: row for number, row in numbered if any(cell.strip() for cell in row)})


def _from_records(records: list[dict[str, object]], needed: Sequence[str]) -> Sheet:
    def cell(value: object) -> str:
        return "" if value is None else f"{value:.17e}" if isinstance(value, float) else str(value)

    header = list(dict.fromkeys(name for record in records for name in record)) or list(needed)
    rows = {
        number: [cell(record.get(name)) for name in header]
        for number, record in enumerate(records, 1)
        if record
    }
    return Sheet(header, rows)
