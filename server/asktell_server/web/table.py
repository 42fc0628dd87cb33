"""Sorting and filtering all of a study's trials. The journal is read once into columns, which then grow."""

import operator
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell_proto.columns import Floats
from asktell_server.errors import invalid
from asktell_server.storage.reader import Trials
from asktell_server.web.columns import UNSETTLED, Columns, Read

_COMPARISONS = {"=": operator.eq, "!=": operator.ne, "<=": operator.le, ">=": operator.ge}
_TEXT_TESTS: dict[str, Callable[[str, str], bool]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "contains": lambda text, part: part.lower() in text.lower(),
}
_MOST_FILTERS = 32
_NUMBERS_READ_AHEAD = 16_000_000  # up to this, every numeric column is kept, so that the next sort is quick
_NUMBERS_PER_READ = 200_000
_READING_SECONDS = 1.5  # then it answers from what it has read, and the page asks again


@dataclass(frozen=True)
class Query:
    sort: str
    descending: bool
    filters: list[tuple[str, str, Any]]  # column, comparison, value
    offset: int
    count: int

    def check(self, columns: Columns) -> None:
        if len(self.filters) > _MOST_FILTERS:
            raise invalid(f"there can be up to {_MOST_FILTERS} filters")
        for key in self.keys() - columns.numbers - columns.texts:
            raise invalid(f"the trials have no column {key[:80]!r}")
        for key, comparison, value in self.filters:
            known, kind = (_TEXT_TESTS, str) if key in columns.texts else (_COMPARISONS, float)
            if comparison not in known or not isinstance(value, kind):
                raise invalid(f"column {key!r} cannot be filtered by {comparison!r:.20} and {value!r:.60}")

    def keys(self) -> set[str]:
        return {self.sort, *(key for key, _, _ in self.filters)}


@dataclass(frozen=True)
class Found:
    ids: list[int]  # of the page that was asked for, in order
    matching: int
    searched: int  # fewer than all while a large study is still being read


class Table:
    """Row N is trial N + 1. A text is kept as its place among the column's distinct texts."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._version: object = None
        self._length = 0
        self._columns: dict[str, Floats] = {}
        self._texts: dict[str, dict[str, int]] = {}

    def find(self, query: Query, columns: Columns, read: Read, total: int, version: object) -> Found:
        """Trials 1 to `total` must be on disk. `version` changes when settled trials do."""
        if query.sort == "id" and not query.filters:
            ids = range(total, 0, -1) if query.descending else range(1, total + 1)
            return Found(list(ids[query.offset : query.offset + query.count]), total, total)
        with self._lock:
            self._choose_columns(query, columns, total, version)
            self._catch_up(columns, read, total)
            passes = np.ones(self._length, bool)
            for condition in query.filters:
                passes &= self._passes(*condition)
            rows = np.flatnonzero(passes)
            order = _smallest(self._sort_keys(query, rows), query.offset + query.count)
            return Found((rows[order[query.offset :]] + 1).tolist(), len(rows), self._length)

    def _choose_columns(self, query: Query, columns: Columns, total: int, version: object) -> None:
        needed = query.keys() | {"state"}
        is_kept_as_asked = all((key in self._texts) == (key in columns.texts) for key in needed)
        ahead = {"id", "seconds", "cause", *columns.values, *columns.x, *columns.outputs}
        has_room = total * len(ahead) <= _NUMBERS_READ_AHEAD
        if version != self._version or not needed <= self._columns.keys() or not is_kept_as_asked:
            wanted = needed | ahead if has_room else needed
            self._version, self._length = version, 0
            self._columns = {key: np.empty(total) for key in wanted}
            self._texts = {key: {"": 0} for key in wanted & columns.texts}
        elif not has_room:
            self._columns = {key: self._columns[key] for key in needed}
            self._texts = {key: self._texts[key] for key in needed & self._texts.keys()}

    def _catch_up(self, columns: Columns, read: Read, total: int) -> None:
        deadline = time.monotonic() + _READING_SECONDS
        step = max(_NUMBERS_PER_READ // len(columns.numbers), 1)
        unsettled = np.flatnonzero(np.isin(self._columns["state"][: self._length], UNSETTLED)) + 1
        for start in range(0, len(unsettled), step):
            self._store(columns, read(unsettled[start : start + step].tolist()))
        if total > len(self._columns["state"]):
            for key, column in self._columns.items():
                self._columns[key] = np.concatenate([column, np.empty(total + total // 8 - len(column))])
        while self._length < total:
            last = min(self._length + step, total)
            self._store(columns, read(range(self._length + 1, last + 1)))
            self._length = last
            if time.monotonic() > deadline:
                break

    def _store(self, columns: Columns, trials: Trials) -> None:
        rows = trials.ids - 1
        for key, column in self._columns.items():
            if (places := self._texts.get(key)) is None:
                column[rows] = columns.read_numbers(trials, key)
            else:
                texts = columns.read_texts(trials, key).tolist()
                for text in set(texts):
                    places.setdefault(text, len(places))
                column[rows] = list(map(places.__getitem__, texts))

    def _passes(self, key: str, comparison: str, value: Any) -> NDArray[np.bool_]:
        column = self._columns[key][: self._length]
        if key in self._texts:
            by_text: NDArray[np.bool_] = np.array(
                [_TEXT_TESTS[comparison](text, value) for text in self._texts[key]]
            )
            return by_text.take(column.astype(int))
        passes: NDArray[np.bool_] = _COMPARISONS[comparison](column, value) & ~np.isnan(column)
        return passes

    def _sort_keys(self, query: Query, rows: NDArray[np.intp]) -> Floats:
        """Trials without a value come last, either way."""
        keys = self._columns[query.sort][rows]
        if texts := self._texts.get(query.sort):
            ranks = np.full(len(texts), np.nan)
            ranks[[texts[text] for text in sorted(texts)[1:]]] = range(len(texts) - 1)
            keys = ranks[keys.astype(int)]
        return np.where(np.isnan(keys), np.inf, -keys if query.descending else keys)


def _smallest(keys: Floats, count: int) -> NDArray[np.intp]:
    """The places of the `count` smallest, in order. Equal ones keep their order."""
    if count >= len(keys):
        return np.argsort(keys, kind="stable")
    candidates = np.flatnonzero(keys <= np.partition(keys, count - 1)[count - 1])
    return candidates[np.argsort(keys[candidates], kind="stable")[:count]]
