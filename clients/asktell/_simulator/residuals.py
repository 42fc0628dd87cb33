"""Residuals that a simulator computes itself, and lists as JSON or as plain numbers."""

import re
from pathlib import Path
from typing import Any

from asktell._simulator import json_results
from asktell._simulator.numerals import NUMERAL, Unreadable, numerals_in, split
from asktell._simulator.output import tail

_NUMBERS_ONLY = re.compile(rf"(?:[\s,;()\[\]]*+(?>{NUMERAL}))++[\s,;()\[\]]*")
_LABEL = re.compile(r"(?i)\s*residuals\s*[=:]")


def listed_residuals(path: Path, title: str, key: str | None, comma: str | None) -> list[Any]:
    text = tail(path, json_results.JSON_CHARACTERS)
    printed = json_results.final_object(path)
    if key or printed or path.suffix.lower() == ".json":
        data = json_results.last_json(printed or text, title)
        json_results.refuse_error(data, title, [])
        if key or isinstance(data, dict):
            data = json_results.at_key(data, key or "residuals", title)
        if not isinstance(data, list) or not data:
            raise Unreadable(f"the JSON in {title} has no list of residuals")
        return data
    lines = text.split("\n")
    starts = [number for number, line in enumerate(lines) if _LABEL.match(line)]
    if starts:
        lines = [_LABEL.sub("", lines[starts[-1]]), *lines[starts[-1] + 1 :]]
    lines = [line for line in lines if line.strip()]
    is_listed = [bool(_NUMBERS_ONLY.fullmatch(line)) for line in lines]
    # The first lines after the label, or else the only stretch of such lines.
    first = 0 if starts or True not in is_listed else is_listed.index(True)
    end = [*is_listed, False].index(False, first)
    if end == first or (not starts and any(is_listed[end:])):
        raise Unreadable(
            f"{title} has no single list of residuals\nIt should have `residuals =` and the numbers, or "
            "lines of nothing but them. Otherwise give `residuals` under [evaluator.outputs]"
        )
    numerals = [numeral for line in lines[first:end] for numeral in numerals_in(line)]
    return [number for numeral in numerals for number in split(numeral, comma)]
