"""Single values that users give: numbers, times and keywords."""

import datetime
import math
import numbers
import re
from typing import Any

from asktell_proto.errors import InvalidRequest
from asktell_proto.suggestions import closest as closest
from asktell_proto.suggestions import nearest as nearest

_UNITS = {"": 1, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3_600, "d": 86_400}


def real(what: str, number: object) -> float:
    if isinstance(number, bool) or not isinstance(number, numbers.Real):
        raise InvalidRequest(f"{what} must be a number, not {number!r:.80}")
    try:
        return float(number)
    except OverflowError:
        raise InvalidRequest(f"{what} is too large for a number") from None


def positive(what: str, number: object) -> float:
    if not 0 < real(what, number) < math.inf:
        raise InvalidRequest(f"{what} must be a finite number above 0, not {number}")
    return real(what, number)


def whole(what: str, number: Any, low: int = -(2**63), bits: int = 63) -> int:
    if not (type(number) is int or real(what, number).is_integer()) or number < low:
        floor = f" of at least {low}" if low > -(2**63) else ""
        raise InvalidRequest(f"{what} must be a whole number{floor}, not {number}")
    if number >= 2**bits:
        raise InvalidRequest(f"{what} must be below 2^{bits}, not {number}")
    return int(number)


def read_seconds(what: str, given: object) -> float:
    """From 90, "90s", "15min", "2h", "1d", or a batch system's "1:30:00" and "2-00:00:00"."""
    if isinstance(given, datetime.timedelta):
        return positive(what, given.total_seconds())
    if isinstance(given, datetime.time):  # what TOML makes of 01:30:00 without quotes
        given = given.strftime("%H:%M:%S")
    if not isinstance(given, str):
        return positive(what, given)
    text = given.strip().lower()
    if clock := re.fullmatch(r"(?:(\d{1,9})-)?(\d{1,9}):(\d\d):(\d\d)", text):
        parts = zip(clock.groups("0"), (86_400, 3_600, 60, 1), strict=True)
        return positive(what, sum(int(count) * size for count, size in parts))
    amount = re.fullmatch(r"\+?((?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)", text)
    if not amount or amount[2] not in _UNITS:
        raise InvalidRequest(
            f"{what} must be seconds, or a time like 15min, 2h or 1:30:00, not {given!r:.80}"
        )
    return positive(what, float(amount[1]) * _UNITS[amount[2]])
