"""From the files that a simulator leaves in one folder to its outputs and residuals."""

import contextlib
import json
import re
import sys
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from asktell._simulator import dakota
from asktell._simulator.json_results import JSON_CHARACTERS, from_json, last_json
from asktell._simulator.numerals import NUMERAL, Unreadable, finite, is_numeral, split
from asktell._simulator.output import STDOUT, Pattern, tail
from asktell._simulator.residuals import listed_residuals
from asktell._simulator.tables.columns import TableFile
from asktell._simulator.tables.matching import Match, match
from asktell._simulator.tables.outputs import TableOutput
from asktell._simulator.text_results import TextResults
from asktell._study_file.fits import Fit
from asktell_proto.columns import Floats
from asktell_proto.values import Scalar

RESIDUALS = "residuals"  # the output that holds them


@dataclass(frozen=True)
class Source:
    """Where in an evaluation's folder to look."""

    file: str = STDOUT
    pattern: Pattern | None = None
    key: str | None = None
    column: TableOutput | None = None
    is_last_number: bool = False  # the study file says so, and it is no guess
    needs_label: bool = False  # others come from the same text, so its last number may be any of them

    @property
    def title(self) -> str:
        return "the output" if self.file == STDOUT else self.file


@dataclass(frozen=True)
class Reading:
    outputs: dict[str, Scalar]
    residuals: Floats | None  # those that the simulator has computed itself
    matches: dict[str, Match]  # by the name of the [[fit]]


@dataclass(frozen=True)
class Reader:
    needed: Collection[str]  # the run fails without a number for each
    unsourced: Sequence[str]  # those of them that are in `shared`, in order
    shared: Source = Source()
    sources: Mapping[str, Source] = field(default_factory=dict)
    comma: str | None = None
    is_dakota: bool = False
    residuals: Source | None = None
    residual_count: int | None = None
    fits: Sequence[tuple[Fit, Source, int]] = ()  # each with its simulated table and its case

    @property
    def files(self) -> set[str]:
        listed = [self.shared, self.residuals, *self.sources.values(), *(fit[1] for fit in self.fits)]
        return {source.file for source in listed if source}

    def read(self, folder: Path, values: Mapping[str, Scalar], case: int, notes: list[str]) -> Reading:
        """Adds to `notes` what it had to guess or could not find. Raises Unreadable."""
        files = _Files(folder, self.comma)
        found: dict[str, Any] = {}
        listed: Sequence[Any] | None = None
        if self.is_dakota and (self.unsourced or self.residuals is self.shared):
            text = tail(files.path(self.shared), JSON_CHARACTERS)
            found, listed = dakota.read_results(text, self.unsourced, self.residuals is self.shared)
        elif self.unsourced:
            found = self._find(files, self.shared, list(self.unsourced), values, notes)
        for name, source in self.sources.items():
            try:
                found[name] = self._find(files, source, [name], values, notes)[name]
            except Unreadable as error:
                if name in self.needed:
                    raise
                notes.append(f"the extra output {name} is missing: {error}")
        outputs: dict[str, Scalar] = {
            name: self._number(name, found[name]) if name in self.needed else typed(found[name], self.comma)
            for name in [*self.sources, *found]
            if name in found
        }
        matches = {
            fit.name: match(
                fit,
                files.tables(source).select([fit.simulated.x, fit.simulated.y], fit.simulated.table, notes),
            )
            for fit, source, its_case in self.fits
            if its_case == case
        }
        residuals = self._residuals(files, self.residuals, listed, values, notes) if self.residuals else None
        return Reading(outputs, residuals, matches)

    def _find(
        self,
        files: "_Files",
        source: Source,
        names: list[str],
        values: Mapping[str, Scalar],
        notes: list[str],
    ) -> dict[str, Any]:
        """All of `names`, and perhaps more."""
        path, title = files.path(source), source.title
        if source.column:
            return {names[0]: source.column.value(files.tables(source), names[0], values, notes)}
        if source.pattern:
            return _by_pattern(path, source.pattern, title, names)
        if source.key or path.suffix.lower() == ".json":
            return from_json(last_json(tail(path, JSON_CHARACTERS), title), source.key, title, names, notes)
        if not path.stat().st_size:
            raise Unreadable(f"{title} is empty")
        others = [*self.sources.values(), *filter(None, [self.residuals]), *(fit[1] for fit in self.fits)]
        is_shared_file = source is self.shared and any(own.file == source.file for own in others)
        text = TextResults(path, title, self.comma, [] if source.is_last_number else notes)
        if source.needs_label or (source is self.shared and self.residuals is self.shared):
            return text.labelled(names)
        return text.read(names, is_alone=len(names) == 1 and not is_shared_file)

    def _residuals(
        self,
        files: "_Files",
        source: Source,
        listed: Sequence[Any] | None,
        values: Mapping[str, Scalar],
        notes: list[str],
    ) -> Floats:
        if source.column:
            residuals = source.column.rows(files.tables(source), "a residual", values, notes)
        else:
            listed = listed or listed_residuals(files.path(source), source.title, source.key, self.comma)
            residuals = np.array([self._number(f"residual {n}", r) for n, r in enumerate(listed, 1)])
        if self.residual_count not in (None, len(residuals)):
            raise Unreadable(
                f"{source.title} has {len(residuals):,} residual(s), not {self.residual_count:,}"
            )
        if self.is_dakota and self.residual_count is None and len(residuals) == 1:
            notes.append(
                "the driver gave one residual. To ask it for more, set residuals = N under [evaluator]"
            )
        return residuals

    def _number(self, name: str, found: Any) -> float:
        text = found.strip() if isinstance(found, str) else json.dumps(found)
        numerals = split(text.rstrip(",;"), self.comma)
        if len(numerals) > 1 or not re.match(NUMERAL, text):
            raise Unreadable(f"{name} is not a number\nIt is {text[:80]!r}")
        return finite(name, numerals[0])


class _Files:
    """A table is parsed once for all of its columns."""

    def __init__(self, folder: Path, comma: str | None) -> None:
        self._folder, self._comma = folder, comma
        self._tables: dict[str, TableFile] = {}

    def path(self, source: Source) -> Path:
        if not (self._folder / source.file).is_file():
            raise Unreadable(f"the simulator wrote no {source.file}")
        return self._folder / source.file

    def tables(self, source: Source) -> TableFile:
        if source.file not in self._tables:
            self._tables[source.file] = TableFile(self.path(source), source.title, self._comma)
        return self._tables[source.file]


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
