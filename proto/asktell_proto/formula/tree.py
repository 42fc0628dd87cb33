"""The nodes of a parsed formula. `at` is a node's position in the text.

Operators of equal rank form one node, so a long sum is no deeper than a short one.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from asktell_proto.values import Scalar


@dataclass(frozen=True)
class Constant:
    at: int
    value: Scalar


@dataclass(frozen=True)
class Name:
    at: int
    name: str


@dataclass(frozen=True)
class Operator:
    at: int
    sign: str


@dataclass(frozen=True)
class Arithmetic:
    """Worked from left to right. `-x` is `-1 * x`."""

    at: int
    operands: tuple["Node", ...]
    operators: tuple[Operator, ...]


@dataclass(frozen=True)
class Comparison:
    """`a < b <= c` holds if each pair of neighbours does. `a in (b, c)` is `a == b or a == c`."""

    at: int
    operands: tuple["Node", ...]
    operators: tuple[Operator, ...]


@dataclass(frozen=True)
class Logic:
    at: int
    operands: tuple["Node", ...]
    word: str  # and, or, not


@dataclass(frozen=True)
class Conditional:
    at: int
    operands: tuple["Node", "Node", "Node"]  # the condition, the value if it holds, the value if not


@dataclass(frozen=True)
class Call:
    at: int
    operands: tuple["Node", ...]
    function: str


@dataclass(frozen=True)
class Reduction:
    """A function of the values that its one operand has in all cases."""

    at: int
    operands: tuple["Node"]
    function: str


Node = Constant | Name | Arithmetic | Comparison | Logic | Conditional | Call | Reduction


def walk(node: Node, into_reductions: bool = True) -> Iterator[Node]:
    waiting = [node]
    while waiting:
        yield (node := waiting.pop())
        if not isinstance(node, Constant | Name) and (into_reductions or not isinstance(node, Reduction)):
            waiting += reversed(node.operands)


def names_in(node: Node, into_reductions: bool = True) -> tuple[str, ...]:
    """In the order of their first use."""
    return tuple(dict.fromkeys(n.name for n in walk(node, into_reductions) if isinstance(n, Name)))
