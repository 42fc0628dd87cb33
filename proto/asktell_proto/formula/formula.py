"""A parsed formula, and what can be done with it."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from asktell_proto.accents import composed
from asktell_proto.formula.checks import Choices, check_constants, check_kinds
from asktell_proto.formula.columns import Column, Columns, column_of, excess_of
from asktell_proto.formula.functions import STEPWISE
from asktell_proto.formula.linear import Linear, linear_form
from asktell_proto.formula.parser import NameMistake, Parser
from asktell_proto.formula.scalars import Values, value_of
from asktell_proto.formula.source import MAX_CHARACTERS, FormulaError, Mistake, UnknownName
from asktell_proto.formula.tokens import Lexer
from asktell_proto.formula.tree import (
    Arithmetic,
    Call,
    Comparison,
    Conditional,
    Logic,
    Name,
    Node,
    Reduction,
    names_in,
    walk,
)
from asktell_proto.values import Scalar


def parse(
    text: str, names: Iterable[str], *, over_cases: bool = False, choices: Choices | None = None
) -> "Formula":
    """Raises FormulaError, or UnknownName for a name that is not among `names`.

    With `over_cases`, mean, min, max and sum of one argument reduce it over the cases.
    `choices` has every value of each name that can be text. With it, the other names count as numbers, and
    text in arithmetic or a comparison with a misspelt choice is refused.
    """
    if len(text) > MAX_CHARACTERS:
        raise FormulaError(f"a formula may be {MAX_CHARACTERS:,} characters long", text, MAX_CHARACTERS)
    text, lexer = composed(text), Lexer(names)
    with _located(text):
        root = Parser(lexer.tokens(text), lexer.names, over_cases).formula()
        check_constants(root)
        if choices is not None:
            check_kinds(root, choices)
    return Formula(text, root)


@dataclass(frozen=True)
class Formula:
    text: str
    root: Node

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The names that it uses, in the order of their first use."""
        return names_in(self.root)

    @cached_property
    def unreduced_names(self) -> tuple[str, ...]:
        """Those that it uses outside any reduction over the cases."""
        return names_in(self.root, into_reductions=False)

    @property
    def equated_names(self) -> tuple[str, ...]:
        """Those that must hit an exact value for it, or an alternative in it, to be true."""
        return tuple(dict.fromkeys(_equated(self.root, "==")))

    @property
    def reduces(self) -> bool:
        return any(isinstance(node, Reduction) for node in walk(self.root))

    @property
    def is_name(self) -> bool:
        return isinstance(self.root, Name)

    @property
    def is_condition(self) -> bool:
        """Whether its value is true or false, whatever its names stand for."""
        return _is_condition(self.root)

    def evaluate(self, values: Values, cases: Sequence[Values] = ()) -> Scalar:
        """Its value at one point. Raises FormulaError where it has none, as for a division by zero.

        Within a reduction, a name is looked up in each case, and then in `values`.
        """
        with _located(self.text):
            return value_of(self.root, values, cases)

    def columns(self, columns: Columns) -> Column:
        """Its value for arrays or single values by name: 1 or 0 for truth, and NaN where it has none."""
        with np.errstate(all="ignore"):
            return column_of(self.root, columns)

    def excess(self, columns: Columns) -> Column:
        """For a condition: at most 0 exactly where it holds. It follows the difference of the sides of an
        inequality, and is infinite where nothing measures the distance."""
        with np.errstate(all="ignore"):
            return excess_of(self.root, columns)

    def parts(self) -> list["Formula"]:
        """The conditions that must all hold: `a < b < c and d` has three. Each keeps the whole text."""
        return [Formula(self.text, node) for node in _parts(self.root)]

    def linear(self, fixed: Values | None = None) -> Linear | None:
        """None unless it is one comparison, linear in the names that are not `fixed`."""
        return linear_form(self.root, fixed or {})


def _is_condition(node: Node) -> bool:
    if isinstance(node, Conditional):
        return any(map(_is_condition, node.operands[1:]))
    return isinstance(node, Comparison | Logic)


def _equated(node: Node, sign: str) -> Iterator[str]:
    """`sign` is the comparison that is an equality here: != under a `not`."""
    if isinstance(node, Logic):
        inner = {"==": "!=", "!=": "=="}[sign] if node.word == "not" else sign
        for operand in node.operands:
            yield from _equated(operand, inner)
    elif isinstance(node, Conditional):
        for operand in node.operands:
            yield from _equated(operand, sign)
    elif isinstance(node, Comparison):
        for pair, operator in zip(pairwise(node.operands), node.operators, strict=True):
            if operator.sign == sign:
                yield from (name for side in pair for name in _smooth_names(side))


def _smooth_names(node: Node) -> Iterator[str]:
    """Those that no rounding or comparison turns into separate values."""
    if isinstance(node, Name):
        yield node.name
    elif isinstance(node, Conditional):
        yield from (name for operand in node.operands[1:] for name in _smooth_names(operand))
    elif (isinstance(node, Arithmetic) and node.operators[-1].sign != "//") or (
        isinstance(node, Call) and node.function not in STEPWISE
    ):
        yield from (name for operand in node.operands for name in _smooth_names(operand))


def _parts(node: Node) -> list[Node]:
    if isinstance(node, Logic) and node.word == "and":
        return [part for operand in node.operands for part in _parts(operand)]
    if isinstance(node, Comparison):
        pairs = zip(pairwise(node.operands), node.operators, strict=True)
        return [Comparison(pair[0].at, pair, (operator,)) for pair, operator in pairs]
    return [node]


@contextmanager
def _located(text: str) -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        error = UnknownName if isinstance(mistake, NameMistake) else FormulaError
        raise error(mistake.reason, text, mistake.position) from None
