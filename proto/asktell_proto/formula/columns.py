"""A formula's values at many points at once. NaN stands where a single evaluation would be an error.

A column holds floats, or objects if some of its values are text. Truth is 1 or 0.
"""

from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell_proto.formula.functions import ARITHMETIC, COMPARISONS, FUNCTIONS, Function
from asktell_proto.formula.tree import (
    Arithmetic,
    Call,
    Comparison,
    Conditional,
    Constant,
    Logic,
    Name,
    Node,
    Reduction,
)

Column = NDArray[Any]
Columns = Mapping[str, Any]

_SMALLEST = np.finfo(np.float64).tiny


def column_of(node: Node, columns: Columns) -> Column:
    match node:
        case Constant():
            return np.asarray(node.value, object if isinstance(node.value, str) else np.float64)
        case Name():
            return _as_column(columns[node.name])
        case Arithmetic():
            result = _numbers(node.operands[0], columns)
            for operator, operand in zip(node.operators, node.operands[1:], strict=True):
                result = _apply(ARITHMETIC[operator.sign], result, _numbers(operand, columns))
            return result
        case Comparison() | Logic():
            return _verdict(node, columns)[0]
        case Conditional():
            condition = _numbers(node.operands[0], columns)
            then, otherwise = (column_of(operand, columns) for operand in node.operands[1:])
            return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))
        case Call() | Reduction():
            return _apply(
                FUNCTIONS[node.function], *(_numbers(operand, columns) for operand in node.operands)
            )


def excess_of(node: Node, columns: Columns) -> Column:
    """At most 0 exactly where a condition holds, infinite where it has no value, and elsewhere by how much
    its sides miss."""
    truth, distance = _verdict(node, columns)
    failing = np.where(truth == 0, np.fmax(distance, _SMALLEST), np.inf)
    return np.where(truth == 1, np.fmin(distance, 0.0), failing)


def _verdict(node: Node, columns: Columns) -> tuple[Column, Column]:
    """Its truth, and how far it is from being true.

    The distance is infinite for a part that is only true or false, so that the other parts decide.
    """
    if isinstance(node, Logic):
        parts = [_verdict(operand, columns) for operand in node.operands]
        if node.word == "and":
            return reduce(_both, parts)
        neither = reduce(_both, map(_negated, parts))
        return _negated(neither) if node.word == "or" else neither
    if isinstance(node, Comparison):
        pairs = zip(node.operators, pairwise(column_of(part, columns) for part in node.operands), strict=True)
        return reduce(_both, (_compare(operator.sign, *pair) for operator, pair in pairs))
    truth = np.sign(np.abs(_numbers(node, columns)))
    return truth, np.where(truth == 1, -np.inf, np.inf)


def _compare(sign: str, left: Column, right: Column) -> tuple[Column, Column]:
    if sign in ("==", "!="):
        holds = COMPARISONS[sign](left, right)
        return np.where((left != left) | (right != right), np.nan, holds), np.where(holds, -np.inf, np.inf)
    left, right = _without_text(left), _without_text(right)
    gap = left - right if "<" in sign else right - left
    return np.where(np.isnan(gap), np.nan, COMPARISONS[sign](left, right)), gap


def _both(first: tuple[Column, Column], second: tuple[Column, Column]) -> tuple[Column, Column]:
    """The second counts only where the first holds, as in `x > 0 and log(x) < 1`."""
    return np.where(first[0] == 1, second[0], first[0]), np.fmax(first[1], second[1])


def _negated(verdict: tuple[Column, Column]) -> tuple[Column, Column]:
    return 1 - verdict[0], -verdict[1]


def _as_column(values: Any) -> Column:
    column = np.asarray(values)
    if column.dtype.kind in "UO":
        return np.asarray(values, object)
    return _defined(column.astype(np.float64, copy=False))


def _defined(numbers: Column) -> Column:
    """NaN in place of infinity."""
    return np.asarray(numbers + 0.0 * numbers)


def _numbers(node: Node, columns: Columns) -> Column:
    return _without_text(column_of(node, columns))


def _without_text(column: Column) -> Column:
    if column.dtype != object:
        return column
    numbers = [np.nan if isinstance(value, str) else value for value in column.flat]
    return _as_column(np.array(numbers, np.float64).reshape(column.shape))


def _apply(function: Function, *operands: Column) -> Column:
    result = function.of_columns(*operands)
    if function.of_columns is np.power:  # to which NaN ** 0 is 1
        result = result + sum(0.0 * operand for operand in operands)
    return _defined(result)
