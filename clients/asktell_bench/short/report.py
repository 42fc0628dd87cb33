"""Scored runs in a folder, a line of JSON each, and the tables that set algorithms side by side."""

import json
import math
import statistics
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from asktell_bench.short.catalog import HALVES, KINDS, problems
from asktell_bench.tables import Table, Value

Key = TypeVar("Key", bound=Hashable)

_FILE = "short.jsonl"
_HEADING = ("half", "digits", "budget", "workers", "algorithm")
_PLACES = {p.name: (half, kind) for half in HALVES for kind in KINDS for p in problems(kind, half)}


@dataclass(frozen=True)
class Entry:
    """What defines a run."""

    algorithm: str
    problem: str
    budget: int
    workers: int
    digits: int
    seed: int


@dataclass(frozen=True)
class Score:
    share: float  # of the targets
    gap: float  # infinite if no point was feasible


Scores = dict[Entry, Score]


def save(entry: Entry, score: Score, folder: Path) -> None:
    """It replaces an earlier score of the same entry."""
    record = {**vars(entry), "score": score.share, "gap": score.gap if math.isfinite(score.gap) else None}
    with (folder / _FILE).open("a", encoding="utf-8") as file:
        file.write(json.dumps(record) + "\n")


def load(folder: Path) -> Scores:
    """The folder is made if it is missing, so that one that cannot be written shows before any run."""
    path, scores = folder / _FILE, {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        path.open("a").close()
    except OSError as error:
        raise ValueError(
            f"cannot keep scores in {folder}: {error.strerror}. Name another folder with --output"
        ) from error
    for number, line in enumerate(path.read_bytes().splitlines(), 1):
        try:
            record = dict(json.loads(line))
            share, gap = float(record.pop("score")), record.pop("gap")
            entry = Entry(**record)
            if entry.problem not in _PLACES:
                raise ValueError(f"there is no problem {entry.problem!r}")
            scores[entry] = Score(share, math.inf if gap is None else float(gap))
        except (ValueError, TypeError, KeyError) as error:
            raise ValueError(f"line {number} of {path} is not a run's score ({error}); delete it") from error
    return scores


def summary(scores: Scores) -> Table:
    """A class's figure is the mean over its problems, and is left out unless each of them has been run."""
    rows: list[list[Value]] = []
    for heading, row_scores in _by_heading(scores):
        groups = _grouped(row_scores, lambda entry: entry.problem)
        shares: list[Value] = []
        for kind in KINDS:
            runs = [groups.get(problem.name, {}) for problem in problems(kind, str(heading[0]))]
            shares.append(round(statistics.fmean(map(_mean_share, runs)), 3) if all(runs) else None)
        counts = sorted({len(runs) for runs in groups.values()})
        rows.append([*heading, f"{counts[0]}-{counts[-1]}" if len(counts) > 1 else counts[0], *shares])
    return Table("short", "Share of targets reached", (*_HEADING, "runs", *KINDS), rows)


def by_problem(scores: Scores) -> Table:
    rows: list[list[Value]] = []
    for heading, row_scores in _by_heading(scores):
        groups = _grouped(row_scores, lambda entry: entry.problem)
        for name in filter(groups.__contains__, _PLACES):
            runs = groups[name]
            gap = statistics.median(score.gap for score in runs.values())
            rows.append([*heading, _PLACES[name][1], name, len(runs), round(_mean_share(runs), 3), gap])
    columns = (*_HEADING, "class", "problem", "runs", "share", "median gap")
    return Table("short-problems", "Share of targets reached, by problem", columns, rows)


def _by_heading(scores: Scores) -> Iterable[tuple[Sequence[Value], Scores]]:
    """The runs of one algorithm under one set of conditions, in the order of `_HEADING`."""
    groups = _grouped(scores, lambda e: (_PLACES[e.problem][0], e.digits, e.budget, e.workers, e.algorithm))
    return [(heading, groups[heading]) for heading in sorted(groups)]


def _grouped(scores: Scores, key: Callable[[Entry], Key]) -> dict[Key, Scores]:
    groups: dict[Key, Scores] = {}
    for entry, score in scores.items():
        groups.setdefault(key(entry), {})[entry] = score
    return groups


def _mean_share(runs: Scores) -> float:
    return statistics.fmean(score.share for score in runs.values())
