"""The short forms in which users name functions, instances and algorithms."""

import json
import re
from collections.abc import Iterator
from typing import Any

from asktell_bench.catalog import FUNCTIONS, locate

_LAST_INSTANCE = 9999


def parse_functions(suite: str, text: str | None) -> list[int]:
    """A range passes over numbers that the suite lacks, but its ends must exist."""
    if text is None:
        return list(FUNCTIONS[suite])
    ranges = [[locate(f"{suite}/f{end}")[1] for end in ends] for ends in _ranges("--functions", text)]
    return [number for number in FUNCTIONS[suite] if any(first <= number <= last for first, last in ranges)]


def parse_instances(text: str) -> list[int]:
    numbers: set[int] = set()
    for first, last in _ranges("--instances", text):
        if first < 1 or last > _LAST_INSTANCE:
            raise ValueError(f"instances run from 1 to {_LAST_INSTANCE}, unlike those in {text!r}")
        numbers.update(range(first, last + 1))
    return sorted(numbers)


def parse_algorithm(text: str) -> tuple[str, dict[str, Any]]:
    name, _, listed = text.partition(":")
    options = {}
    for setting in re.split(r",(?![^\[]*\])", listed) if listed else []:  # a comma in a list does not split
        option, is_set, value = (part.strip() for part in setting.partition("="))
        if not is_set:
            raise ValueError(
                f"an algorithm's options are written as de:f=0.7,cr=0.5; {setting!r} has no value"
            )
        try:
            options[option] = json.loads(value)
        except ValueError:
            options[option] = value
    return name, options


def _ranges(flag: str, text: str) -> Iterator[tuple[int, int]]:
    for part in text.split(","):
        found = re.fullmatch(r"\s*f?(\d{1,9})(?:-f?(\d{1,9}))?\s*", part, re.IGNORECASE)
        if not found or int(found[1]) > int(found[2] or found[1]):
            raise ValueError(f"{flag} takes numbers and rising ranges, such as 1-5,9; not {part!r}")
        yield int(found[1]), int(found[2] or found[1])
