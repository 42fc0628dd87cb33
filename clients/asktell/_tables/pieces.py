"""A large table in pieces. Millions of residuals, each a string of its own, would fill the memory."""

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from asktell._errors import InvalidRequest
from asktell._extras import require
from asktell._tables.csv_reader import Sheet, allow_long_cells, read_sheet

_PIECE_BYTES = 4 << 20
_WHOLE_BYTES = 100_000


def sheets_in(path: Path, needed: Sequence[str]) -> Iterator[Sheet]:
    """Rows keep their numbers. A file that is small, or not laid out as an export is, comes whole."""
    first = b""
    with contextlib.suppress(OSError):  # `read_sheet` explains it
        if path.stat().st_size > _WHOLE_BYTES:
            with path.open("rb") as file:
                first = file.readline(16 << 20).rstrip()
    if re.match(rb"id_*,state_*,.*,residual\d+_*$", first):
        yield from _csv_sheets(path)
    elif first.startswith(b"PAR1") or (first.startswith(b"{") and first.endswith(b"}")):
        for skipped, raw in _json_pieces(path) if first.startswith(b"{") else _parquet_pieces(path):
            sheet = read_sheet(path, needed, raw)
            yield replace(sheet, rows={skipped + number: row for number, row in sheet.rows.items()})
    else:
        yield read_sheet(path, needed)


def _csv_sheets(path: Path) -> Iterator[Sheet]:
    allow_long_cells()
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        reader = csv.reader(file, skipinitialspace=True, strict=True)
        try:
            header = next(reader)
            rows = ((number, row) for number, row in enumerate(reader, 2) if any(map(str.strip, row)))
            while piece := dict(itertools.islice(rows, 1 + _PIECE_BYTES // (20 * len(header)))):
                yield Sheet(header, piece)
        except csv.Error as error:
            raise InvalidRequest(f"cannot read {path} as a table: line {reader.line_num}: {error}") from None


def _json_pieces(path: Path) -> Iterator[tuple[int, bytes]]:
    """Each is a file of its own, with the number of rows before it."""
    skipped = 0
    with path.open("rb") as file:
        while lines := file.readlines(_PIECE_BYTES):
            if any(map(bytes.strip, lines)):
                yield skipped, b"".join(lines)
            skipped += len(lines)


def _parquet_pieces(path: Path) -> Iterator[tuple[int, bytes]]:
    parquet, skipped = require("pyarrow.parquet", "tables"), 0
    with parquet.ParquetFile(path) as file:
        for group in range(file.num_row_groups):
            table = file.read_row_group(group)
            rows = max(1, len(table) * _PIECE_BYTES // 2 // max(table.nbytes, 1))
            for start in range(0, len(table), rows):
                parquet.write_table(table.slice(start, rows), piece := io.BytesIO(), compression="none")
                yield skipped + start, piece.getvalue()
            skipped += len(table)
