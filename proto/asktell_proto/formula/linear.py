"""Comparisons that are linear in their names."""

import math
from dataclasses import dataclass
from typing import Literal

from asktell_proto.formula.scalars import Values, value_of
from asktell_proto.formula.source import Mistake
from asktell_proto.formula.tree import Arithmetic, Call, Comparison, Name, Node, names_in

_Terms = dict[str | None, float]  # the coefficient of each name; that of None is the constant


@dataclass(frozen=True)
class Linear:
    """The sum of coefficient times name is `==`, `<=` or `<` the bound."""

    coefficients: dict[str, float]
    relation: Literal["<=", "<", "=="]
    bound: float


class _NotLinear(Exception):
    pass


def linear_form(node: Node, fixed: Values) -> Linear | None:
    if not isinstance(node, Comparison) or len(node.operators) > 1 or node.operators[0].sign == "!=":
        return None
    sign = node.operators[0].sign
    smaller, larger = node.operands[::-1] if ">" in sign else node.operands
    try:
        terms = _add(_terms(smaller, fixed), _terms(larger, fixed), -1.0)
    except (_NotLinear, Mistake):
        return None
    if not all(map(math.isfinite, terms.values())):
        return None
    coefficients = {name: factor for name, factor in terms.items() if name is not None and factor}
    bound = 0.0 - terms.get(None, 0.0)
    return Linear(coefficients, "==" if sign == "==" else "<=" if "=" in sign else "<", bound)


def _terms(node: Node, fixed: Values) -> _Terms:
    if all(name in fixed for name in names_in(node)):
        if isinstance(value := value_of(node, fixed), str):
            raise _NotLinear
        return {None: float(value)}
    if isinstance(node, Name):
        return {node.name: 1.0}
    if isinstance(node, Call) and node.function in ("sum", "mean"):
        total: _Terms = {}
        for operand in node.operands:
            _add(total, _terms(operand, fixed), 1 / len(node.operands) if node.function == "mean" else 1.0)
        return total
    if not isinstance(node, Arithmetic):
        raise _NotLinear
    terms = _terms(node.operands[0], fixed)
    for operator, operand in zip(node.operators, node.operands[1:], strict=True):
        terms = _combine(terms, operator.sign, _terms(operand, fixed))
    return terms


def _combine(left: _Terms, sign: str, right: _Terms) -> _Terms:
    if sign in ("+", "-"):
        return _add(left, right, 1.0 if sign == "+" else -1.0)
    if sign == "*" and left.keys() == {None}:
        return _add({}, right, left[None])
    if sign == "*" and right.keys() == {None}:
        return _add({}, left, right[None])
    if sign == "/" and right.keys() == {None} and right[None]:
        return {name: factor / right[None] for name, factor in left.items()}
    raise _NotLinear


def _add(total: _Terms, terms: _Terms, factor: float) -> _Terms:
    for name, coefficient in terms.items():
        total[name] = total.get(name, 0.0) + factor * coefficient
    return total
