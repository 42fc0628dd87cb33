"""Names and numbers as people type them into a table's cells."""

import re
import unicodedata
from collections.abc import Iterable

_PLAIN = r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?(nan|inf|infinity)"
_WITH_POINT = re.compile(r"[+-]?[0-9]*\.(?![0-9]{3}$)[0-9]+(?:[eE][+-]?[0-9]+)?")
_UNIT = re.compile(r"\s*\[[^\]]*\]$|\s+\([^)]*\)$|\s+/\s+\S+$")


def folded(text: str) -> str:
    """The form in which names and choices are compared."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split()).removeprefix("'").strip()


def without_unit(heading: str) -> str:
    """Folded, and without the unit of `V (mV)`, `V [mV]` or `V / mV`."""
    return _UNIT.sub("", folded(heading))


class NumberReader:
    """Learns from a table's cells whether it has decimal points or commas, which decides what 1,234 means."""

    def __init__(self, cells: Iterable[str]) -> None:
        marks = {mark for cell in cells for found in [readings(cell)] if len(found) == 1 for mark in found}
        self._mark = marks.pop() if len(marks) == 1 else None
        self._is_mixed = bool(marks)

    def __call__(self, cell: str) -> float:
        found = readings(cell)
        if not found:
            raise ValueError(f"{cell[:40]!r} is not a number" if cell.strip() else "it is empty")
        if len(found) == 1 or found["."] == found[","]:
            return next(iter(found.values()))
        if self._mark:
            return found[self._mark]
        if "," in cell or self._is_mixed:
            raise ValueError(f"{cell!r} could be {found['.']:g} or {found[',']:g}; write it as one of those")
        return found["."]


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number."""
    if _WITH_POINT.fullmatch(cell):  # most cells, and far quicker
        return {".": float(cell)}
    text = folded(cell).replace("\N{MINUS SIGN}", "-")
    found = {}
    for mark, other in (".,", ",."):
        grouped = re.fullmatch(rf"([+-]?[1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+)([{mark}]\d*)?", text)
        number = re.sub(r"[^\d+-]", "", grouped[1]) + (grouped[2] or "") if grouped else text
        if other not in number and re.fullmatch(_PLAIN, number.replace(mark, ".")):
            found[mark] = float(number.replace(mark, "."))
    return found
