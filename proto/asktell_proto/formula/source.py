"""A formula's text, its limits, and errors that point into it."""

import re

from asktell_proto.accents import composed
from asktell_proto.errors import InvalidRequest

MAX_CHARACTERS = 10_000
MAX_TOKENS = 4_000  # an evaluation takes at most one operation per token and case
MAX_DEPTH = 32
MAX_EXPONENT = 1_000
WORD = re.compile(r"[^\W\d]\w*")

_SHOWN_AROUND = 40


class FormulaError(InvalidRequest):
    """A mistake in a formula, or an operation in it that has no value. `position` counts from 0."""

    def __init__(self, reason: str, text: str, position: int) -> None:
        super().__init__(reason, text, position)
        self.reason, self.text, self.position = reason, text, position

    def __str__(self) -> str:
        start, end = max(0, self.position - _SHOWN_AROUND), self.position + _SHOWN_AROUND
        shown = "..." * (start > 0) + self.text[start:end] + "..." * (end < len(self.text))
        return f"at position {self.position + 1} of {shown!r}: {self.reason}"


class UnknownName(FormulaError):
    """A name that the formula was not given."""


class Mistake(Exception):
    """A `FormulaError` from a part that does not know the text."""

    def __init__(self, reason: str, position: int) -> None:
        self.reason, self.position = reason, position


def quoted(name: str) -> str:
    """A name as any formula can hold it."""
    name = composed(name)  # as the formula will be, which can turn an accent into a backtick
    return name if WORD.fullmatch(name) else f"`{name.replace('`', '``')}`"
