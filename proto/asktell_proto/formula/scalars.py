"""A formula's value at one point. Whole numbers stay whole, and an operation without a value is an error."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from asktell_proto.formula.functions import ARITHMETIC, COMPARISONS, FUNCTIONS, LARGEST_WHOLE, Function
from asktell_proto.formula.source import Mistake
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
from asktell_proto.values import Scalar

Values = Mapping[str, Scalar]


def value_of(node: Node, values: Values, cases: Sequence[Values] = ()) -> Scalar:
    return _Evaluation(values, cases).value(node, values)


class _Evaluation:
    def __init__(self, shared: Values, cases: Sequence[Values]) -> None:
        self._cases: list[Values] = [{**shared, **case} for case in cases] or [shared]
        self._reduced: dict[int, Scalar] = {}  # so that nested reductions do not multiply the cost

    def value(self, node: Node, values: Values) -> Scalar:
        match node:
            case Constant():
                return node.value
            case Name():
                return self._look_up(node, values)
            case Arithmetic():
                result = self._number(node.operands[0], values)
                for operator, operand in zip(node.operators, node.operands[1:], strict=True):
                    pair = result, self._number(operand, values)
                    result = _apply(ARITHMETIC[operator.sign], pair, operator.sign, operator.at)
                return result
            case Comparison():
                return self._compare(node, values)
            case Logic():
                truths = (self._number(operand, values) != 0 for operand in node.operands)
                return all(truths) if node.word == "and" else any(truths) == (node.word == "or")
            case Conditional():
                condition, then, otherwise = node.operands
                return self.value(then if self._number(condition, values) else otherwise, values)
            case Call():
                numbers = [self._number(operand, values) for operand in node.operands]
                return _apply(FUNCTIONS[node.function], numbers, node.function, node.at)
            case Reduction():
                if node.at not in self._reduced:
                    numbers = [self._number(node.operands[0], case) for case in self._cases]
                    self._reduced[node.at] = _apply(FUNCTIONS[node.function], numbers, node.function, node.at)
                return self._reduced[node.at]

    def _look_up(self, node: Name, values: Values) -> Scalar:
        if node.name in values:
            value = values[node.name]
            return value.item() if isinstance(value, np.generic) else value
        if all(node.name in case for case in self._cases):
            raise Mistake(f"{node.name} has a value in each case; take its mean, min, max or sum", node.at)
        raise Mistake(f"{node.name} has no value", node.at)

    def _number(self, node: Node, values: Values) -> float:
        return _as_number(self.value(node, values), node.at)

    def _compare(self, node: Comparison, values: Values) -> bool:
        left = self.value(node.operands[0], values)
        for operator, operand in zip(node.operators, node.operands[1:], strict=True):
            right = self.value(operand, values)
            for side in (left, right):
                if operator.sign not in ("==", "!=") or not isinstance(side, str):
                    _as_number(side, operator.at)
            if not COMPARISONS[operator.sign](left, right):
                return False
            left = right
        return True


def _as_number(value: Scalar, at: int) -> float:
    if isinstance(value, str):
        raise Mistake(f"{value[:80]!r} is text, where a number is needed", at)
    if not math.isfinite(value):
        raise Mistake(f"{value} is not a finite number", at)
    return int(value) if isinstance(value, bool) else value


def _apply(function: Function, numbers: Sequence[float], name: str, at: int) -> float:
    try:
        result = function.of_numbers(*numbers)
        if math.isfinite(result):
            return result if abs(result) < LARGEST_WHOLE else float(result)
        problem = "is too large"
    except OverflowError:
        problem = "is too large"
    except ZeroDivisionError:
        problem = "divides by zero"
    except ValueError:
        problem = "has no real value"
    shown = [f"{number:.6g}" for number in numbers[:5]] + ["..."] * (len(numbers) > 5)
    operation = f" {name} ".join(shown) if name in ARITHMETIC else f"{name}({', '.join(shown)})"
    raise Mistake(f"{operation} {problem}", at)
