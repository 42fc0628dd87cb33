"""Results that a simulator gives as JSON."""

import ast
import contextlib
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from asktell._simulator.numerals import NUMERAL, Unreadable
from asktell._simulator.output import tail
from asktell_proto.values import Scalar

JSON_CHARACTERS = 1 << 24
_NO_ERROR = re.compile(rf"|-|n/a|none|null|no|ok|false|no errors?|success|{NUMERAL} ?%?", re.IGNORECASE)


def final_object(path: Path) -> str | None:
    """The JSON object with which the text ends, if it does. Its last number need not be the result."""
    if not tail(path, 100).rstrip().endswith("}"):
        return None
    text = tail(path, JSON_CHARACTERS).rstrip()
    text = text[text.rfind("\n{") + 1 :]
    is_last = not re.search(r'\n[^\s"}\]]', text)
    return text if is_last and re.match(r'\{\s*"', text) else None


def last_json(text: str, title: str) -> Any:
    """The whole text, or else the last object that starts a line."""
    # In Shift JIS, GBK and Big5, a character's second byte may be that of a backslash.
    for spelled in (text, re.sub(r"(?<=[^\0-\x7f])\\", r"\\\\", text)):
        with contextlib.suppress(ValueError, RecursionError):
            return json.loads(spelled, strict=False)
    try:
        data, _ = json.JSONDecoder(strict=False).raw_decode(text, text.rfind("\n{") + 1)
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"{title} is not JSON\n{error}") from None
    if not isinstance(data, dict):
        raise Unreadable(f"{title} is not JSON")
    return data


def object_in(line: str) -> dict[str, Any] | None:
    """One that stands in a line of text, as JSON or as Python prints it."""
    text = line[line.find("{") : line.rfind("}") + 1]
    for parse in (json.loads, ast.literal_eval) if re.match(r"""\{\s*["']""", text) else ():
        with (
            contextlib.suppress(ValueError, TypeError, SyntaxError, RecursionError),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore")
            data = json.loads(json.dumps(parse(text)))
            return data if isinstance(data, dict) else None
    return None


def has_all(data: Any, names: list[str]) -> bool:
    paths = [f".{path}" for path, _ in _leaves(data, "")] if isinstance(data, dict) else []
    return all(any(path.endswith(f".{name}") for path in paths) for name in names)


def refuse_error(data: Any, title: str, names: list[str]) -> None:
    """A number under `error` is an estimate or a misfit, and no report of one."""
    for key, value in data.items() if isinstance(data, dict) else ():
        word, text = key.lower(), str(value).strip().lower()
        if key not in names and (
            (
                word in ("error", "errors", "err", "exception", "failed", "failure")
                and (value is True or _has_message(value))
            )
            or (word in ("success", "ok") and value is False)
            or (word in ("status", "state") and text in ("error", "fail", "failed", "failure", "diverged"))
        ):
            raise Unreadable(f"{title} reports an error: {key} is {json.dumps(value)[:200]}")


def _has_message(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_has_message, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and not _NO_ERROR.fullmatch(value.strip())


def at_key(data: Any, key: str, title: str) -> Any:
    for step in [key] if isinstance(data, dict) and key in data else key.split("."):
        try:
            data = data[int(step) if isinstance(data, list) else step]
        except (LookupError, TypeError, ValueError):
            raise Unreadable(f"the JSON in {title} has no {key}") from None
    return data


def from_json(data: Any, key: str | None, title: str, names: list[str], notes: list[str]) -> dict[str, Any]:
    refuse_error(data, title, names)
    data = at_key(data, key, title) if key else data
    if not isinstance(data, dict):
        values = data if isinstance(data, list) else [data]
        if len(values) != len(names):
            raise Unreadable(f"the JSON in {title} has {len(values)} value(s) for {', '.join(names)}")
        return dict(zip(names, values, strict=True))
    found = dict(_leaves(data, ""))
    for name in [name for name in names if name not in found]:
        paths = [path for path in found if path.endswith(f".{name}")]
        if not paths and len(names) == 1:
            paths = [path for path, value in found.items() if not isinstance(value, str | bool)]
            if found.get("converged") is False:
                raise Unreadable(f"the JSON in {title} has no {name}, and says that it has not converged")
            notes += [
                f"{name} is taken from {path}, the JSON's only number. Say so with `key`" for path in paths
            ]
        if len(paths) != 1:
            raise Unreadable(
                f"the JSON in {title} has no single {name}\n"
                f"It has {', '.join(list(found)[:20]) or 'nothing'}. Say which with `key`"
            )
        found[name] = found.pop(paths[0])
    if found.get("converged") is False:
        notes.append("the JSON says that it has not converged, yet its result counts")
    return {name: value for name, value in found.items() if name in names or isinstance(value, Scalar)}


def _leaves(data: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in data.items():
        yield from _leaves(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
