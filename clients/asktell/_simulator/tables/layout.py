"""Finding the tables in a simulator's text: CSV, and columns amid banners, rulers and comments."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from asktell._simulator.numerals import NUMERAL

_TITLE_LINES = 12
_HEADING_LINES = 4  # names may stand above a row of units, or a line or two of comments
_NUMERAL = re.compile(NUMERAL)
_RULER = re.compile(r"[-=+|_*#%!/~:.\s\x1a\0]*")
_COMMENT = re.compile(r"\s*+(?!#(?:DIV/0!|N/A|VALUE!|NUM!|REF!|NAME\?))(?:[#%!$]+|//|\*{1,2}(?!\*)|;\s)")
_NO_WORDS = re.compile(r"[-+.,;()\deE\s]*")
# Fortran's fields touch where a minus or an overflow takes the space between them.
_TOUCHING = re.compile(r"(?<=\d)(?=-\d*\.\d|\*{3})|(?<=\*{3})(?=[-\d])")
_REMARK = re.compile(r"(?<=\d)\s+[#!]\s.*")
_MESSAGE = re.compile(r"(?i)\W*(?:warning|note|info)\b(?!\s*[,;]|\s+\S+$)|\W*(?:warning|note|info|error)\s*:")
_VECTORS = re.compile(r"(\w+)\((\w+(?: \w+)*)\)")


@dataclass(eq=False)
class TextTable:
    title: list[str]  # the lines of text above it
    separator: str | None  # None for white space
    width: int
    rows: list[tuple[int, str]] = field(default_factory=list)  # each with its line's number
    headings: list[list[str]] = field(default_factory=list)  # each way to read the title as one name a column

    def cells(self, line: str) -> list[str]:
        """An empty field at the end of a row may have lost its separator."""
        cells = split_row(line, self.separator)
        if len(cells) > self.width and is_calculix(self.title):
            return _without_label(cells)
        return cells + [""] * (self.width - len(cells)) if self.separator == "\t" else cells


def find_tables(lines: Iterable[str], has_decimal_commas: bool) -> tuple[list[TextTable], list[str]]:
    """The tables that have rows, and the lines of text after the last one."""
    separators = (";", "|", "\t", None) if has_decimal_commas else (";", "|", ",", "\t", None)
    tables: list[TextTable] = []
    text: list[str] = []
    is_after_gap = False
    for number, line in enumerate(lines, 1):
        last = tables[-1] if tables else None
        is_overflow = last and "***" in line and not (text or is_after_gap) and _is_all_stars(last, line)
        if _RULER.fullmatch(line) and not is_overflow:
            is_after_gap = True
            continue
        if _COMMENT.match(line):
            table = None
        elif last and _is_row_of(last, line) and _goes_on(last, text, is_after_gap):
            table = last
        else:
            table = _begun(line, text, separators)
            is_next = last and not (text or is_after_gap) and (last.headings or len(last.rows) > 1)
            if last and is_next and (table or all(_numeric(last.cells(line)[: max(last.width, 2)]))):
                table = last  # a row of another width, which is refused if it is needed
        if table is None:
            text = [*text[1 - _TITLE_LINES :], line.strip(" \f\r\n")]
        else:
            tables += [table] * (table is not last)
            table.rows.append((number, line))
            text = []
        is_after_gap = False
    return tables, text


def split_row(line: str, separator: str | None) -> list[str]:
    if separator is None:
        # OpenFOAM puts vectors in brackets, and ngspice a comma between the parts of a complex number.
        plain = re.sub(r"[()]|,(?!\S)", " ", line) if "(" in line or "," in line else line
        cells = (_REMARK.sub("", plain) if "#" in plain or "!" in plain else plain).split()
        if "*" in line or re.search(r"\d-", line):
            return [part for cell in cells for part in _TOUCHING.split(cell)]
        return cells
    line = line.strip().strip("|") if separator == "|" else line.rstrip()
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return [line]


def names_in(line: str) -> list[list[str]]:
    """The ways in which a line of text may list names."""
    line = line[mark.end() :] if (mark := _COMMENT.match(line)) else line
    line = re.sub(r"(?i)^\s*(?:variables|columns|fields)\s*[=:]", "", line)
    ways = [split_row(line, separator) for separator in ";|,\t" if separator in line]
    ways += [
        re.findall(r'"([^"]*)"', line),
        re.split(r"\s{2,}|\t", line.strip()),
        re.sub(r"(?<!\S)\d+:(?=\w)", "", line).split(),  # perhaps numbered: 1:time
        re.findall(r"\S+(?: [(\[][^\s()\[\]]*[)\]](?!\S))?", line),  # with units: Time (s)
        [word if word.count("(") == word.count(")") else word.strip("()") for word in line.split()],
    ]
    if _VECTORS.search(line):  # OpenFOAM's forces(pressure viscous)
        spread = _VECTORS.sub(
            lambda m: " ".join(f"{m[1]}_{part}_{axis}" for part in m[2].split() for axis in "xyz"), line
        )
        ways.append(spread.split())
    # CalculiX lists them in brackets within a sentence, and leaves out the node's number.
    if listed := ",".join(re.findall(r"\(([^()]*,[^()]*)\)", line)):
        names = [name.strip() for name in listed.split(",")]
        return [names, ["", *names], *(way for way in ways if not is_calculix([line]))]
    return [] if is_calculix([line]) else ways


def _is_all_stars(table: TextTable, line: str) -> bool:
    """A row in which each of Fortran's fields has overflowed, and no ruler."""
    cells = table.cells(line)
    return len(cells) == table.width and all(cell.startswith("***") for cell in cells)


