"""From a table's rows to earlier results."""

import contextlib
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count, takewhile
from typing import Any

from asktell._tables.columns import RECORD, Headings, spreadsheet_safe
from asktell._tables.csv_reader import NumberReader, Sheet, Typed, folded
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar, from_value

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_MOST_ATTRIBUTES = 64


@dataclass(frozen=True)
class Earlier:
    params: dict[str, Any]
    values: Sequence[float]  # NaN if it failed
    constraints: Sequence[float] = ()
    attributes: Mapping[str, Scalar] = field(default_factory=dict)
    message: str = ""
    timed_out: bool = False


class RowReader:
    def __init__(self, definition: pb.Definition, sheet: Sheet) -> None:
        self._headings = headings = Headings(definition, 0)
        self._are_constraints_named = bool(headings.constraints)
        unnamed = (headings.claim(f"constraint{n}") for n in count(1))
        self._constraints = headings.constraints or [
            *takewhile(lambda n: sheet.column(n) is not None, unnamed)
        ]
        self._record = {name: headings.claim(name) for name in RECORD}
        self._choices = {
            p.name: _Choices([from_value(value) for value in p.choice.values], sheet.form)
            for p in definition.parameters
            if p.HasField("choice")
        }
        results = [*headings.parameters, *headings.objectives, *self._constraints]
        names = [*results, headings.state, self._record["message"], self._record["timed_out"]]
        self._columns = {name: column for name in names if (column := sheet.column(name)) is not None}
        used, ours = set(self._columns.values()), {headings.id, *self._record.values()}
        self._attributes = {
            headings.attribute_name(_unescaped(heading.strip())): column
            for column, heading in enumerate(sheet.header)
            if column not in used and heading.strip() and heading not in ours
        }
        self._width = len(sheet.header)
        numeric = [
            self._columns[name] for name in results if name in self._columns and name not in self._choices
        ]
        self._number = NumberReader(row[c] for row in sheet.rows.values() for c in numeric if c < len(row))

    def read(self, row: list[str]) -> Earlier:
        """Raises ValueError with the reason why it cannot be used."""
        if any(cell.strip() for cell in row[self._width :]):
            raise ValueError(f"it has {len(row)} cells under a header of {self._width}; is a comma unquoted?")
        row = row + [""] * (self._width - len(row))
        cells = {name: row[column] for name, column in self._columns.items()}
        state = folded(cells.get(self._headings.state, ""))
        if state == "pending":
            raise ValueError("it has no result yet")
        params = {name: self._value(name, cells[name]) for name in self._headings.parameters if name in cells}
        extras = [(name, row[column]) for name, column in self._attributes.items() if row[column].strip()]
        attributes = {name: self._attribute(cell) for name, cell in extras[:_MOST_ATTRIBUTES]}
        if state in ("failed", "lost"):
            message, timed_out = (cells.get(self._record[name], "") for name in ("message", "timed_out"))
            values = [math.nan] * len(self._headings.objectives)
            return Earlier(
                params, values, (), attributes, _unescaped(message), bool(_FLAGS.get(folded(timed_out)))
            )
        told = [name for name in self._constraints if self._are_constraints_named or cells[name].strip()]
        values, constraints = (
            [self._value(n, cells[n]) for n in names] for names in (self._headings.objectives, told)
        )
        return Earlier(params, values, constraints, attributes)

    def _value(self, name: str, cell: str) -> Any:
        try:
            return (
                self._choices[name].find(cell, self._number) if name in self._choices else self._number(cell)
            )
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    def _attribute(self, cell: str) -> Scalar:
        if isinstance(cell, Typed):
            return cell.value if isinstance(cell.value, Scalar) else str(cell)
        if re.fullmatch(r"-?(0|[1-9][0-9]{0,17})", cell):
            return int(cell)
        with contextlib.suppress(ValueError):
            if not re.match(r"0[0-9]", cell) and math.isfinite(number := self._number(cell)):
                return number
        return {"true": True, "false": False}.get(cell, _unescaped(cell))


class _Choices:
    """A cell that could be two of them is refused."""

    def __init__(self, choices: list[Scalar], form: str) -> None:
        self._choices = choices
        self._is_typed = form == "json"  # Parquet has choices of mixed types as text
        self._exact: dict[object, list[int]] = defaultdict(list)
        self._loose: dict[object, list[int]] = defaultdict(list)
        for index, choice in enumerate(choices):
            spellings: set[object] = {(type(choice), choice) if self._is_typed else str(choice)}
            if form == "csv" and isinstance(choice, str | bool):
                text = choice if isinstance(choice, str) else str(choice).lower()
                spellings = {text.lstrip(" "), spreadsheet_safe(text)}
            for spelling in spellings:
                self._exact[spelling].append(index)
            is_flag = isinstance(choice, bool)
            self._loose[folded(choice) if isinstance(choice, str) else (is_flag, choice)].append(index)

    def find(self, cell: str, number: NumberReader) -> Scalar:
        value = getattr(cell, "value", cell)
        key = (type(value), value) if self._is_typed and isinstance(value, Scalar) else cell
        if not (found := self._exact.get(key)):
            found = self._loose.get(folded(cell), []) + self._loose.get((True, _FLAGS.get(folded(cell))), [])
            with contextlib.suppress(ValueError):
                found += self._loose.get((False, number(cell)), [])
        if not found:
            raise ValueError(f"{cell[:40]!r} is not one of {self._choices[:20]}")
        if len(found) > 1:
            either = " or ".join(repr(self._choices[index]) for index in found[:5])
            raise ValueError(f"{cell[:40]!r} could be {either}; JSON Lines would tell them apart")
        return self._choices[found[0]]


def _unescaped(cell: str) -> str:
    return (
        cell[1:]
        if not isinstance(cell, Typed) and spreadsheet_safe(cell[1:]) == cell != cell[1:]
        else str(cell)
    )
