"""Every operator, function and constant of the language, for single numbers and for columns."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from asktell_proto.formula.source import MAX_TOKENS
from asktell_proto.values import Scalar

LARGEST_WHOLE = 2**63  # beyond it a whole number becomes a real one, so that none grows without limit
_MAX_DECIMALS = 300


class Function(NamedTuple):
    of_numbers: Callable[..., float]
    of_columns: Callable[..., Any]
    least: int = 1  # arguments
    most: int = 1


def _power(base: float, exponent: float) -> float:
    real = math.pow(base, exponent)
    is_whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return base**exponent if is_whole and abs(real) < LARGEST_WHOLE else real


def _round(number: float, decimals: float | None = None) -> float:
    if decimals is None:
        return round(number)
    if decimals % 1 or abs(decimals) > _MAX_DECIMALS:
        raise ValueError(decimals)
    return round(number, int(decimals))


def _round_columns(numbers: Any, decimals: Any = None) -> Any:
    if decimals is None:
        return np.rint(numbers)

    def rounded(number: float, places: float) -> float:
        try:
            return _round(float(number), float(places))
        except (ValueError, OverflowError):
            return math.nan

    return np.vectorize(rounded, otypes=[float])(numbers, decimals)


def _sum(*terms: Any) -> Any:
    return reduce(operator.add, terms)


def _mean(*terms: Any) -> Any:
    return _sum(*terms) / len(terms)


def _of_many(of_numbers: Callable[..., float], of_pair: Callable[..., Any]) -> Function:
    return Function(of_numbers, lambda *columns: reduce(of_pair, columns), 1, MAX_TOKENS)


ARITHMETIC = {
    "+": Function(operator.add, np.add),
    "-": Function(operator.sub, np.subtract),
    "*": Function(operator.mul, np.multiply),
    "/": Function(operator.truediv, np.divide),
    "//": Function(operator.floordiv, np.floor_divide),
    "%": Function(operator.mod, np.mod),
    "**": Function(_power, np.power),
}
COMPARISONS: dict[str, Callable[[Any, Any], Any]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
FUNCTIONS = {
    "abs": Function(abs, np.abs),
    "sign": Function(lambda x: (x > 0) - (x < 0), np.sign),
    "sqrt": Function(math.sqrt, np.sqrt),
    "cbrt": Function(math.cbrt, np.cbrt),
    "pow": Function(_power, np.power, 2, 2),
    "exp": Function(math.exp, np.exp),
    "log": Function(math.log, np.log),
    "ln": Function(math.log, np.log),
    "log10": Function(math.log10, np.log10),
    "log2": Function(math.log2, np.log2),
    "sin": Function(math.sin, np.sin),
    "cos": Function(math.cos, np.cos),
    "tan": Function(math.tan, np.tan),
    "asin": Function(math.asin, np.arcsin),
    "acos": Function(math.acos, np.arccos),
    "atan": Function(math.atan, np.arctan),
    "atan2": Function(math.atan2, np.arctan2, 2, 2),
    "sinh": Function(math.sinh, np.sinh),
    "cosh": Function(math.cosh, np.cosh),
    "tanh": Function(math.tanh, np.tanh),
    "radians": Function(math.radians, np.radians),
    "degrees": Function(math.degrees, np.degrees),
    "hypot": _of_many(math.hypot, np.hypot)._replace(least=2),
    "floor": Function(math.floor, np.floor),
    "ceil": Function(math.ceil, np.ceil),
    "int": Function(math.trunc, np.trunc),
    "round": Function(_round, _round_columns, 1, 2),
    "min": _of_many(lambda *numbers: min(numbers), np.minimum),
    "max": _of_many(lambda *numbers: max(numbers), np.maximum),
    "sum": Function(_sum, _sum, 1, MAX_TOKENS),
    "mean": Function(_mean, _mean, 1, MAX_TOKENS),
}
REDUCTIONS = ("mean", "min", "max", "sum")
STEPWISE = ("sign", "floor", "ceil", "int", "round")
CONSTANTS: dict[str, Scalar] = {
    "pi": math.pi,
    "e": math.e,
    "true": True,
    "false": False,
    "True": True,
    "False": False,
}
KEYWORDS = ("and", "or", "not", "in", "if", "else")
