"""Rules as users give them: formulas, or SciPy's LinearConstraint."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from asktell_proto.errors import InvalidRequest
from asktell_proto.formula import quoted
from asktell_proto.settings.table import Table
from asktell_proto.values import clean_text


def read_rules(table: Table, names: Sequence[str]) -> list[str]:
    """`names` are the parameters, in the order of a LinearConstraint's columns."""
    rules = []
    for rule in map(table.single, _listed(table)):
        if is_linear_constraint(rule):
            rules += linear_rules(rule, names)
        elif isinstance(rule, str) and rule.strip():
            rules.append(clean_text(rule.strip()))
        else:
            raise InvalidRequest(f'a rule is a formula in quotes, like "a + b <= 1", not {rule!r:.80}')
    return rules


def move_linear_constraints(table: Table) -> None:
    """To `rules`, from `constraints`, where SciPy's users put them."""
    given = table.get("constraints")
    constraints = given if isinstance(given, list | tuple) else [given]
    if linear := list(filter(is_linear_constraint, constraints)):
        table.values["rules"] = _listed(table) + linear
        table.values["constraints"] = [name for name in constraints if not is_linear_constraint(name)]


def _listed(table: Table) -> list[Any]:
    given = table.get("rules")
    is_one = isinstance(given, str) or callable(given) or is_linear_constraint(given)
    return [given] if is_one else table.items("rules", "formulas")


def is_linear_constraint(given: object) -> bool:
    return all(hasattr(given, name) for name in ("A", "lb", "ub"))


def linear_rules(constraint: Any, names: Sequence[str]) -> list[str]:
    dense = constraint.A.toarray() if hasattr(constraint.A, "toarray") else constraint.A
    matrix = np.atleast_2d(np.asarray(dense, np.float64))
    if matrix.shape[1:] != (len(names),) or not np.isfinite(matrix).all():
        raise InvalidRequest(
            f"a LinearConstraint needs a column of finite numbers for each of the {len(names)} parameters"
        )
    lows, highs = (np.broadcast_to(side, len(matrix)).tolist() for side in (constraint.lb, constraint.ub))
    rules = []
    for row, low, high in zip(matrix.tolist(), lows, highs, strict=True):
        if not row or (not any(row) and low <= 0 <= high):
            continue
        sides = (
            [("==", low)]
            if low == high
            else [(">=", low)] * (low != -math.inf) + [("<=", high)] * (high != math.inf)
        )
        rules += [f"{_sum(row, names)} {sign} {_number(bound)}" for sign, bound in sides]
    return rules


def _sum(row: list[float], names: Sequence[str]) -> str:
    terms = [
        f"{'-' if factor < 0 else '+'} {f'{_number(abs(factor))} * ' * (abs(factor) != 1)}{quoted(name)}"
        for factor, name in zip(row, names, strict=True)
        if factor
    ]
    return " ".join(terms).removeprefix("+ ") or "0"


def _number(number: float) -> str:
    return repr(float(number)).removesuffix(".0")
