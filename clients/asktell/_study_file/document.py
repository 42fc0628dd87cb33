"""TOML as people and their editors write it."""

import json
import logging
import re
import sys
import tomllib
from pathlib import Path
from typing import Any

from asktell._errors import InvalidRequest
from asktell._study_file.mistakes import STRING_OR_COMMENT, likely_mistakes
from asktell._text import printable

log = logging.getLogger("asktell")

_TOKEN = re.compile(
    rf"""{STRING_OR_COMMENT}|(?P<comma>,(?=[^\S\n]*}}))|(?P<space>[^\S\n])|(?P<word>[^\s=,\[\]{{}}\#"']+)(?=(?P<is_key>\s*=)?)""",
    re.S,
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_HINTS = {
    r"[\u2018\u2019\u201c\u201d\u201e]": "Replace the curly quotes with straight ones",
    r'"[^"]*\\': "Put text that has backslashes in single quotes: '...'",
    r"=\s*[\d.]+\s*[^\W\d]+\s*($|[,}#])": 'Put a time in quotes, like "10 min", and leave other units out',
    r"=\s*[-+]?\d+[,' ]\d": "Write numbers with a decimal point and no grouping: 1000, 0.5",
    r"=\s*(?!true|false)[^\W\d]|=\s*\.?/|[\[,]\s*[^\W\d][^=]*\]\s*}": 'Put text in quotes: "..."',
    r"^\s*[\w-]+\s*:": "Write key = value",
    r"{[^}]*$": "Close { } on the same line",
}


def read_document(path: Path) -> dict[str, Any]:
    document = _parsed(text := _decoded(path))
    _refuse_unusable(document)
    for number, doubt in likely_mistakes(text):
        log.warning("%s", printable(f"{path}, line {number}: {doubt}"))
    return document


def _refuse_unusable(value: object) -> None:
    if isinstance(value, str) and "\0" in value:
        raise InvalidRequest("it holds a NUL character, which no path or command can; remove it")
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InvalidRequest("it holds a whole number of over 308 digits, which is too large to compute with")
    if isinstance(value, dict | list):
        for inner in [*value, *value.values()] if isinstance(value, dict) else value:
            _refuse_unusable(inner)


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        pass
    try:
        return tomllib.loads(_TOKEN.sub(_corrected, text))
    except tomllib.TOMLDecodeError as error:
        raise InvalidRequest(_explained(str(error), text)) from None


def _decoded(path: Path) -> str:
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise InvalidRequest("there is no such file. `asktell init` writes one to start from") from None
    except OSError as error:
        raise InvalidRequest(f"cannot read it: {error.strerror}") from None
    try:
        text = data.decode(json.detect_encoding(data), "surrogateescape")
    except UnicodeDecodeError:
        raise InvalidRequest("it is not text; save it as UTF-8") from None
    text = re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a\0"))
    if "\0" in text:
        raise InvalidRequest("it is not text. Name the study file, such as study.toml")
    # No file says which legacy code page it is in. In a comment that does not matter.
    for token in _TOKEN.finditer(text) if _UNDECODED.search(text) else ():
        if not token[0].startswith("#") and _UNDECODED.search(token[0]):
            line = text.count("\n", 0, token.start()) + 1
            raise InvalidRequest(f"line {line} has a character that is not UTF-8; save the file as UTF-8")
    return text


def _corrected(token: re.Match[str]) -> str:
    """Spells as TOML what can mean only one thing: True, .5, 10min, a last comma, or an accented key."""
    word = token["word"]
    if word is None:
        return " " if token["space"] or token["comma"] else token[0]
    if not token["is_key"]:
        if word.lower() in ("true", "false"):
            return word.lower()
        if re.fullmatch(r"\d+(\.\d+)?(s|sec|min|h)|(\d+-)?\d+:\d\d:\d\d", word):
            return f'"{word}"'
        number = re.sub("[\u2212\u2010-\u2014]", "-", word)
        if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", number, re.ASCII):
            return re.sub(r"\.(?!\d)", ".0", re.sub(r"(?<!\d)\.", "0.", number))
    if word.isascii() or not all(f"_{part}".replace("-", "_").isidentifier() for part in word.split(".")):
        return word
    return ".".join(f'"{part}"' for part in word.split("."))


def _explained(error: str, text: str) -> str:
    place = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", error, re.S)
    if place is None:
        return error
    lines = text.rstrip().split("\n")
    number = min(int(place[2] or len(lines)), len(lines))
    line = lines[number - 1].strip()
    if re.search("overwrite|twice|[Dd]uplicate", place[1]):
        hint = ". A key or a [table] may appear only once"
    else:
        hint = next((f". {hint}" for sign, hint in _HINTS.items() if re.search(sign, line)), "")
    return f"line {number} is not valid TOML ({place[1]}){hint}\n    {line[:200]}"
