"""Finding a value by its name in a simulator's text: after a label, or under a column's heading."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from asktell._simulator.numerals import NUMERAL, Unreadable, numeral_after, numeral_at, numerals_in
from asktell._simulator.output import FINISHED, pieces, tail

_AROUND_CHARACTERS = 300
_TABLE_CHARACTERS = 1 << 16
_UNIT = r"\s*(?:\[[^\]]{0,20}\]|\([^)]{0,20}\))"
_SIGN = r"""["']?\s*(?:\.{2,}\s*[=:]?|:=|=>|==|->|[=:])"""
# What may stand before a name without making it a longer label: "step 3: lift = 2 N final drag = ..."
_SEPARATE = re.compile(
    rf"(?:^[\W\d]*|[,;:|{{(\[\]>]|[.!]\s|\t|\s\s|[=:]\s*{NUMERAL}(?:&|[\"']\s|(?:\s+\S{{1,4}})?\s)"
    rf"|\b(?i:it|iter|iteration|step|cycle|epoch|time)\s+{NUMERAL}\s)"
    r"""\s*(?i:(?:the|final|converged|info|debug)[\s_])*["']?$"""
)
# What may stand between the sign and the number. Any other word may be a failure's: `drag: error 3`.
_WRAPPER = re.compile(
    r"\s*(?:(?i:approx(?:\.|imately)?|about|ca\.|total|mean|average|final|usd|eur|gbp)\s*[=:]?\s*)?"
    r"(?:<?(?:\w+\.)?(?i:float\d*|tensor|array|decimal|quantity|mpf)\(|<(?=\S+>)|\*\*?(?=[-+.\d]))?"
    r"""[\[({"'$~\u00a3\u20ac\u2248]*\s*"""
)
_OPERAND = r"[-(]*+[\w.]++\)*+"
# `0.5 * rho * v^2 = ` or `2.0 -> ` before the last number. In `1.5 - steps = 41`, another label follows.
_DERIVATION = re.compile(
    rf"(?![^=]*(?:\s[-/]\s+|\d[-/]|[^\W\d]-)[^\W\d]\w*\s*=)\s*(?:{_OPERAND}(?:\s*(?:\*\*|[-+*/^])\s*{_OPERAND})++\s*="
    rf"|{NUMERAL}\s*[-=]>)(?=\s*{NUMERAL}(?:\s+\S{{1,4}})?\s*$)"
)
# A setting or a report of progress under the result's name: `drag = on`, `drag: 40%|####`.
_NO_RESULT = re.compile(
    r"(?i)\s*(?:(?:on|true|yes|enabled|default|started|(?:comput|calculat|runn|start|solv)ing)[\s.]*$|\d+%\s*\|)"
)
_MISSING = re.compile(r"(?i)n/a|undefined|error|fail")
_RULE = re.compile(r"[-=+|_*#:\s]*")


@dataclass(frozen=True)
class Found:
    numeral: str
    line: str
    doubt: str = ""  # why it may not be what was meant


def by_label(path: Path, name: str, limit: float = math.inf) -> tuple[Found | None, Found | None]:
    """After the last label that is the name, and after a longer one such as `fuel mass` if that is later.

    Raises Unreadable if that last label has no number. It looks at the last `limit` characters.
    """
    case = "" if len(name) < 3 and _has_exact(path, name, limit) else "(?i)"  # L and l are often both there
    label = re.compile(rf"{case}(?<![^\W_]){re.escape(name)}(?!\w)(?P<unit>{_UNIT})?(?P<sign>{_SIGN})?")
    longer = with_unit = None
    unfinished = ""
    for before, match, rest, following in _occurrences(path, label, name, limit):
        line, is_whole = (before + match[0] + rest).strip(), bool(_SEPARATE.search(before))
        if FINISHED.match(rest):
            continue
        if not match["sign"]:  # then only a line such as `drag 1.5 N`
            rest = re.sub(r"^(?:[,;]|\s+is\b)", " ", rest)
            is_plain = (
                re.fullmatch(rf"\s+{NUMERAL}(?:\s+\S{{1,6}})?\s*", rest) and len(numerals_in(rest)) == 1
            )
            if is_plain and not is_whole:
                longer = longer or Found("", line)
            if not (is_plain and is_whole):
                continue
        elif re.fullmatch(r"[=:]*\s*", rest) and re.fullmatch(r"\s*==+\s*", before):  # === drag ===
            continue
        elif _NO_RESULT.match(rest) or (match["sign"].strip() == "..." and not rest.strip()):
            unfinished = unfinished or (line if is_whole else "")
            continue
        elif not rest.strip():  # MATLAB puts the value on a line of its own
            rest = following.strip().partition("\n")[0]
            if not re.fullmatch(rf"{NUMERAL}(?: [^\s\d*]{{1,4}})?", rest.strip()):  # `*` scales a matrix
                if following.strip() and match["sign"].endswith(":") and rest not in following.split("\n"):
                    continue  # a heading, with indented lines under it
                rest = ""
        if is_whole and unfinished:  # the output ends before the value that would replace this one
            raise _not_a_number(name, unfinished)
        if is_whole and not match["unit"]:
            found = _value(name, line, rest)
            if with_unit:
                found = Found(found.numeral, line, f"a later line is {with_unit.line!r}")
            return found, longer
        if is_whole:
            with_unit = with_unit or _value(name, line, rest)
        elif not (longer and longer.numeral) and (not before or before[-1].isspace()):
            longer = Found(numeral_at(rest.strip(), 0) or rest.strip(), line, "its label is longer")
    return with_unit, longer


def _has_exact(path: Path, name: str, limit: float) -> bool:
    return any(_occurrences(path, re.compile(rf"(?<!\w){re.escape(name)}{_SIGN}"), name, limit))


def _occurrences(
    path: Path, regex: re.Pattern[str], name: str, limit: float
) -> Iterator[tuple[str, re.Match[str], str, str]]:
    """From last to first: the line before the match, the match, the rest of the line, and what follows."""
    following = ""
    for piece in pieces(path):
        if name.lower() in piece.lower():
            lines = piece.split("\n")
            for number in reversed([n for n, line in enumerate(lines) if name.lower() in line.lower()]):
                line, after = lines[number], "\n".join(lines[number + 1 : number + 4])
                after += following if number + 4 >= len(lines) else ""
                for match in reversed(list(regex.finditer(line))):
                    start, end = match.span()
                    before = line[max(start - _AROUND_CHARACTERS, 0) : start]
                    yield before, match, line[end : end + _AROUND_CHARACTERS], after
        following = (piece[:_TABLE_CHARACTERS] + following)[:_TABLE_CHARACTERS]
        if (limit := limit - len(piece)) <= 0:
            return


def _value(name: str, line: str, rest: str) -> Found:
    if derivation := _DERIVATION.match(rest):
        rest = rest[derivation.end() :]
    wrapper = _WRAPPER.match(rest)
    start = wrapper.end() if wrapper else 0
    numeral = numeral_after(rest, start)
    remainder = rest[start + len(numeral or "") :]
    if numeral is None or re.match(r"(?:[-+:]|\s*[*/^]+\s*|\s+[-+]\s+)\.?\d", remainder):
        raise _not_a_number(name, line)
    if derivation:
        return Found(numeral, line, "its last number is taken")
    is_followed = re.match(r"[\s,]+[-+.]?\d", remainder) or (
        not re.search(r"[=:\u00b1]|\+/?-", remainder) and numerals_in(rest[start:])[1:]
    )
    return Found(numeral, line, "more numbers follow it" * bool(is_followed))


def _not_a_number(name: str, line: str) -> Unreadable:
    return Unreadable(f"{name} is not a number\nThe last line with it is {line[:200]!r}")


def by_heading(path: Path, name: str, limit: float = math.inf) -> Found | None:
    """In the last row of the last table that has a column of this name."""
    heading = re.compile(rf"(?i)(?<!\w){re.escape(name)}(?!\w)")
    for before, match, rest, following in _occurrences(path, heading, name, limit):
        line = before + match[0] + rest
        rows = [row for row in following.split("\n") if not _RULE.fullmatch(row)]
        if not rows or re.search("[=:]", line):
            continue
        mark = next((mark for mark in ";|\t," if mark in line), None)
        headings = [cell.casefold() for cell in _cells(re.sub(_UNIT, "", line.lstrip("#%! ")), mark)]
        shape = _shape(_cells(rows[0], mark))
        if (
            name.casefold() in headings
            and not any(_shape(headings))
            and len(shape) == len(headings)
            and any(shape)
        ):
            return _in_last_row(path, line, mark, shape, headings.index(name.casefold()))
    return None


def _in_last_row(
    path: Path, header: str, mark: str | None, shape: Sequence[bool], column: int
) -> Found | None:
    lines = tail(path, _TABLE_CHARACTERS).rpartition(f"{header}\n")[2].split("\n")
    rows = [line for line in lines if not _RULE.fullmatch(line)]
    found, has_ended = None, False
    for row, following in zip(rows, [*rows[1:], ""], strict=True):
        cells = _cells(row, mark)
        kinds, is_as_wide = _shape(cells), len(cells) == len(shape)
        is_row = is_as_wide and (kinds == shape or (any(kinds) and (mark or kinds[0])))
        if not has_ended and (is_row or (is_as_wide and _MISSING.match(cells[column]))):
            found = Found(cells[column], row.strip())
        elif not has_ended and all(kinds):  # a row that is cut short, or no row at all
            found = None
        elif not numerals_in(row):  # the heading of another table, if a row of its width follows
            has_ended |= _shape(_cells(following, mark)) == [True] * len(cells)
        elif found:
            found = Found(found.numeral, found.line, "other numbers follow the table")
    return found


def _cells(line: str, mark: str | None) -> list[str]:
    return [cell.strip().strip("\"'") for cell in line.strip().strip("|").split(mark)]


def _shape(cells: Sequence[str]) -> list[bool]:
    return [numeral_at(cell, 0) == cell for cell in cells]
