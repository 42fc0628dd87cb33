"""Writing a table of trials, page by page, as CSV, JSON Lines or Parquet."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Any, BinaryIO

import numpy as np

from asktell._extras import require
from asktell._tables.columns import Column, Columns, spreadsheet_safe

Writer = Callable[[BinaryIO, Sequence[Column], Iterable[Columns]], None]

_PAGES_PER_ROW_GROUP = 32
_BYTES_PER_ROW_GROUP = 32 << 20


def write_csv(file: BinaryIO, columns: Sequence[Column], pages: Iterable[Columns]) -> None:
    def write(rows: Iterable[Iterable[Any]]) -> None:
        text = io.StringIO()
        csv.writer(text).writerows(rows)
        file.write(text.getvalue().replace("\0", "").encode())

    # Residuals come last, and get a column each.
    spread = columns[-1].spread if (has_residuals := columns[-1].kind == "residuals") else ()
    names = [column.name for column in columns[: len(columns) - has_residuals]]
    write([map(spreadsheet_safe, [*names, *spread])])
    for page in pages:
        cells = [
            # A column of numbers may have been sent text since the first page.
            values if set(map(type, values)) <= {int, float, type(None)} else map(_csv_cell, values)
            for values in page[: len(names)]
        ]
        rows: Iterable[Any] = zip(*cells, strict=True)
        if spread:
            lists = ([None] * len(spread) if cell is None else cell.tolist() for cell in page[-1])
            rows = ([*row, *more] for row, more in zip(rows, lists, strict=True))
        write(rows)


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
        "cases": arrow.string(),
        "residuals": arrow.list_(arrow.float64()),
    }
    schema = arrow.schema([(column.name, types[column.kind]) for column in columns])
    with parquet.ParquetWriter(file, schema) as writer:
        group = []
        for page in pages:
            cells = [_of_one_type(values, column) for values, column in zip(page, columns, strict=True)]
            group.append(arrow.record_batch(cells, schema=schema))
            if len(group) == _PAGES_PER_ROW_GROUP or sum(b.nbytes for b in group) > _BYTES_PER_ROW_GROUP:
                writer.write_table(arrow.Table.from_batches(group))
                group = []
        if group:
            writer.write_table(arrow.Table.from_batches(group))


WRITERS: dict[str, Writer] = {"csv": write_csv, "jsonl": write_json_lines, "parquet": write_parquet}


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return _json_text(value)
    return spreadsheet_safe(value) if isinstance(value, str) else _json_cell(value)


def _json_cell(value: object) -> object:
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, list):
        return list(map(_json_cell, value))
    if isinstance(value, dict):
        return {name: _json_cell(inner) for name, inner in value.items()}
    if isinstance(value, datetime):
        return value.isoformat(timespec="microseconds")
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _json_text(value: object) -> str:
    return json.dumps(_json_cell(value), ensure_ascii=False)


def _of_one_type(values: list[Any], column: Column) -> list[Any]:
    if column.kind == "cases":
        return [value and _json_text(value) for value in values]
    if column.kind == "text":
        return [value if value is None else str(value) for value in values]
    if column.kind == "real":
        return [float(value) if isinstance(value, int | float) else None for value in values]
    return values
