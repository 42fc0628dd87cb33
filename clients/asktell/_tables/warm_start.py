"""Earlier results, from a file or another study, matched to a study's parameters by name."""

import contextlib
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from asktell._errors import InvalidRequest
from asktell._study.operations import StudyOperations, warn_of_rejected
from asktell._study.records import Added, Trial
from asktell._tables.columns import Headings, spreadsheet_safe
from asktell._tables.csv_reader import NumberReader, Sheet, folded, read_sheet
from asktell._transport.connection import Steps
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar, from_value

_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass
class _Earlier:
    """By row number or trial id."""

    results: dict[int, tuple[dict[str, Any], Sequence[float], Sequence[float]]] = field(default_factory=dict)
    rejected: dict[int, str] = field(default_factory=dict)


def warm_start(operations: StudyOperations, source: str | os.PathLike[str] | Iterable[Trial]) -> Steps[Added]:
    if isinstance(source, str | os.PathLike):
        unit, earlier = f"{Path(source).name}: row", _from_file(operations.definition, Path(source))
    else:
        unit, earlier = "warm start: trial", _from_trials(operations.definition, source)
    return warn_of_rejected(unit, (yield from _inject(operations, earlier)))


def check_file(definition: pb.Definition, path: Path) -> None:
    """Raise and warn as a warm start would, as far as that needs no server."""
    earlier = _from_file(definition, path)
    warn_of_rejected(f"{path.name}: row", Added(len(earlier.results), earlier.rejected))


def _inject(operations: StudyOperations, earlier: _Earlier) -> Steps[Added]:
    if not earlier.results:
        return Added(0, earlier.rejected)
    labels = list(earlier.results)
    points, values, constraints = zip(*earlier.results.values(), strict=True)
    width = max(len(operations.definition.constraints), *map(len, constraints))
    added = yield from operations.add_results(
        points, values, [[*row, *[0.0] * (width - len(row))] for row in constraints]
    )
    rejected = earlier.rejected | {labels[row]: reason for row, reason in added.rejected.items()}
    return Added(added.count, dict(sorted(rejected.items())))


def _from_trials(definition: pb.Definition, trials: Iterable[Trial]) -> _Earlier:
    earlier, objectives, declared = _Earlier(), len(definition.objectives), len(definition.constraints)
    for trial in trials:
        if not isinstance(trial, Trial):
            raise InvalidRequest("a warm start takes a file, a study or its trials; for arrays, use inject()")
        if trial.state == "pending":
            earlier.rejected[trial.id] = "it has no result yet"
        elif trial.state != "completed":
            earlier.results[trial.id] = trial.params, [math.nan] * objectives, ()
        elif len(trial.values) != objectives or declared not in (0, len(trial.constraints)):
            earlier.rejected[trial.id] = (
                f"it does not have {objectives} value(s) and {declared} constraint(s)"
            )
        else:
            earlier.results[trial.id] = trial.params, trial.values, trial.constraints
    return earlier


def _from_file(definition: pb.Definition, path: Path) -> _Earlier:
    headings = Headings(definition, 0)
    varying = [parameter.name for parameter in definition.parameters if not _is_fixed(parameter)]
    needed = varying + headings.objectives + headings.constraints
    sheet = read_sheet(path, needed)
    if missing := [name for name in needed if sheet.column(name) is None]:
        raise InvalidRequest(
            f"{path} has no column named {', '.join(map(repr, missing[:10]))}. Its header reads "
            f"{sheet.header[:20]}, and needs a column for each parameter, objective and constraint"
        )
    reader, earlier = _RowReader(definition, sheet, headings), _Earlier()
    for number, row in sheet.rows.items():
        try:
            earlier.results[number] = reader.read(row)
        except ValueError as error:
            earlier.rejected[number] = str(error)
    return earlier


class _RowReader:
    def __init__(self, definition: pb.Definition, sheet: Sheet, headings: Headings) -> None:
        unnamed = takewhile(lambda name: sheet.column(name) is not None, (f"constraint{n}" for n in count(1)))
        self._headings = headings
        self._constraints = headings.constraints or [
            name for name in unnamed if name not in headings.parameters
        ]
        self._choices = {
            p.name: [from_value(value) for value in p.choice.values] for p in definition.parameters
        }
        names = [*headings.parameters, *headings.objectives, *self._constraints, headings.state]
        self._columns = {name: column for name in names if (column := sheet.column(name)) is not None}
        self._width = len(sheet.header)
        numeric = [column for name, column in self._columns.items() if not self._choices.get(name)]
        self._number = NumberReader(row[c] for row in sheet.rows.values() for c in numeric if c < len(row))

    def read(self, row: list[str]) -> tuple[dict[str, Any], list[float], list[float]]:
        if any(cell.strip() for cell in row[self._width :]):
            raise ValueError(f"it has {len(row)} cells under a header of {self._width}; is a comma unquoted?")
        cells = {name: row[column] if column < len(row) else "" for name, column in self._columns.items()}
        state = folded(cells.get(self._headings.state, ""))
        if state == "pending":
            raise ValueError("it has no result yet")
        point = {name: self._value(name, cells[name]) for name in self._headings.parameters if name in cells}
        if state in ("failed", "lost"):
            return point, [math.nan] * len(self._headings.objectives), []
        told = [name for name in self._constraints if self._headings.constraints or cells[name].strip()]
        values, constraints = (
            [self._value(n, cells[n]) for n in names] for names in (self._headings.objectives, told)
        )
        return point, values, constraints

    def _value(self, name: str, cell: str) -> Any:
        try:
            return self._choice(self._choices[name], cell) if self._choices.get(name) else self._number(cell)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

    def _choice(self, choices: list[Scalar], cell: str) -> Scalar:
        texts = [choice for choice in choices if isinstance(choice, str)]
        exact = [text for text in texts if cell in (text, spreadsheet_safe(text))]
        found: list[Scalar] = [*(exact or [text for text in texts if folded(text) == folded(cell)])]
        if not found and (numbers := [choice for choice in choices if not isinstance(choice, str | bool)]):
            with contextlib.suppress(ValueError):
                found = [number for number in numbers if number == self._number(cell)]
        found = found or [choice for choice in choices if choice is _FLAGS.get(folded(cell))]
        if not found or (len(found) > 1 and not exact):
            raise ValueError(f"{cell[:40]!r} is not one of {choices[:20]}")
        return found[0]


def _is_fixed(parameter: pb.Parameter) -> bool:
    if parameter.HasField("choice"):
        return len(parameter.choice.values) == 1
    domain = parameter.real if parameter.HasField("real") else parameter.integer
    return domain.low == domain.high
