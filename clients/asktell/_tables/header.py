"""Finding a table's header among the titles and notes above its numbers."""

import re
import statistics
from collections.abc import Sequence

from asktell._tables.cells import folded, readings, without_unit

COMMENT_MARK = re.compile(r"^[#%]\s*")  # before a header, as NumPy and gnuplot have it
_CELLS_JUDGED = 50  # of a row, to tell numbers from headings


def find_header(
    rows: list[list[str]], needed: Sequence[str], has_cells: bool = True
) -> tuple[tuple[float, ...], int]:
    """How well the rows fit, and the header's index. That is -1 if the numbers start at once."""
    filled = [[cell for cell in row if cell.strip()][:_CELLS_JUDGED] for row in rows]
    counts = [sum(bool(readings(cell)) for cell in row) for row in filled]
    shares = [count / max(len(row), 1) for count, row in zip(counts, filled, strict=True)]
    if not needed:
        usual = statistics.mode([count for count in reversed(counts) if count] or [0])
        is_data = [count >= max(min(usual, 2), 1) for count in counts]
        first = is_data.index(True) if usual else 0
        has_units = has_cells and first > 1 and len(filled[first - 2]) == len(filled[first - 1]) > 1
        return (min(usual, 2), max(shares, default=0)), first - 1 - has_units
    names = set(map(folded, needed))

    def fit(index: int) -> tuple[int, int, int]:
        cells = [COMMENT_MARK.sub("", cell) for cell in rows[index]]
        exact = {*map(folded, rows[index]), *map(folded, cells)}
        return len(names & {*exact, *map(without_unit, cells)}), len(names & exact), -index

    # Words of a title may be names too, so a row with no numbers soon after it comes second.
    is_above_numbers = [any(counts[index + 1 : index + 4]) for index in range(len(rows))]
    best = max(range(len(rows)), key=lambda i: (*fit(i)[:2], is_above_numbers[i], -i), default=0)
    return ((*fit(best)[:2], max(shares[best:]), -best) if rows else (0,)), best
