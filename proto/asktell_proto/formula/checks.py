"""Mistakes that show before any value is known."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from asktell_proto.formula.scalars import value_of
from asktell_proto.formula.source import MAX_EXPONENT, Mistake
from asktell_proto.formula.tree import (
    Arithmetic,
    Call,
    Comparison,
    Conditional,
    Constant,
    Name,
    Node,
    walk,
)
from asktell_proto.suggestions import nearest
from asktell_proto.values import Scalar

Choices = Mapping[str, Sequence[Scalar]]


def check_constants(node: Node) -> Scalar | None:
    """Refuses a part without names that has no value, and a huge exponent. Gives a constant's value."""
    if isinstance(node, Constant | Name):
        return node.value if isinstance(node, Constant) else None
    values = [check_constants(operand) for operand in node.operands]
    is_power = isinstance(node, Arithmetic) and node.operators[0].sign == "**"
    if is_power or (isinstance(node, Call) and node.function == "pow"):
        exponent = values[1]
        if isinstance(exponent, int | float) and abs(exponent) > MAX_EXPONENT:
            raise Mistake(
                f"the power is too large: an exponent may be up to {MAX_EXPONENT:,}", node.operands[1].at
            )
    return None if None in values else value_of(node, {})


def check_kinds(root: Node, choices: Choices) -> None:
    """Refuses text where a number is needed, and a comparison with a choice that does not exist."""
    for node in walk(root):
        if isinstance(node, Comparison):
            for operator, (left, right) in zip(node.operators, pairwise(node.operands), strict=True):
                if operator.sign in ("==", "!="):
                    _check_can_be_equal(left, right, choices)
                    _check_can_be_equal(right, left, choices)
                else:
                    _check_numbers((left, right), choices)
        elif not isinstance(node, Constant | Name):
            _check_numbers(node.operands[:1] if isinstance(node, Conditional) else node.operands, choices)


def _kinds(node: Node, choices: Choices) -> set[bool]:
    """Holds True if it can be text, and False if it can be a number."""
    if isinstance(node, Constant):
        return {isinstance(node.value, str)}
    if isinstance(node, Name) and choices.get(node.name):
        return {isinstance(value, str) for value in choices[node.name]}
    if isinstance(node, Conditional):
        return _kinds(node.operands[1], choices) | _kinds(node.operands[2], choices)
    return {False}


def _check_numbers(operands: Sequence[Node], choices: Choices) -> None:
    for operand in operands:
        if _kinds(operand, choices) == {True}:
            raise Mistake(
                "this is text, where a number is needed; text is compared with == or !=", operand.at
            )


def _check_can_be_equal(node: Node, other: Node, choices: Choices) -> None:
    if isinstance(node, Name) and isinstance(other, Constant) and (values := choices.get(node.name)):
        if other.value not in values:
            texts = [value for value in values if isinstance(value, str)]
            advice = f"Its choices are {list(values[:30])}."
            if isinstance(other.value, str) and len(texts) == len(values):
                advice = nearest(other.value[:200], texts)
            raise Mistake(f"{node.name} is never {other.value!r:.80}. {advice}", other.at)
    elif _kinds(other, choices) == {True} and _kinds(node, choices) == {False}:
        raise Mistake("this compares a number with text", other.at)
