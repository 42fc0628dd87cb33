"""Writing a table of trials, page by page, as CSV, JSON Lines or Parquet."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any, BinaryIO

from asktell._extras import require
from asktell._tables.columns import Column, Columns, spreadsheet_safe

Writer = Callable[[BinaryIO, Sequence[Column], Iterable[Columns]], None]

_PAGES_PER_ROW_GROUP = 32


def write_csv(file: BinaryIO, columns: Sequence[Column], pages: Iterable[Columns]) -> None:
    def write(rows: Iterable[Iterable[Any]]) -> None:
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        file.write(text.getvalue().replace("\0", "").encode())

    write([[spreadsheet_safe(column.name) for column in columns]])
    for page in pages:
        cells = [
            # A column of numbers may have been sent text since the first page.
            values if set(map(type, values)) <= {int, float, type(None)} else map(_csv_cell, values)
            for values in page
        ]
        write(zip(*cells, strict=True))


def write_json_lines(file: BinaryIO, columns: Sequence[Column], pages: Iterable[Columns]) -> None:
    names = [column.name for column in columns]
    for page in pages:
        for row in zip(*page, strict=True):
            cells = dict(zip(names, map(_json_cell, row), strict=True))
            file.write(f"{json.dumps(cells, ensure_ascii=False)}\n".encode())


def write_parquet(file: BinaryIO, columns: Sequence[Column], pages: Iterable[Columns]) -> None:
    arrow, parquet = require("pyarrow", "tables"), require("pyarrow.parquet", "tables")
    types = {
        "integer": arrow.int64(),
        "real": arrow.float64(),
        "flag": arrow.bool_(),
        "text": arrow.string(),
        "time": arrow.timestamp("us", "UTC"),
    }
    schema = arrow.schema([(column.name, types[column.kind]) for column in columns])
    with parquet.ParquetWriter(file, schema) as writer:
        group = []
        for page in pages:
            cells = [_of_one_type(values, column) for values, column in zip(page, columns, strict=True)]
            group.append(arrow.record_batch(cells, schema=schema))
            if len(group) == _PAGES_PER_ROW_GROUP:
                writer.write_table(arrow.Table.from_batches(group))
                group = []
        if group:
            writer.write_table(arrow.Table.from_batches(group))


WRITERS: dict[str, Writer] = {"csv": write_csv, "jsonl": write_json_lines, "parquet": write_parquet}


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return spreadsheet_safe(value) if isinstance(value, str) else _json_cell(value)


def _json_cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(timespec="microseconds")
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _of_one_type(values: list[Any], column: Column) -> list[Any]:
    if column.kind == "text":
        return [value if value is None else str(value) for value in values]
    if column.kind == "real":
        return [float(value) if isinstance(value, int | float) else None for value in values]
    return values
