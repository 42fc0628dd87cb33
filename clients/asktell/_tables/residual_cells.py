"""A row's residuals: a list in one column, or the columns residual1, residual2 and so on."""

import contextlib
import itertools
import json
import re
from typing import Any

import numpy as np

from asktell._errors import InvalidRequest
from asktell._tables.cells import NumberReader, folded
from asktell._tables.columns import Headings
from asktell._tables.csv_reader import Sheet
from asktell_proto.columns import Floats


class ResidualCells:
    def __init__(self, headings: Headings, sheet: Sheet) -> None:
        numbered = (sheet.column(headings.claim(f"residual{n}")) for n in itertools.count(1))
        self.spread: list[Any] = list(itertools.takewhile(lambda column: column is not None, numbered))
        numbers = [
            int(found[1])
            for name in sheet.header
            if (found := re.fullmatch(r"residual(\d{1,9})", folded(name)))
        ]
        if self.spread and (odd := [n for n in numbers if not 0 < n <= len(self.spread)]):
            raise InvalidRequest(
                f"the table has a column residual{odd[0]}, but residuals are numbered from 1 without a gap"
            )
        self._list = sheet.column(headings.claim("residuals"))
        self.columns = self.spread + [self._list] * (self._list is not None)

    def read(self, row: list[str], number: NumberReader) -> Floats | None:
        """None if it has none. Raises ValueError with the reason why they cannot be used."""
        if not any(row[column].strip() for column in self.columns):
            return None
        if self._list is not None and not self.spread:
            return _from_list(row[self._list])
        cells = [row[column] for column in self.spread]
        with contextlib.suppress(ValueError):
            if number("1.001") < 2 and "_" not in "".join(cells):  # a point groups no thousands here
                return np.array(cells, np.float64)
        residuals = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                residuals[index] = number(cell)
            except ValueError as error:
                raise ValueError(f"residual{index + 1}: {error}") from None
        return residuals


def _from_list(cell: str) -> Floats:
    try:
        given = getattr(cell, "value", cell)
        residuals = np.array(json.loads(given) if isinstance(given, str) else given, np.float64)
        if residuals.ndim == 1 and residuals.size:
            return residuals
    except (TypeError, ValueError, RecursionError):
        pass
    raise ValueError(f"residuals must be a list of numbers, like [0.1, -0.2], not {cell[:40]!r}")
