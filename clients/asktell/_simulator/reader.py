"""From the files that an evaluation leaves to its objectives, constraints and extra outputs."""

import contextlib
import json
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asktell._simulator import dakota
from asktell._simulator.numerals import NUMERAL, Unreadable, finite, is_numeral, split
from asktell._simulator.output import STDOUT, Pattern, bare_numerals, last_numeral, tail
from asktell._study.results import Result
from asktell_proto.values import Scalar

_JSON_CHARACTERS = 1 << 24
_MOST_EXTRAS = 60  # a trial has room for 64 attributes


@dataclass(frozen=True)
class Source:
    """Where in an evaluation's folder to look."""

    file: str = STDOUT
    pattern: Pattern | None = None
    key: str | None = None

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
        """The result, and why any extra outputs are missing from it. Raises Unreadable."""
        found = self._find(folder, self.shared, self.unsourced) if self.unsourced else {}
        notes = []
        for name, source in self.sources.items():
            try:
                found[name] = self._find(folder, source, [name])[name]
            except Unreadable as error:
                if name in self.needed:
                    raise
                notes.append(f"{name}: {error}")
        numbers = {name: self._number(name, found.pop(name)) for name in self.needed}
        extras: dict[str, Scalar] = {f"{name}.measured": numbers[name] for name in self.limits}
        extras |= {name: typed(found[name], self.comma) for name in [*self.sources, *found] if name in found}
        for name, (low, high) in self.limits.items():
            numbers[name] = max(low - numbers[name], numbers[name] - high)
        values, constraints = (
            {n: numbers[n] for n in names} for names in (self.objectives, self.constraints)
        )
        return Result(values, constraints, dict(list(extras.items())[:_MOST_EXTRAS])), notes

    def _find(self, folder: Path, source: Source, names: list[str]) -> dict[str, Any]:
        """All of `names`, and perhaps more."""
        path = folder / source.file
        if not path.is_file():
            raise Unreadable(f"the simulator wrote no {source.file}")
        if source.pattern:
            return _by_pattern(path, source.pattern, source.title, names)
        if source.key or path.suffix.lower() == ".json":
            return _from_json(_last_json(tail(path, _JSON_CHARACTERS), source.title), source, names)
        if self.is_dakota and source is self.shared:
            return dakota.read_results(tail(path, _JSON_CHARACTERS), names)
        if (printed := _final_object(path)) is not None:
            return _from_json(_last_json(printed, source.title), source, names)
        if not path.stat().st_size:
            raise Unreadable(f"{source.title} is empty")
        is_shared_file = source is self.shared and any(
            own.file == source.file for own in self.sources.values()
        )
        if len(names) > 1 or is_shared_file:  # then the last number may be anyone's
            return _by_label(path, source.title, names) or _in_order(path, source.title, names, self.comma)
        if (numeral := last_numeral(path, self.comma)) is None:
            raise Unreadable(f"{source.title} holds no number")
        return {names[0]: numeral}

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


def _by_label(path: Path, title: str, names: list[str]) -> dict[str, Any]:
    """From lines like `mass = 1.5`. Empty if the output labels none of them."""
    labels = {name: Pattern(rf"(?i)(?<![\w.-]){re.escape(name)}[ \t]*[=:]").search(path) for name in names}
    found = {name: groups[1] for name, groups in labels.items() if groups}
    for name in names if found else ():
        if name not in found:
            raise Unreadable(
                f"{title} has no line `{name} = NUMBER`, though it has one for {next(iter(found))}"
            )
    return found


def _in_order(path: Path, title: str, names: list[str], comma: str | None) -> dict[str, Any]:
    """Only from lines of nothing but numbers: a step count must never stand in for one that is missing."""
    numerals = bare_numerals(path, len(names), comma)
    if len(numerals) != len(names):
        raise Unreadable(
            f"{title} does not give {', '.join(names)}\n"
            f"It should have lines like `{names[0]} = NUMBER`, or end with {len(names)} number(s) and "
            "no words on their lines. Otherwise say where each is, under [evaluator.outputs]"
        )
    return dict(zip(names, numerals, strict=True))


def _final_object(path: Path) -> str | None:
    """The JSON object with which the text ends, if it does. Its last number need not be the result."""
    if not tail(path, 100).rstrip().endswith("}"):
        return None
    text = tail(path, _JSON_CHARACTERS).rstrip()
    text = text[text.rfind("\n{") + 1 :]
    is_last = not re.search(r'\n[^\s"}\]]', text)
    return text if is_last and re.match(r'\{\s*"', text) else None


def _last_json(text: str, title: str) -> Any:
    """The whole text, or else the last object that starts a line."""
    with contextlib.suppress(ValueError, RecursionError):
        return json.loads(text)
    try:
        data, _ = json.JSONDecoder().raw_decode(text, text.rfind("\n{") + 1)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"{title} is not JSON\n{error}") from None
    if not isinstance(data, dict):
        raise Unreadable(f"{title} is not JSON")
    return data


def _from_json(data: Any, source: Source, names: list[str]) -> dict[str, Any]:
    if source.key:
        for step in [source.key] if isinstance(data, dict) and source.key in data else source.key.split("."):
            try:
                data = data[int(step) if isinstance(data, list) else step]
            except (LookupError, TypeError, ValueError):
                raise Unreadable(f"the JSON in {source.title} has no {source.key}") from None
    if not isinstance(data, dict):
        values = data if isinstance(data, list) else [data]
        if len(values) != len(names):
            raise Unreadable(f"the JSON in {source.title} has {len(values)} value(s) for {', '.join(names)}")
        return dict(zip(names, values, strict=True))
    found = dict(_leaves(data, ""))
    for name in [name for name in names if name not in found]:
        paths = [path for path in found if path.endswith(f".{name}")]
        if not paths and len(names) == 1:
            paths = [path for path, value in found.items() if not isinstance(value, str | bool)]
        if len(paths) != 1:
            raise Unreadable(
                f"the JSON in {source.title} has no single {name}\n"
                f"It has {', '.join(list(found)[:20]) or 'nothing'}. Say which with `key`"
            )
        found[name] = found.pop(paths[0])
    return {name: value for name, value in found.items() if name in names or isinstance(value, Scalar)}


def _leaves(data: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        yield from _leaves(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