def _is_row_of(table: TextTable, line: str) -> bool:
    cells = table.cells(line)
    if len(cells) != table.width:
        return False
    if _NO_WORDS.fullmatch(line):
        return any(map(str.isdigit, line))
    now, first = _numeric(cells), _numeric(table.cells(table.rows[0][1]))
    if table.separator:
        return any(now) or (
            table.width > 1 and not first[0] and cells != table.cells("".join(table.title[-1:]))
        )
    return now[first.index(True)] and (2 * sum(now) >= sum(first) or "=" not in line)


def _goes_on(table: TextTable, text: list[str], is_after_gap: bool) -> bool:
    """Past comments, a warning, or the same headings at the top of a new page."""
    if not text or (table.headings and text == table.title[-len(text) :] and len(text) <= 2):
        return True
    if all(map(_MESSAGE.match, text)):
        return True
    is_comment = all(map(_COMMENT.match, text))
    if table.headings:
        known = {name for names in table.headings for name in names}
        is_heading = any(
            known.intersection(names) or not _is_prose(names) for names in _headings(text, table.width)
        )
        return not is_heading and (is_comment or not is_after_gap)
    return is_comment and not _headings(text, table.width)


def _is_prose(words: list[str]) -> bool:
    return bool(_MESSAGE.match(" ".join(words))) or words[-1].endswith((".", "!"))


def _begun(line: str, text: list[str], separators: Sequence[str | None]) -> TextTable | None:
    """The table whose first row this is, if it is one: mostly numbers, or some numbers beneath headings."""
    if "=" in line and not any(separator and separator in line for separator in separators):
        return None
    ways = [(s, split_row(line, s)) for s in separators if s is None or s in line.strip()]
    separator, cells = max(ways, key=lambda way: _share_of_numbers(way[1]))
    if not (share := _share_of_numbers(cells)) or (separator is None and re.search(r"=|[^\d\s]:", line)):
        return None
    cells = _without_label(cells) if is_calculix(text) else cells
    above = _headings(text[-1:], len(cells))
    if separator and not above and not cells[-1] and (above := _headings(text[-1:], len(cells) - 1)):
        return TextTable(text, separator, len(cells), headings=[[*names, ""] for names in above])
    if separator == "\t" and not above and text and len(names := split_row(text[-1], "\t")) > len(cells):
        cells, above = names, [names]
    is_labelled = separator is not None or (share >= 0.5 and all(_numeric(cells)[1:])) or _numeric(cells)[0]
    if share > 0.5 or (is_labelled and above and (separator or not _is_prose(above[0]))):
        return TextTable(text, separator, len(cells), headings=_headings(text, len(cells)))
    return None


def is_calculix(title: list[str]) -> bool:
    return " for set " in "".join(title[-1:])


def _without_label(cells: list[str]) -> list[str]:
    """CalculiX ends a row with the name of its coordinate system, if that is not the global one."""
    return cells[:-1] if len(cells) > 1 and not _NUMERAL.fullmatch(cells[-1]) else cells


def _headings(text: list[str], width: int) -> list[list[str]]:
    """The nearest first."""
    return [
        names
        for line in reversed(text[-_HEADING_LINES:])
        for names in names_in(line)
        if len(names) == width and not {"=", ":"}.intersection(names)
    ]


def _numeric(cells: list[str]) -> list[bool]:
    return [bool(_NUMERAL.fullmatch(cell)) for cell in cells]


def _share_of_numbers(cells: list[str]) -> float:
    return sum(_numeric(cells)) / max(sum(map(bool, cells)), 1)
