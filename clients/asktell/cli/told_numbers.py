"""The numbers that `asktell tell` is given."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from asktell._simulator.numerals import Unreadable, is_numeral, to_float
from asktell._study.results import Result
from asktell_proto.settings.checks import nearest
from asktell_proto.v1 import asktell_pb2 as pb


def read_result(
    definition: pb.Definition, words: Sequence[str], constraints: Sequence[str], residuals: str | None
) -> Result:
    """`residuals` is a file, "-" or a list."""
    if definition.least_squares:
        if residuals is None and len(words) == 1 and len(listed := _split(words[0], "the residuals")) > 2:
            words = listed
        numbers = _residuals(residuals) if residuals is not None else list(map(number, words))
        excess = in_order(constraints, definition.constraints)
        return Result(numbers[0], excess) if len(words) == 1 else Result(None, excess, residuals=numbers)
    if residuals is not None:
        raise ValueError(f"--residuals is for a least-squares study, and {definition.name!r} takes a value")
    objectives = [objective.name for objective in definition.objectives]
    numbers = in_order([*words, *constraints], [*objectives, *definition.constraints])
    if not len(objectives) <= len(words) <= len(objectives) + len(definition.constraints):
        raise ValueError(f"give {len(objectives)} value(s): {', '.join(objectives)}. See also --constraint")
    return Result(numbers[: len(objectives)], numbers[len(objectives) :])


def _residuals(source: str) -> list[float]:
    if source == "-":
        text = sys.stdin.read()
    elif os.path.exists(source):  # noqa: PTH110, for a list that is too long to be a name
        raw = Path(source).read_bytes()
        text = raw.decode(
            "utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace"
        )
    elif all(map(is_numeral, _split(source, "--residuals"))):
        text = source
    else:
        raise ValueError(f"--residuals {source[:80]!r} is neither a file nor a list of numbers")
    numbers = list(map(number, _split(text, "--residuals")))
    if not numbers:
        raise ValueError("--residuals has no numbers. Use --fail MESSAGE if there are none")
    return numbers


def _split(text: str, what: str) -> list[str]:
    text = re.sub(r"(?m)^\s*#.*$", "", text).strip().removeprefix("[").removesuffix("]").strip().rstrip(",;")
    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if re.search(r"\d,\d", text) and re.search(r"[\s;]", text):
        raise ValueError(
            f"{what}: a comma could be a decimal mark here; use points, and one kind of separator"
        )
    words = re.split(r"\s*[,;]\s*|\s+", text) if text else []
    if 1 < len(lines) < len(words) and "," not in text:
        raise ValueError(f"{what} looks like a table; give only the residuals, in one row or one column")
    return words


def in_order(words: Sequence[str], names: Sequence[str]) -> list[float]:
    """Named numbers take their own places, and the others fill the rest."""
    pairs = [word.rpartition("=") for word in words]
    named = {name: number(text) for name, _, text in pairs if name}
    unnamed = [number(text) for name, _, text in pairs if not name]
    for name in named.keys() - set(names):
        raise ValueError(f"{name!r} is no objective or constraint of this study. {nearest(name, names)}")
    if len(named) + len(unnamed) != len(words) or len(words) < len(names):
        raise ValueError(f"give one value for each of {', '.join(names)}")
    return [named[name] if name in named else unnamed.pop(0) for name in names] + unnamed


def number(text: str) -> float:
    try:
        if is_numeral(text.strip()) and "," not in text:
            return to_float(text.strip())
    except Unreadable:
        pass
    fix = (
        "Write it with a decimal point and no commas"
        if "," in text
        else "Use --fail MESSAGE if there is none"
    )
    raise ValueError(f"{text[:80]!r} is not a number. {fix}")
