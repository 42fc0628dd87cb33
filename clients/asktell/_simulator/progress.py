"""The lines in which a running simulator says how it is doing."""

import contextlib
import math
import re
from dataclasses import dataclass
from pathlib import Path

from asktell._simulator.cases import Cases
from asktell._simulator.numerals import NUMERAL, Unreadable, split, to_float
from asktell._simulator.output import plain_text, widened
from asktell._simulator.paths import inside
from asktell._simulator.reader_settings import plain_pattern
from asktell_proto.settings.table import Table

PROGRESS_KEYS = ("pattern", "step", "file", "case")
# Programs hold their output back in blocks when it goes to a file.
UNBUFFERED = {"PYTHONUNBUFFERED": "1", "GFORTRAN_UNBUFFERED_PRECONNECTED": "y"}
_NUMERAL = re.compile(NUMERAL)
_READ_BYTES = 1 << 22


@dataclass(frozen=True)
class Progress:
    pattern: re.Pattern[str]  # with the value, and perhaps the step before it
    step: re.Pattern[str] | None  # where the step has a line of its own
    file: str | None
    case: int


class ProgressLines:
    """Follows a growing file. Only the first value at each new step counts."""

    def __init__(self, progress: Progress, path: Path, comma: str | None, after: float) -> None:
        self._progress, self._path, self._comma = progress, path, comma
        self._position = self._count = 0
        self._step: float | None = None
        self._reported = after

    def new(self, is_over: bool) -> list[tuple[float, float]]:
        """Steps and values. A line counts once it is whole."""
        found: list[tuple[float, float]] = []
        with contextlib.suppress(OSError), self._path.open("rb") as file:  # it may be yet to come
            file.seek(self._position if self._position <= file.seek(0, 2) else 0)
            while data := file.read(_READ_BYTES):
                end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
                end = end or len(data) * (is_over or len(data) == _READ_BYTES)
                self._position = file.seek(end - len(data), 1)
                found += filter(None, map(self._in_line, plain_text(data[:end]).split("\n")))
                if not is_over:
                    break
        return found

    def _in_line(self, line: str) -> tuple[float, float] | None:
        if self._progress.step and (match := self._progress.step.search(line)):
            self._step = self._number(match, 1)
        if not (match := self._progress.pattern.search(line)):
            return None
        self._count += 1
        names, step = match.re.groupindex, self._step if self._progress.step else self._count
        if "step" in names or ("value" not in names and match.re.groups == 2):
            step = self._number(match, names.get("step", 1))
        value = self._number(match, names.get("value") or (1 if names.get("step") == 2 else match.re.groups))
        if step is None or value is None or not self._reported < step < math.inf:
            return None
        self._reported = step
        return step, value

    def _number(self, match: re.Match[str], group: int) -> float | None:
        """All of it, where a group that is written for plain digits stops short of an exponent."""
        if not (text := match[group]):
            return None
        numeral = _NUMERAL.match(match.string, match.end(group) - len(text.lstrip()))
        with contextlib.suppress(Unreadable):
            if numeral:
                is_list = "," in numeral[0] and "," not in text and not self._comma
                return to_float(split(numeral[0], "separator" if is_list else self._comma)[0])
        return None


def read_progress(table: Table, cases: Cases, where: str) -> Progress | None:
    if "progress" not in table:
        return None
    given = table.get("progress")
    progress = Table(
        f"{where}progress", {"pattern": given} if isinstance(given, str) else given, PROGRESS_KEYS
    )
    pattern, step = _compiled(progress, "pattern"), _compiled(progress, "step")
    if not pattern or not (
        "value" in pattern.groupindex or 1 + ("step" in pattern.groupindex) <= pattern.groups <= 2
    ):
        raise progress.error(
            r"it needs a pattern with groups for the step and the value, like 'iteration (\d+) drag (\S+)'"
        )
    if step and (step.groups != 1 or pattern.groups != 1):
        raise progress.error(r"with `step`, each pattern has one group, like step = '^Time = (\S+)'")
    file = inside(progress, "file", progress.text("file") or "") if "file" in progress else None
    return Progress(
        pattern, step, file, cases.find(progress, progress.get("case")) if "case" in progress else 0
    )


def _compiled(table: Table, key: str) -> re.Pattern[str] | None:
    source = table.text(key)
    try:
        return re.compile(widened(plain_pattern(table, source))) if source else None
    except re.error as error:
        raise table.error(f"the pattern {source} is no regular expression: {error.msg}") from None
