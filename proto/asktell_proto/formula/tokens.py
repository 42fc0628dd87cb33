"""From text to tokens. The names that may occur are known, so most need no quotes, whatever they hold."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from asktell_proto.accents import composed
from asktell_proto.formula.functions import CONSTANTS, FUNCTIONS, KEYWORDS, LARGEST_WHOLE
from asktell_proto.formula.source import MAX_TOKENS, WORD, Mistake, quoted

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<word>{WORD.pattern})"
    r"""|(?P<text>'[^']*'|"[^"]*")"""
    r"|(?P<name>`(?:[^`]|``)*+`)"
    r"|(?P<sign>\*\*|//|[<>=!]=|[-+*/%^<>(),\[\]≤≥≠\N{MINUS SIGN}\N{MULTIPLICATION SIGN}])"
)
_SPACE = re.compile(r"\s*")
_SAME_SIGN = {
    "^": "**",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": "*",
}
_OPERATORS = {*"+-*/%<>", "**", "//", "<=", ">=", "==", "!=", *_SAME_SIGN}
_ADVICE = {
    "=": "compare with ==, <= or >=",
    "&": "write `and`",
    "|": "write `or`, or abs(...)",
    "!": "write `not`, or != for unequal",
    ".": "a formula has no attributes",
    **dict.fromkeys("'\"`", "it is never closed"),
}


class Token(NamedTuple):
    kind: str  # number, word, text, name (one that can be nothing else), sign or end
    text: str
    at: int


def number_of(token: Token) -> float:
    digits = token.text.replace("_", "")
    if not math.isfinite(real := float(digits)):
        raise Mistake("this number is too large", token.at)
    return int(digits.lstrip("0") or "0") if digits.isdigit() and real < LARGEST_WHOLE else real


class Lexer:
    def __init__(self, names: Iterable[str]) -> None:
        self.names = {composed(name): name for name in names}
        self._unusual: dict[str, list[str]] = {}  # names that are no single word, by their first character
        for name in sorted(self.names, key=len, reverse=True):
            if not WORD.fullmatch(name) and WORD.search(name):
                self._unusual.setdefault(name[0], []).append(name)

    def tokens(self, text: str) -> list[Token]:
        if text.strip() in self.names:
            return [Token("name", text.strip(), len(text) - len(text.lstrip())), Token("end", "", len(text))]
        tokens: list[Token] = []
        at = 0
        while (at := _after_space(text, at)) < len(text):
            if len(tokens) == MAX_TOKENS:
                raise Mistake(f"a formula may have {MAX_TOKENS:,} numbers, names and signs", at)
            token, at = self._next(text, at)
            tokens.append(token)
        return [*tokens, Token("end", "", len(text))]

    def _next(self, text: str, at: int) -> tuple[Token, int]:
        match = _TOKEN.match(text, at)
        name = self._unusual_at(text, at)
        if name and (not match or at + len(name) > match.end()):
            self._check_has_one_reading(name, at)
            return Token("name", name, at), at + len(name)
        if not match:
            advice = _ADVICE.get(text[at], "put a name with such a sign in `backticks`")
            raise Mistake(f"{text[at]!r} has no meaning here; {advice}", at)
        kind, found = str(match.lastgroup), match[0]
        if kind == "name":
            found = found[1:-1].replace("``", "`")
        elif kind == "text":
            found = found[1:-1]
        elif kind == "sign":
            found = _SAME_SIGN.get(found, found)
        return Token(kind, found, at), match.end()

    def _unusual_at(self, text: str, at: int) -> str | None:
        for name in self._unusual.get(text[at], ()):
            end = at + len(name)
            if text.startswith(name, at) and not re.fullmatch(r"\w\w|[0-9]\.", text[end - 1 : end + 1]):
                return name
        return None

    def _check_has_one_reading(self, name: str, at: int) -> None:
        """Where `L`, `D` and `L/D` are all names, L/D could be either."""
        matches = list(_TOKEN.finditer(name))
        words = [match[0] for match in matches if match.lastgroup == "word"]
        known = (self.names, CONSTANTS, KEYWORDS)
        is_all_tokens = not _TOKEN.sub("", name).strip()
        has_operator = any(match[0] in KEYWORDS or match[0] in _OPERATORS for match in matches)
        is_call = matches[0][0] in FUNCTIONS and "(" in name if matches else False
        are_known = all(any(word in group for group in known) for word in words[is_call:])
        if is_all_tokens and (has_operator or is_call) and are_known:
            raise Mistake(
                f"{name} is a name and also a formula; write {quoted(name)} for the name, "
                "or space the formula differently",
                at,
            )


def _after_space(text: str, at: int) -> int:
    match = _SPACE.match(text, at)
    return match.end() if match else at
