"""Trials as a table: a row per trial, and a column per parameter, objective, constraint and attribute."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

from asktell._errors import AsktellError
from asktell._extras import require
from asktell._study.operations import StudyOperations
from asktell._transport.connection import Steps
from asktell_proto.columns import read_doubles
from asktell_proto.states import trial_states
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import ParamsReader, from_value, from_values, plain_case

Kind = Literal["integer", "real", "flag", "text", "time", "cases", "residuals"]
Columns = list[list[Any]]  # None is an empty cell

RECORD: dict[str, Kind] = {
    "message": "text",
    "timed_out": "flag",
    "worker": "text",
    "asked_at": "time",
    "finished_at": "time",
    "injected": "flag",
}
# Only in the tables of studies that have any. They come last, so that the other columns keep their places.
OPTIONAL: dict[str, Kind] = {
    "excluded": "flag",
    "outside": "flag",
    "retried_as": "integer",
    "cases": "cases",
    "residuals": "residuals",
}


class Headings:
    """Parameters keep their names. Any other column whose name is taken gets underscores until it is not."""

    def __init__(self, definition: pb.Definition, constraint_width: int, with_results: bool = True) -> None:
        self.parameters = [parameter.name for parameter in definition.parameters]
        self._reserved = r"(?i)constraint\d+" + r"|residual(\d+|s)" * definition.least_squares
        self._taken = {name.casefold() for name in self.parameters}
        self.objectives = [self.claim(objective.name) for objective in definition.objectives if with_results]
        unnamed = (f"constraint{number + 1}" for number in range(constraint_width))
        self.constraints = [self.claim(name) for name in definition.constraints or unnamed if with_results]
        self.id, self.state = self.claim("id"), self.claim("state")

    def claim(self, name: str) -> str:
        while name.casefold() in self._taken:
            name += "_"
        self._taken.add(name.casefold())
        return name

    def claim_for_attribute(self, name: str) -> str:
        """It must not pass for an unnamed constraint, or a residual."""
        return self.claim(name + "_" * bool(re.fullmatch(self._reserved, name)))

    def residuals(self, count: int) -> list[str]:
        """For formats that have no lists."""
        return [self.claim(f"residual{number + 1}") for number in range(count)]

    def attribute_name(self, heading: str) -> str:
        base = heading.rstrip("_")
        return base if base.casefold() in self._taken or re.fullmatch(self._reserved, base) else heading


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    spread: tuple[str, ...] = ()  # for a column of lists: the names of a column per item


class Table:
    """Fetches its pages one by one. The first fixes the columns."""

    def __init__(self, operations: StudyOperations, residuals: bool = True) -> None:
        self.columns: list[Column] = []
        self.has_more = True
        self._operations = operations
        self._after = 0
        self._constraints = 0
        self._attributes: list[str] = []
        self._optional: list[str] = []
        self._with_residuals = residuals and operations.definition.least_squares

    def next_page(self) -> Steps[Columns]:
        operations = self._operations
        status = None if self.columns else (yield from operations.refresh()).status
        page, reader = yield from operations.list_trials(self._after, residuals=self._with_residuals)
        if status:
            self._lay_out(page, status)
        elif reader.names != [column.name for column in self.columns[2 : 2 + len(reader.names)]]:
            raise AsktellError(f"study {operations.name!r} was edited while its table was read; try again")
        self.has_more = page.more
        if not page.ids:
            return [[] for _ in self.columns]
        self._after = page.ids[-1]
        return self._cells(page, reader)

    def _lay_out(self, page: pb.ListTrialsResponse, status: pb.Status) -> None:
        definition = self._operations.definition
        headings = Headings(definition, len(page.constraints) // max(len(page.ids), 1))
        record = [Column(headings.claim(name), kind) for name, kind in RECORD.items()]
        self._constraints, self._attributes = len(headings.constraints), sorted(page.attribute_columns)
        self.columns = [
            Column(headings.id, "integer"),
            Column(headings.state, "text"),
            *(Column(parameter.name, parameter_kind(parameter)) for parameter in definition.parameters),
            *(Column(name, "real") for name in headings.objectives + headings.constraints),
            *(
                Column(headings.claim_for_attribute(a), "real" if page.attribute_columns[a] else "text")
                for a in self._attributes
            ),
            *record,
        ]
        counts = [
            status.excluded,
            status.outside,
            status.retried,
            page.has_cases,
            self._with_residuals,
        ]
        self._optional = [name for name, count in zip(OPTIONAL, counts, strict=True) if count]
        for name in self._optional:
            spread = headings.residuals(page.residual_count if name == "residuals" else 0)
            self.columns.append(Column(headings.claim(name), OPTIONAL[name], tuple(spread)))

    def _cells(self, page: pb.ListTrialsResponse, reader: ParamsReader) -> Columns:
        ids = page.ids[:]
        x, values, constraints = (
            read_doubles(field).reshape(len(ids), -1).T.tolist()
            for field in (page.x, page.values, page.constraints)
        )
        constraints = (constraints + [[math.nan] * len(ids)] * self._constraints)[: self._constraints]
        failures = {failure.id: failure for failure in page.failures}
        attributes = {entry.id: from_values(entry.values) for entry in page.attributes}
        return [
            ids,
            trial_states(page),
            *reader.columns(x),
            *(
                [None if math.isnan(number) else number for number in column]
                for column in values + constraints
            ),
            *([attributes.get(trial, {}).get(name) for trial in ids] for name in self._attributes),
            [failures[trial].message if trial in failures else None for trial in ids],
            [trial in failures and failures[trial].timed_out for trial in ids],
            [worker or None for worker in page.workers],
            *(
                [None if math.isnan(time) else datetime.fromtimestamp(time, UTC) for time in times]
                for times in (page.asked_at, page.finished_at)
            ),
            page.injected[:],
            *(_optional_cells(name, page) for name in self._optional),
        ]


def _optional_cells(name: str, page: pb.ListTrialsResponse) -> list[Any]:
    if OPTIONAL[name] == "flag":
        marked = set(getattr(page, name))
        return [trial in marked for trial in page.ids]
    cells: dict[int, Any] = dict(page.retried_as)
    if name == "cases":
        cells = {entry.id: list(map(plain_case, entry.cases)) for entry in page.attributes if entry.cases}
    elif name == "residuals":
        cells = {entry.id: read_doubles(entry.values) for entry in page.residuals}
    return list(map(cells.get, page.ids))


def dataframe(operations: StudyOperations) -> Steps[Any]:
    pandas, table = require("pandas", "tables"), Table(operations)
    cells = yield from table.next_page()
    while table.has_more:
        for column, more in zip(cells, (yield from table.next_page()), strict=True):
            column += more
    return pandas.DataFrame(
        {
            column.name: pandas.Series(values, dtype=_dtype(column, values))
            for column, values in zip(table.columns, cells, strict=True)
        }
    )


def _dtype(column: Column, values: list[Any]) -> str | None:
    if column.kind == "integer" and None in values:
        return "Int64"
    return {"real": "float64", "cases": "object", "residuals": "object"}.get(column.kind)


def spreadsheet_safe(text: str) -> str:
    """A spreadsheet would run text that starts like a formula. After an apostrophe it stays text."""
    return f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n")) else text


def parameter_kind(parameter: pb.Parameter) -> Kind:
    if not parameter.HasField("choice"):
        return "real" if parameter.HasField("real") else "integer"
    types = {type(from_value(value)) for value in parameter.choice.values}
    if types <= {int, float}:
        return "real" if float in types else "integer"
    return "flag" if types == {bool} else "text"
