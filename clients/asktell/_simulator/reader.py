"""From the files that an evaluation leaves to its objectives, constraints and extra outputs."""

import contextlib
import json
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asktell._simulator import dakota
from asktell._simulator.json_results import JSON_CHARACTERS, from_json, last_json
from asktell._simulator.numerals import NUMERAL, Unreadable, finite, is_numeral, split
from asktell._simulator.output import STDOUT, Pattern, tail
from asktell._simulator.text_results import TextResults
from asktell._study.results import Result
from asktell_proto.values import Scalar

_MOST_EXTRAS = 60  # a trial has room for 64 attributes


@dataclass(frozen=True)
class Source:
    """Where in an evaluation's folder to look."""

    file: str = STDOUT
    pattern: Pattern | None = None
    key: str | None = None
    is_last_number: bool = False  # the study file says so, and it is no guess

    @property
    def title(self) -> str:
        return "the output" if self.file == STDOUT else self.file


@dataclass(frozen=True)
class Reader:
    objectives: Sequence[str]
    constraints: Sequence[str]
    shared: Source = Source()  # for whatever has none of its own
    sources: Mapping[str, Source] = field(default_factory=dict)
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    comma: str | None = None
    is_dakota: bool = False

    @property
    def needed(self) -> list[str]:
        return [*self.objectives, *self.constraints]

    @property
    def unsourced(self) -> list[str]:
        return [name for name in self.needed if name not in self.sources]

    @property
    def files(self) -> set[str]:
        return {source.file for source in (self.shared, *self.sources.values())}

    def read(self, folder: Path) -> tuple[Result, list[str]]:
        """The result, and notes on what it had to guess or could not find. Raises Unreadable."""
        notes: list[str] = []
        found = self._find(folder, self.shared, self.unsourced, notes) if self.unsourced else {}
        for name, source in self.sources.items():
            try:
                found[name] = self._find(folder, source, [name], notes)[name]
            except Unreadable as error:
                if name in self.needed:
                    raise
                notes.append(f"the extra output {name} is missing: {error}")
        numbers = {name: self._number(name, found.pop(name)) for name in self.needed}
        extras: dict[str, Scalar] = {f"{name}.measured": numbers[name] for name in self.limits}
        extras |= {name: typed(found[name], self.comma) for name in [*self.sources, *found] if name in found}
        for name, (low, high) in self.limits.items():
            numbers[name] = max(low - numbers[name], numbers[name] - high)
        values, constraints = (
            {n: numbers[n] for n in names} for names in (self.objectives, self.constraints)
        )
        return Result(values, constraints, dict(list(extras.items())[:_MOST_EXTRAS])), notes

    def _find(self, folder: Path, source: Source, names: list[str], notes: list[str]) -> dict[str, Any]:
        """All of `names`, and perhaps more. Each guess adds to `notes`."""
        path, title = folder / source.file, source.title
        if not path.is_file():
            raise Unreadable(f"the simulator wrote no {source.file}")
        if source.pattern:
            return _by_pattern(path, source.pattern, title, names)
        if source.key or path.suffix.lower() == ".json":
            return from_json(last_json(tail(path, JSON_CHARACTERS), title), source.key, title, names, notes)
        if self.is_dakota and source is self.shared:
            return dakota.read_results(tail(path, JSON_CHARACTERS), names)
        if not path.stat().st_size:
            raise Unreadable(f"{title} is empty")
        is_shared_file = source is self.shared and any(
            own.file == source.file for own in self.sources.values()
        )
        text = TextResults(path, title, self.comma, [] if source.is_last_number else notes)
        return text.read(names, is_alone=len(names) == 1 and not is_shared_file)

    def _number(self, name: str, found: Any) -> float:
        text = found.strip() if isinstance(found, str) else json.dumps(found)
        numerals = split(text.rstrip(",;"), self.comma)
        if len(numerals) > 1 or not re.match(NUMERAL, text):
            raise Unreadable(f"{name} is not a number\nIt is {text[:80]!r}")
        return finite(name, numerals[0])


def typed(found: Any, comma: str | None = None) -> Scalar:
    """An extra output as a number if it is a finite one, and else as it was written."""
    if isinstance(found, str) and is_numeral(found):
        with contextlib.suppress(Unreadable, ValueError):
            (numeral,) = split(found, comma)
            return int(numeral) if re.fullmatch(r"-?(0|[1-9][0-9]{0,17})", numeral) else finite("", numeral)
    # NaN is not below the limit, and nor is a whole number in JSON that no float can hold.
    is_plain = isinstance(found, str) or (isinstance(found, int | float) and abs(found) <= sys.float_info.max)
    return found if is_plain else json.dumps(found)


def _by_pattern(path: Path, pattern: Pattern, title: str, names: list[str]) -> dict[str, Any]:
    groups = pattern.search(path)
    if groups is None:
        raise Unreadable(f"nothing in {title} matches the pattern {pattern.source}")
    found = {name: groups[name] for name in pattern.names if name in groups}
    if not set(names) <= set(pattern.names):
        found = {name: groups[number] for number, name in enumerate(names, 1) if number in groups}
    for name in names:
        if name not in found:
            raise Unreadable(f"the last match of the pattern {pattern.source} has no {name}")
    return found
