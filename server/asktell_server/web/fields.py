"""Reading a JSON object that a user wrote, or that MATLAB or R wrote for them.

R wraps single values in lists, MATLAB unwraps lists of one, and both write an empty object as [].
"""

import math
from collections.abc import Mapping
from typing import Any

from asktell_proto.settings.checks import read_seconds
from asktell_proto.values import Scalar, clean_text
from asktell_server.errors import Refusal, invalid


class Fields:
    """A field that is null counts as absent."""

    def __init__(self, given: Any, known: str, where: str = "") -> None:
        self._where = f"{where}: " if where else ""
        self.given = as_object(given, where or "the request")
        for name in self.given.keys() - set(known.split()):
            raise self.refusal(f"unknown field {name[:40]!r}; the fields are {', '.join(known.split())}")

    def __contains__(self, name: str) -> bool:
        return self.given.get(name) not in (None, [], {})

    def refusal(self, message: str) -> Refusal:
        return invalid(self._where + message)

    def require(self, *names: str) -> None:
        for name in names:
            if name not in self:
                raise self.refusal(f"{name} is missing")

    def text(self, name: str, default: str = "") -> str:
        return as_text(self.given[name], self._where + name) if name in self else default

    def number(self, name: str) -> float | None:
        if name not in self:
            return None
        number = as_number(self.given[name], self._where + name)
        if not math.isfinite(number):
            raise self.refusal(f"{name} must be a finite number, not {number}")
        return number

    def seconds(self, name: str) -> float | None:
        """A number, or a time such as "2h"."""
        given = _unwrapped(self.given.get(name))
        try:
            return self.number(name)
        except Refusal:
            if not isinstance(given, str):
                raise
            return read_seconds(self._where + name, given)

    def whole(self, name: str, low: int = 0) -> int | None:
        return as_whole(self.given[name], self._where + name, low) if name in self else None

    def flag(self, name: str, default: bool = False) -> bool:
        flag = _unwrapped(self.given[name]) if name in self else default
        if flag not in (True, False, "true", "false"):
            raise _mismatch(self._where + name, "true or false", flag)
        return flag in (True, "true")

    def items(self, name: str) -> list[Any]:
        given = self.given[name] if name in self else []
        return given if isinstance(given, list) else [given]

    def ids(self) -> list[int]:
        return [as_whole(trial, "an id") for trial in self.items("ids")]

    def worker(self) -> str:
        return self.text("worker", self.text("caller"))

    def named(self, name: str) -> Mapping[str, Any]:
        return as_object(self.given[name], self._where + name) if name in self else {}


def as_object(given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, dict) and given != []:
        raise _mismatch(what, "a JSON object", given)
    return {clean_text(name): value for name, value in dict(given).items()}


def as_text(given: Any, what: str) -> str:
    """Whole numbers pass, since a job's number makes a natural name."""
    text = _unwrapped(given)
    if isinstance(text, bool) or not isinstance(text, str | int):
        raise _mismatch(what, "text", given)
    return clean_text(str(text))


def as_number(given: Any, what: str) -> float:
    """Numbers in quotes pass, and so "nan" and "inf" do. So do null and R's "NA", as NaN."""
    number = _unwrapped(given)
    if number in (None, "NA"):
        return math.nan
    try:
        return float(str(number))
    except ValueError:
        raise _mismatch(what, "a number", given) from None


def as_whole(given: Any, what: str, low: int = 0) -> int:
    number = _unwrapped(given)
    if type(number) is not int and (real := as_number(given, what)).is_integer():
        number = int(real)
    if type(number) is not int or not low <= number < 2**63:
        raise _mismatch(what, f"a whole number from {low} up", given)
    return number


def as_scalar(given: Any, what: str) -> Scalar:
    scalar = _unwrapped(given)
    if not isinstance(scalar, Scalar):
        raise _mismatch(what, "a number, text, true or false", given)
    return as_number(scalar, what) if isinstance(scalar, int) and abs(scalar) >= 2**63 else scalar


def _unwrapped(given: Any) -> Any:
    return given[0] if isinstance(given, list) and len(given) == 1 else given


def _mismatch(what: str, wanted: str, given: Any) -> Refusal:
    return invalid(f"{what} must be {wanted}, not {given!r:.60}")
