"""Points and results from outside the search."""

import hashlib
import logging
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from asktell._study.held_trials import HeldTrials
from asktell._study.records import Added
from asktell._study.results import Numbers, residual_rows
from asktell._text import printable
from asktell._transport.connection import Steps
from asktell_proto.columns import Floats, read_doubles, write_doubles
from asktell_proto.settings.parameters import Point, RowWriter
from asktell_proto.transport import MAX_REQUEST_BYTES
from asktell_proto.v1 import asktell_pb2 as pb

log = logging.getLogger("asktell")

_NUMBERS_PER_ADDITION = 200_000
_ROWS_PER_ADDITION = 2_000
_REJECTIONS_SHOWN = 10


class Additions(HeldTrials):
    def inject(
        self, points: Iterable[Point], values: Numbers, constraints: Numbers | None = None
    ) -> Steps[Added]:
        """Start from earlier results, which cost no budget. Points are rows of `x` or dicts of parameters.

        In a least-squares study, `values` has a row of residuals for each point, or else just their sum
        of squares, which helps the search less.
        Injecting the same data again adds nothing, so a script that resumes a study may repeat the call.
        """
        points, residuals = _listed(points), []
        is_sums = _has_one_number_each(values, len(points))
        if self.definition.least_squares and not is_sums:
            rows = residual_rows(len(points), values)
            values, residuals = (rows * rows).sum(axis=1), list(rows)
        added = yield from self.add_results(points, values, constraints, residuals=residuals)
        return warn_of_rejected("inject: the point at index", added)

    def enqueue(self, points: Iterable[Point]) -> Steps[Added]:
        """Have these points evaluated next. Enqueueing the same list again adds nothing."""
        added = yield from self._add("Enqueue", pb.EnqueueRequest, _listed(points), {})
        return warn_of_rejected("enqueue: the point at index", added)

    def add_results(
        self,
        points: Sequence[Point],
        values: Numbers,
        constraints: Numbers | None,
        details: Sequence[pb.InjectRequest] = (),
        residuals: Sequence[Floats | None] = (),
    ) -> Steps[Added]:
        """`details` has a request for each point, with its failure and its attributes but no ids."""
        values, constraints = self.report().columns(len(points), values, constraints)
        columns = {"values": values, "constraints": constraints}
        return (yield from self._add("Inject", pb.InjectRequest, points, columns, details, residuals))

    def _add(
        self,
        method: str,
        message: Any,
        points: Sequence[Point],
        columns: Mapping[str, Floats],
        details: Sequence[pb.InjectRequest] = (),
        residuals: Sequence[Floats | None] = (),
    ) -> Steps[Added]:
        definition = (yield from self.refresh()).definition
        rows, rejected, to_row = {}, {}, RowWriter(definition)
        for number, point in enumerate(points):
            try:
                rows[number] = to_row(point)
            except (TypeError, ValueError) as error:
                rejected[number] = str(error)
        usable = list(rows)
        if definition.revision:
            usable = yield from self._not_yet_added(rows, columns.get("values"))
        count = len(rows) - len(usable)
        width = len(definition.parameters) + sum(column.shape[1] for column in columns.values())
        width += max((len(row) for row in residuals if row is not None), default=0)
        size = max(1, min(_ROWS_PER_ADDITION, _NUMBERS_PER_ADDITION // width))
        for start in range(0, len(usable), size):
            some = usable[start : start + size]
            request = message(**self._identity, request_id=str(start), revision=definition.revision or None)
            write_doubles(request, "x", np.array([rows[number] for number in some], np.float64))
            for name, column in columns.items():
                write_doubles(request, name, column[some])
            for row, number in enumerate(some if residuals else ()):
                if (vector := residuals[number]) is not None:
                    write_doubles(request.residuals.add(id=row), "values", vector)
            request.request_id = hashlib.sha256(request.SerializeToString()).hexdigest()[:32]
            # After the id, so that a file which version 0.1.0 has read without them is still known.
            request.revision = definition.revision
            if details:
                _merge_details(request, [details[number] for number in some])
            response = yield method, request
            count += response.count
            rejected.update({some[row]: reason for row, reason in response.rejected.items()})
        return Added(count, dict(sorted(rejected.items())))

    def _not_yet_added(self, rows: dict[int, list[float]], values: Floats | None) -> Steps[list[int]]:
        """A repeat is known by its bytes, but an edit changes those, and which of its rows are usable."""
        known: set[tuple[str, ...]] = set()
        after, more = 0, True
        while more:
            page, _ = yield from self.list_trials(after)
            after, more = max(page.ids, default=after), page.more
            known.update(_keys_of(page, with_values=values is not None))
        return [n for n, x in rows.items() if _key([*x, *(() if values is None else values[n])]) not in known]


def _has_one_number_each(values: Any, count: int) -> bool:
    try:
        return isinstance(values, Mapping) or np.shape(values) in ((count,), ())
    except ValueError:  # rows of different lengths
        return False


def _keys_of(page: pb.ListTrialsResponse, with_values: bool) -> Iterator[tuple[str, ...]]:
    if page.ids:
        x, values = (read_doubles(column).reshape(len(page.ids), -1) for column in (page.x, page.values))
        yield from map(_key, (np.hstack([x, values])[page.injected[:]] if with_values else x).tolist())


def _key(row: Iterable[float]) -> tuple[str, ...]:
    """The server may have moved a value onto its step."""
    return tuple(f"{number + 0.0:.12g}" if np.isfinite(number) else "" for number in row)


def _merge_details(request: pb.InjectRequest, details: Sequence[pb.InjectRequest]) -> None:
    room = MAX_REQUEST_BYTES // 2
    for row, detail in enumerate(details):
        entries: list[Any] = [*detail.failures, *detail.attributes]
        for entry in entries:
            entry.id = row
        if (room := room - detail.ByteSize()) > 0:
            request.MergeFrom(detail)
    if room <= 0:
        log.warning("some extra outputs and failure messages are too large, and are left out")


def warn_of_rejected(unit: str, added: Added) -> Added:
    """Few callers look at what is returned."""
    for number, reason in list(added.rejected.items())[:_REJECTIONS_SHOWN]:
        log.warning("%s", printable(f"{unit} {number} is left out: {reason}"))
    if len(added.rejected) > _REJECTIONS_SHOWN:
        log.warning("%d are left out in all, and %d are used", len(added.rejected), added.count)
    return added


def _listed(points: Iterable[Point]) -> list[Point]:
    """One point is as good as a list of one."""
    if isinstance(points, Mapping):
        return [points]
    listed = list(points)
    return [listed] if listed and all(isinstance(entry, numbers.Real) for entry in listed) else listed  # type: ignore[list-item]
