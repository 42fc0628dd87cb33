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

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}
_SMALLEST = np.finfo(np.float64).tiny


def column_of(node: Node, columns: Columns) -> Column:
    match node:
        case Constant():
            return _as_column(node.value)
        case Name():
            return _as_column(columns[node.name])
        case Arithmetic():
            result = _numbers(node.operands[0], columns)
            for operator, operand in zip(node.operators, node.operands[1:], strict=True):
                result = _apply(ARITHMETIC[operator.sign], result, _numbers(operand, columns))
            return result
        case Comparison():
            pairs = pairwise(column_of(operand, columns) for operand in node.operands)
            return reduce(
                _both, (_compare(o.sign, *pair) for o, pair in zip(node.operators, pairs, strict=True))
            )
        case Logic():
            truths = [np.sign(np.abs(_numbers(operand, columns))) for operand in node.operands]
            if node.word == "and":
                return reduce(_both, truths)
            none: Column = reduce(_both, [1 - truth for truth in truths])
            return np.asarray(1 - none if node.word == "or" else none)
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
    truth, distance = _numbers(node, columns), _distance(node, columns, is_negated=False)
    failing = np.where(np.isnan(truth), np.inf, np.fmax(distance, _SMALLEST))
    return np.where(np.abs(truth) > 0, np.fmin(distance, 0.0), failing)


def _distance(node: Node, columns: Columns, is_negated: bool) -> Column:
    """Infinite for a part that is only true or false, so that the other parts decide."""
    if isinstance(node, Logic):
        parts = [_distance(part, columns, is_negated != (node.word == "not")) for part in node.operands]
        return reduce(np.fmax if (node.word == "and") != is_negated else np.fmin, parts)
    if isinstance(node, Comparison):
        pairs = pairwise(column_of(operand, columns) for operand in node.operands)
        signs = [_OPPOSITE[o.sign] if is_negated else o.sign for o in node.operators]
        parts = [_gap(sign, *pair) for sign, pair in zip(signs, pairs, strict=True)]
        return reduce(np.fmin if is_negated else np.fmax, parts)
    return np.where((_numbers(node, columns) != 0) != is_negated, -np.inf, np.inf)


def _gap(sign: str, left: Column, right: Column) -> Column:
    if sign in ("==", "!="):
        return np.where(_compare(sign, left, right) == 1, -np.inf, np.inf)
    gap: Column = _without_text(left) - _without_text(right)
    return gap if "<" in sign else -gap


def _as_column(values: Any) -> Column:
    column = np.asarray(values)
    if column.dtype.kind in "UO":
        return np.asarray(values, object)
    return np.where(np.isfinite(column), column, np.nan).astype(np.float64, copy=False)


def _numbers(node: Node, columns: Columns) -> Column:
    return _without_text(column_of(node, columns))


def _without_text(column: Column) -> Column:
    if column.dtype != object:
        return column
    numbers = [np.nan if isinstance(value, str) else value for value in column.flat]
    return _as_column(np.array(numbers, np.float64).reshape(column.shape))


def _apply(function: Function, *operands: Column) -> Column:
    result = function.of_columns(*operands)
    is_defined = reduce(np.logical_and, map(np.isfinite, operands), np.isfinite(result))
    return np.where(is_defined, result, np.nan)


def _compare(sign: str, left: Column, right: Column) -> Column:
    if sign not in ("==", "!="):
        left, right = _without_text(left), _without_text(right)
    return np.where((left != left) | (right != right), np.nan, COMPARISONS[sign](left, right))


def _both(first: Column, second: Column) -> Column:
    """The second counts only where the first holds, as in `x > 0 and log(x) < 1`."""
    return np.where(first == 1, second, first)
