"""A large table in pieces. Millions of residuals, each a string of its own, would fill the memory."""

import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from asktell._extras import require
from asktell._tables.csv_reader import Sheet, read_sheet

_PIECE_BYTES = 16 << 20


def sheets_in(path: Path, needed: Sequence[str]) -> Iterator[Sheet]:
    """Rows keep their numbers. A file that is small, or not laid out as an export is, comes whole."""
    for skipped, raw in (
        _pieces(path) if path.is_file() and path.stat().st_size > _PIECE_BYTES else [(0, None)]
    ):
        sheet = read_sheet(path, needed, raw)
        yield replace(sheet, rows={skipped + number: row for number, row in sheet.rows.items()})


def _pieces(path: Path) -> Iterator[tuple[int, bytes | None]]:
    """Each is a file of its own, with the number of rows before it."""
    with path.open("rb") as file:
        first = file.readline(_PIECE_BYTES)
        if first.startswith(b"PAR1"):
            yield from _parquet_pieces(path)
        elif first.startswith(b"{") and first.rstrip().endswith(b"}"):
            yield from _gathered(b"", itertools.chain([first], file))
        elif first.startswith((b"id,", b"id_")) and first.endswith(b"\n") and first.count(b'"') % 2 == 0:
            yield from _gathered(first, _csv_records(file))
        else:
            yield 0, None


def _gathered(header: bytes, records: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    piece: list[bytes] = []
    skipped = size = 0
    for record in records:
        piece.append(record)
        if (size := size + len(record)) > _PIECE_BYTES:
            yield skipped, b"".join([header, *piece])
            skipped, piece, size = skipped + len(piece), [], 0
    if any(map(bytes.strip, piece)):
        yield skipped, b"".join([header, *piece])


def _csv_records(lines: Iterable[bytes]) -> Iterator[bytes]:
    """A quoted cell may hold line breaks."""
    record: list[bytes] = []
    quotes = 0
    for line in lines:
        record.append(line)
        if (quotes := quotes + line.count(b'"')) % 2 == 0:
            yield b"".join(record)
            record = []
    yield b"".join(record)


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
