"""Taking typed settings from a table, with errors that name the key."""

import difflib
import math
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from asktell._definition import positive, real, whole
from asktell._errors import InvalidRequest

# What other tools call our keys. These are only suggested, never taken.
_SYNONYMS = {
    "low": ("min", "lower", "minimum", "from"),
    "high": ("max", "upper", "maximum", "to"),
    "choices": ("values", "categories", "options"),
    "budget": ("trials", "n_trials", "evaluations", "max_evals", "iterations"),
    "parameters": ("params", "variables"),
    "evaluator": ("simulator",),
    "command": ("cmd", "executable", "program", "args"),
    "pattern": ("regex",),
    "direction": ("goal", "sense", "maximize", "minimize"),
    "at_most": ("max", "limit"),
    "at_least": ("min",),
}
_UNITS = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3_600, "d": 86_400}


def composed(name: str) -> str:
    """An accent is one character or two, depending on who typed it."""
    return unicodedata.normalize("NFC", name)


def nearest(word: str, valid: Iterable[str]) -> str:
    """A sentence that suggests the valid word most like this one, or lists them."""
    by_key = {name.casefold(): name for name in valid}
    word = word.casefold()
    close = [name for name in by_key if word in _SYNONYMS.get(name, ())]
    close += difflib.get_close_matches(word, by_key, n=1, cutoff=0.55)
    listed = ", ".join(list(by_key.values())[:30]) + (", ..." if len(by_key) > 30 else "")
    return f"Did you mean {by_key[close[0]]!r}?" if close else f"Choose from: {listed}."


def read_seconds(what: str, given: object) -> float:
    """From 90, "90s", "15min", "2h", "1d", or a batch system's "1:30:00" and "2-00:00:00"."""
    if not isinstance(given, str):
        return positive(what, given)
    text = given.strip().lower()
    if clock := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        parts = zip(clock.groups("0"), (86_400, 3_600, 60, 1), strict=True)
        return positive(what, sum(int(count) * size for count, size in parts))
    amount = re.fullmatch(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)", text)
    if not amount or amount[2] not in _UNITS:
        raise InvalidRequest(f"{what} must be seconds, or a time like 15min, 2h or 1:30:00, not {given!r}")
    return positive(what, float(amount[1]) * _UNITS[amount[2]])


def named(what: str, given: object) -> dict[str, Any]:
    """A table whose keys are the user's own names."""
    if not isinstance(given, dict):
        raise InvalidRequest(f"{what} must be a table of name = value, not {given!r}")
    names = {composed(name): value for name, value in given.items()}
    if len(names) < len(given):
        raise InvalidRequest(f"{what} has an accented name twice; remove one")
    return names


def expanded(text: str) -> Path:
    """With `~` as the home folder. A name such as `~old.csv` stays as it is."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


class Table:
    """A table whose keys are ours, in any letter case. A getter gives None for a key that is absent."""

    def __init__(
        self, where: str, given: object, keys: Sequence[str], elsewhere: Mapping[str, str] | None = None
    ) -> None:
        """`elsewhere` says where keys belong that are valid in another table."""
        self._prefix = f"{where}: " if where else ""
        self._values: dict[str, Any] = {}
        for spelled, value in named(where, given).items():
            key = spelled.strip().lower().replace("-", "_")
            if key not in keys:
                fix = (elsewhere or {}).get(key) or nearest(key, keys)
                raise self.error(f"unknown key {spelled!r}. {fix}")
            if key in self._values:
                raise self.error(f"{key} is given twice; remove one")
            self._values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def error(self, message: str) -> InvalidRequest:
        return InvalidRequest(self._prefix + message)

    def get(self, key: str) -> Any:
        return self._values.get(key)

    def text(self, key: str) -> str | None:
        if key in self and not (isinstance(self.get(key), str) and self.get(key)):
            raise self.error(f"{key} must be text in quotes, not {self.get(key)!r}")
        return self._values.get(key)

    def keyword(self, key: str, valid: Iterable[str]) -> str | None:
        text = self.text(key)
        if text is not None and text.strip().lower() not in valid:
            raise self.error(f"{key} cannot be {text!r}. {nearest(text, valid)}")
        return text and text.strip().lower()

    def texts(self, key: str) -> list[str]:
        """One is as good as a list of one."""
        given = self._values.get(key, [])
        texts = [given] if isinstance(given, str) else given
        if not isinstance(texts, list) or not all(isinstance(text, str) and text for text in texts):
            raise self.error(f'{key} must be a list like ["a", "b"], not {given!r}')
        return texts

    def flag(self, key: str) -> bool | None:
        if key in self and not isinstance(self.get(key), bool):
            raise self.error(f"{key} must be true or false, without quotes, not {self.get(key)!r}")
        return self._values.get(key)

    def number(self, key: str) -> float | None:
        if key not in self:
            return None
        number = real(self._prefix + key, self._unquoted(key))
        if not math.isfinite(number):
            raise self.error(f"{key} must be a finite number, not {number}")
        return number

    def whole(self, key: str, low: int = -(2**63)) -> int | None:
        return whole(self._prefix + key, self._unquoted(key), low) if key in self else None

    def seconds(self, key: str) -> float | None:
        return read_seconds(self._prefix + key, self.get(key)) if key in self else None

    def names(self, key: str) -> dict[str, Any]:
        return named(self._prefix + key, self._values.get(key, {}))

    def _unquoted(self, key: str) -> Any:
        given = self.get(key)
        if isinstance(given, str) and re.fullmatch(r"\s*[-+]?\d+(\.\d+)?([eE][-+]?\d+)?\s*", given):
            return int(given) if given.strip().isdecimal() else float(given)
        return given
