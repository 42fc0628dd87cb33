"""A simulator's output, read from its end in pieces, so that its size does not matter."""

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from asktell._simulator.numerals import NOT_FINITE, NUMERAL, Unreadable, numeral_after, numerals_in, split
from asktell_proto.accents import composed

STDOUT, STDERR = "stdout.txt", "stderr.txt"

_FIRST_BYTES = 1 << 12
_MOST_BYTES = 1 << 20
_LONGEST_MATCH = 1 << 16
_WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_LEGACY = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_GROUP_OPENING = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?\(\w+\)|(\((?!\?)|\(\?P<\w+>)", re.S)
_WHOLE_NUMERAL = re.compile(NUMERAL)
# After a label, this reports on the work and stands for no value: `drag: written to file`.
FINISHED = re.compile(
    r"(?i)\s*(?:done|ok|finished|completed?|converged|(?:written|saved)(?: to \S+)?)[\s.!]*$"
)
_GAP = re.compile(r"[^\S\n]*[=:]?[^\S\n]*")


def pieces(path: Path) -> Iterator[str]:
    """The text from last to first, cut between lines where there are lines."""
    with path.open("rb") as file:
        encoding = _WIDE_ENCODINGS.get(file.read(2))
        end, size, rest = file.seek(0, 2), _FIRST_BYTES, b""
        while end:
            start = file.seek(max(end - size, 0) & ~1)
            data = file.read(end - start)
            data = (data.decode(encoding, "replace").encode() if encoding else data) + rest
            cut = data.find(b"\n", 0, _MOST_BYTES) + 1 or data.find(b" ", 0, _MOST_BYTES) + 1
            cut = cut or (len(data) if len(data) < _MOST_BYTES else 0)
            rest, data = (data[:cut], data[cut:]) if start else (b"", data.removeprefix(codecs.BOM_UTF8))
            end, size = start, min(4 * size, _MOST_BYTES)
            yield plain_text(data)


def plain_text(data: bytes) -> str:
    return _COLOURS.sub("", _decoded(data).replace("\r\n", "\n").replace("\r", "\n"))


def _decoded(data: bytes) -> str:
    """What is not UTF-8 is most often Windows-1252."""
    try:
        return composed(data.decode())
    except UnicodeDecodeError:
        return data.decode(errors="surrogateescape").translate(_LEGACY)


def tail(path: Path, characters: int) -> str:
    text = ""
    for piece in pieces(path):
        text = piece + text
        if len(text) >= characters:
            break
    return text[-characters:]


def last_numbered_line(path: Path) -> tuple[str, str, bool] | None:
    """The last line with a number, the text after it, and whether the text may have other numbers."""
    line, after = None, ""
    for piece in pieces(path):
        if line is not None and len(piece) > _LONGEST_MATCH:  # not worth reading it all to find out
            return line, after, True
        lines = piece.split("\n") if _may_hold_numerals(piece) else []
        for number in reversed(range(len(lines))):
            if numerals := numerals_in(lines[number]):
                if line is not None:
                    return line, after, True
                line, after = lines[number], "\n".join(lines[number + 1 :]) + after
                if len(numerals) > 1:
                    return line, after, True
        if line is None:
            after = (piece + after)[:_LONGEST_MATCH]
    return None if line is None else (line, after, False)


def bare_numerals(path: Path, count: int, comma: str | None) -> list[str]:
    """From the last lines with numbers, until there are `count` or a line also has words."""
    found: list[str] = []
    for piece in filter(_may_hold_numerals, pieces(path)):
        for line in reversed(piece.split("\n")):
            numerals = numerals_in(line)
            if numerals and re.search(r"[^\s,;|()\[\]]", _WHOLE_NUMERAL.sub("", line)):
                return found
            found[:0] = [number for numeral in numerals for number in split(numeral, comma)]
            if len(found) >= count:
                return found
    return found


def _may_hold_numerals(text: str) -> bool:
    """Far quicker than looking for them."""
    signs = (*"0123456789\u221e", "**", "na", "inf", "none", "null")
    return any(map(text.lower().__contains__, signs))


def widened(source: str) -> str:
    """A group that is written for digits would pass over a NaN, and an earlier match would count."""
    return _GROUP_OPENING.sub(lambda m: m[0] + (rf"[ ]*{NOT_FINITE}|" if m[1] else ""), source)


class Pattern:
    """A user's regular expression. Its last match counts."""

    def __init__(self, source: str) -> None:
        """Raises re.error."""
        self.source = source
        re.compile(source)
        self._regex = re.compile(widened(source), re.MULTILINE)
        label = re.match(r"([^()|]*[^\W\d][^()|]*[=:])(?: |\\s|[*+?])*\((?!\?[^P])", source)
        self._label = None
        with contextlib.suppress(re.error):  # it may end inside [...]
            self._label = re.compile(label[1], re.MULTILINE) if label and self._regex.groups == 1 else None
        self.groups, self.names = self._regex.groups, list(self._regex.groupindex)

    def search(self, path: Path) -> dict[str | int, str] | None:
        """The text of each group that took part, by number and by name."""
        following = ""
        for piece in pieces(path):
            text, last = piece + following, None
            for match in self._regex.finditer(text):
                if match.start() >= len(piece):
                    break
                last = match
            self._refuse_unmatched_label(piece, last.end() if last else 0)
            if last:
                return self._captured(last)
            following = text[:_LONGEST_MATCH]
        return None

    def _refuse_unmatched_label(self, text: str, start: int) -> None:
        """With `drag = ([\\d.]+)`, a final N/A or -1.5 must not let an earlier match count."""
        for label in self._label.finditer(text, start) if self._label else ():
            line = text[label.start() : label.end() + 200].partition("\n")[0]
            rest = line[len(label[0]) :]
            if not FINISHED.match(rest) and (self.source.endswith(")") or not numerals_in(rest)):
                raise Unreadable(
                    f"the last line like the pattern {self.source} does not match it\nIt is {line!r}"
                )

    def _captured(self, match: re.Match[str]) -> dict[str | int, str]:
        if not self.groups:
            return {1: _completed(match, 0) if _WHOLE_NUMERAL.fullmatch(match[0].strip()) else _after(match)}
        groups: list[str | int] = [*range(1, self.groups + 1), *self.names]
        return {group: _completed(match, group) for group in groups if match[group] is not None}


def _completed(match: re.Match[str], group: str | int) -> str:
    """A group written for plain digits stops short in 1.5D-03 or 1,234."""
    text = match[group].strip()
    start = match.end(group) - len(match[group].lstrip())
    if match.end() == match.end(group) and match.re.groups == 1:
        numeral_after(match.string, start)
    whole = _WHOLE_NUMERAL.match(match.string, start)
    is_cut = whole and whole.end() > match.end() == match.end(group) and not whole[0][len(text)].isdigit()
    return whole[0] if whole and is_cut else text


def _after(label: re.Match[str]) -> str:
    gap = _GAP.match(label.string, label.end())
    numeral = numeral_after(label.string, gap.end() if gap else label.end())
    if numeral is None:
        line = label.string[label.start() :].strip().partition("\n")[0]
        raise Unreadable(f"no number follows the pattern\nThe line is {line[:200]!r}")
    return numeral
