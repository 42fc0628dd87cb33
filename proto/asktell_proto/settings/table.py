"""Taking typed settings from a table, with errors that name the key."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from asktell_proto.errors import InvalidRequest
from asktell_proto.settings.checks import nearest, read_seconds, real, whole
from asktell_proto.values import clean_text


class Table:
    """A table whose keys are ours, in any letter case. A getter gives None for a key that is absent or None.

    `elsewhere` says where keys belong that are valid in another table. `is_json` allows for JSON from R,
    which wraps single values in lists, and from MATLAB, which unwraps lists of one. Both write {} as [].
    """

    def __init__(
        self,
        where: str,
        given: object,
        keys: Sequence[str],
        elsewhere: Mapping[str, str] | None = None,
        is_json: bool = False,
    ) -> None:
        self.is_json = is_json
        self.values: dict[str, Any] = {}
        self._prefix = f"{where}: " if where else ""
        for spelled, value in _named(where, given).items():
            key = spelled.strip().lower().replace("-", "_")
            if key not in keys:
                fix = (elsewhere or {}).get(key) or nearest(key[:80], keys)
                raise self.error(f"unknown key {spelled[:80]!r}. {fix}")
            if key in self:
                raise self.error(f"{key} is given twice; remove one")
            if value is not None and not (is_json and value in ([], {})):
                self.values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, message: str) -> InvalidRequest:
        return InvalidRequest(self._prefix + message)

    def single(self, given: Any) -> Any:
        return given[0] if self.is_json and isinstance(given, list) and len(given) == 1 else given

    def get(self, key: str) -> Any:
        return self.single(self.values.get(key))

    def items(self, key: str, what: str) -> list[Any]:
        given = self.values.get(key, [])
        if isinstance(given, Iterable) and not isinstance(given, str):
            return list(given)
        if not self.is_json:
            raise self.error(f"{key} must be a list of {what}, not {given!r:.80}")
        return [given]

    def text(self, key: str) -> str | None:
        text: str | None = self.get(key)
        if key in self and not (isinstance(text, str) and text):
            raise self.error(f"{key} must be text in quotes, not {text!r:.80}")
        return text

    def keyword(self, key: str, valid: Iterable[str]) -> str | None:
        text = self.text(key)
        if text is not None and text.strip().lower() not in valid:
            raise self.error(f"{key} cannot be {text!r:.80}. {nearest(text[:80], valid)}")
        return text and text.strip().lower()

    def texts(self, key: str) -> list[str]:
        """One is as good as a list of one."""
        given = [self.get(key)] if isinstance(self.get(key), str) else self.items(key, "names")
        texts = [
            str(text) if self.is_json and type(text) is int else text for text in map(self.single, given)
        ]
        if not all(isinstance(text, str) and text for text in texts):
            raise self.error(f'{key} must be a list like ["a", "b"], not {given!r:.80}')
        return texts

    def flag(self, key: str) -> bool | None:
        flag = self.get(key)
        if self.is_json and flag in (0, 1, "true", "false"):
            return flag in (1, "true")
        if key in self and not isinstance(flag, bool):
            raise self.error(f"{key} must be true or false, without quotes, not {flag!r:.80}")
        return flag  # type: ignore[no-any-return]

    def number(self, key: str) -> float | None:
        number = real(self._prefix + key, unquoted(self.get(key))) if key in self else None
        if number is not None and not math.isfinite(number):
            raise self.error(f"{key} must be a finite number, not {number}")
        return number

    def whole(self, key: str, low: int = -(2**63), bits: int = 63) -> int | None:
        return whole(self._prefix + key, unquoted(self.get(key)), low, bits) if key in self else None

    def seconds(self, key: str) -> float | None:
        return read_seconds(self._prefix + key, self.get(key)) if key in self else None

    def names(self, key: str) -> dict[str, Any]:
        """A table whose keys are the user's own names."""
        given = _named(self._prefix + key, self.get(key) if key in self else {})
        return {name: self.single(value) for name, value in given.items()}


def unquoted(given: Any) -> Any:
    """A number in quotes is that number."""
    if isinstance(given, str) and re.fullmatch(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", given.strip()):
        return int(given) if given.strip().isdecimal() and len(given) < 30 else float(given)
    return given


def _named(what: str, given: object) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InvalidRequest(f"{what} must be a table of name = value, not {given!r:.80}")
    return {clean_text(name): value for name, value in given.items()}
