"""Numbers as simulators write them."""

import math
import re

COMMA_MEANINGS = ("decimal", "thousands", "separator")

_MINUSES = "\u2212\u2010\u2011\u2012\u2013"
_SIGN = f"[-+{_MINUSES}]"
_RAISED = "\u207b\u207a\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079"
_GROUP_MARKS = "'\u2019_\u00a0\u2009\u202f"
_PLAIN = str.maketrans(_MINUSES + _RAISED + "dDqQ", "-" * len(_MINUSES) + "-+0123456789eeee", _GROUP_MARKS)
_EXPONENT = rf"[eEdDqQ]{_SIGN}?[0-9]+"
# Fortran drops the letter from an exponent of three digits: 0.577-104.
_BARE_EXPONENT = r"[-+][0-9]{3}(?![0-9]|\.[0-9])"
_DIGITS = rf"(?:[0-9]+(?:[.,][0-9]+|[{_GROUP_MARKS}][0-9]{{3}}(?![0-9]))*+\.?|\.[0-9]+)"
_POWER = rf"(?:(?:\^|\*\*)[({{]?{_SIGN}?[0-9]+(?:\.[0-9]+)?[)}}]?|[{_RAISED}]+)"
_TIMES_TEN = r" ?(?:[xX*\u00d7\u00b7\u22c5]|\\times|\\cdot) ?10"
# 1.5 x 10^-3 and 1.5 E-03. The last two forms are taken in only to be refused: 1.5 x 10-3 and 2^10.
_SCALE = rf"(?:{_EXPONENT}|{_TIMES_TEN}{_POWER}| [eE]{_SIGN}[0-9]+|{_TIMES_TEN}{_SIGN}[0-9]+|{_POWER})"

# What stands where a number should have been. A row of stars is Fortran's for one that did not fit.
NOT_FINITE = (
    rf"(?:{_SIGN}?(?:1\.\#[A-Z]+[0-9]*|\u221e|(?<![^\W0-9])(?i:[qs]?nan[qs]?(?:\(\w*\))?|inf(?:inity)?)(?!\w))"
    r"|\b(?:NA|None|null)\b|\*{3,}|(?<![^\s=:])\*\*(?!\S))"
)
# Digits with every comma and point among them, so that what is ambiguous is seen whole.
NUMERAL = rf"(?:{NOT_FINITE}|{_SIGN}?(?:[0-9]*\.[0-9]+{_BARE_EXPONENT}|{_DIGITS}{_SCALE}?))"
_UNIT_EXPONENT = rf"[^\W0-9_]{{1,3}}{_SIGN}[1-4](?![0-9]|[.,][0-9])"
# In running text, the digits of x1, 0x7f3a, v1.2, m^2, K-1 or 1/s are no numbers.
# Fortran's columns may touch: 1.0-2.0.
_IN_TEXT = re.compile(
    rf"(?:[^\W0-9]\w*(?:\.[0-9]\w*)+|[0-9]+[a-zA-Z]+[0-9]+[a-zA-Z]\w*|0x\w+"
    rf"|(?:\^|(?<=[a-zA-Z)])\*\*)[({{]?{_SIGN}?[0-9]+(?:[./][0-9]+)?"
    rf"|(?<=[0-9a-zA-Z][ .*\u00b7(\[]){_UNIT_EXPONENT}|(?:(?<=[0-9] )|(?<=[(\[]))1/[^\W0-9]+)"
    rf"|(?P<numeral>{NUMERAL})(?P<suffix>(?:[fpnu\u00b5mkKMGT]|(?i:meg)|[eE][-+]?)(?!\w))?"
    rf"|(?<=[0-9]){_UNIT_EXPONENT}|[^\W0-9]\w*"
)
_DECIMAL_COMMA = rf"{_SIGN}?(?:[0-9]+|[0-9]{{1,3}}(?:\.[0-9]{{3}})+),[0-9]+{_SCALE}?"
_THOUSANDS = rf"{_SIGN}?[0-9]{{1,3}}(?:,[0-9]{{3}})+(?:\.[0-9]*)?"


class Unreadable(Exception):
    """The output holds no usable result. The first line of the message is the same for one kind of fault."""


def numerals_in(text: str) -> list[str]:
    """With any suffix that might scale them."""
    return [found[0] for found in _IN_TEXT.finditer(text) if found["numeral"]]


def numeral_at(text: str, position: int) -> str | None:
    found = _IN_TEXT.match(text, position)
    return found[0] if found and found["numeral"] else None


def numeral_after(text: str, position: int) -> str | None:
    """As `numeral_at`, where a label says that one number stands."""
    if spaced := re.compile(rf"{_SIGN}?[0-9]{{1,3}}(?: [0-9]{{3}})+(?![0-9])").match(text, position):
        raise Unreadable(
            f"a space makes the number ambiguous\nIt starts {spaced[0][:80]!r}, which may be one number or "
            "several. Print it without groups, or put a word or a second space between the numbers"
        )
    return numeral_at(text, position)


def is_numeral(text: str) -> bool:
    return re.fullmatch(NUMERAL, text) is not None


def split(numeral: str, comma: str | None) -> list[str]:
    """The numbers that it stands for, still as text: more than one where commas separate them."""
    if "," not in numeral:
        return [numeral]
    numeral = re.sub(f"[{_GROUP_MARKS}]", "", numeral)
    is_decimal, is_grouped = re.fullmatch(_DECIMAL_COMMA, numeral), re.fullmatch(_THOUSANDS, numeral)
    if comma == "decimal" and is_decimal:
        return [numeral.replace(".", "").replace(",", ".")]
    if comma == "thousands" and is_grouped:
        return [numeral.replace(",", "")]
    if comma != "separator" and (is_decimal or is_grouped):
        raise Unreadable(
            f"a comma makes the number ambiguous\nIt is {numeral[:80]}. Under [evaluator], say what a comma "
            'means: comma = "decimal", "thousands" or "separator"'
        )
    return numeral.split(",")


def to_float(numeral: str) -> float:
    """NaN for anything that is not finite."""
    if re.fullmatch(NOT_FINITE, numeral):
        return math.nan
    spelled = re.sub(rf"(?:{_TIMES_TEN}|(?<![0-9.])(10))({_POWER})", _as_exponent, numeral)
    spelled = re.sub(f"(?<=[0-9.])(?=[{_RAISED}])(?<!e)", "^", spelled).translate(_PLAIN).replace(" ", "")
    spelled = re.sub(rf"(\.[0-9]+)(?={_BARE_EXPONENT})", r"\1e", spelled)
    try:
        return float(spelled)
    except ValueError:
        if numeral[-1].isalpha() and numeral[-1] not in "eE":
            raise Unreadable(
                f"a suffix makes the number ambiguous\nIt is {numeral[:80]}, where the letter may be a unit "
                "or a factor. Print a plain number, or give a pattern whose group leaves the unit out"
            ) from None
        raise Unreadable(f"the result is not a number\nIt is {numeral[:80]!r}") from None


def _as_exponent(power: re.Match[str]) -> str:
    return f"{'1' * bool(power[1])}e{power[2].strip('^*(){}')}"


def finite(name: str, numeral: str) -> float:
    number = to_float(numeral)
    if not math.isfinite(number):
        hint = ", Fortran's sign for a number that overflows its field" if "*" in numeral else ""
        fix = ". If the stars are decoration, give a pattern" if "*" in numeral else ""
        raise Unreadable(f"{name} is not finite\nIt is {numeral[:80]}{hint}{fix}")
    return number
