"""From tokens to a tree, by recursive descent. The methods go from the loosest operator to the tightest."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from asktell_proto.formula.functions import COMPARISONS, CONSTANTS, FUNCTIONS, KEYWORDS, REDUCTIONS
from asktell_proto.formula.source import MAX_DEPTH, Mistake
from asktell_proto.formula.tokens import Token, number_of
from asktell_proto.formula.tree import (
    Arithmetic,
    Call,
    Comparison,
    Conditional,
    Constant,
    Logic,
    Name,
    Node,
    Operator,
    Reduction,
)
from asktell_proto.suggestions import closest, nearest

_CLOSING = {"(": ")", "[": "]"}


class NameMistake(Mistake):
    pass


class Parser:
    def __init__(self, tokens: list[Token], names: Mapping[str, str], over_cases: bool) -> None:
        self._tokens, self._names, self._over_cases = tokens, names, over_cases
        self._next = self._depth = 0

    def formula(self) -> Node:
        node = self._conditional()
        if self._peek().kind != "end":
            raise self._unexpected("an operator such as * or <=")
        return node

    def _conditional(self) -> Node:
        node = self._logic("or", lambda: self._logic("and", self._negation))
        if not self._take("if"):
            return node
        with self._deeper():
            condition = self._logic("or", lambda: self._logic("and", self._negation))
            self._expect("else")
            return Conditional(node.at, (condition, node, self._conditional()))

    def _logic(self, word: str, operand: Callable[[], Node]) -> Node:
        operands = [operand()]
        while self._take(word):
            operands.append(operand())
        return Logic(operands[0].at, tuple(operands), word) if len(operands) > 1 else operands[0]

    def _negation(self) -> Node:
        after = self._peek(1)
        is_name = "not" in self._names and after.kind in ("sign", "end") and after.text != "("
        if is_name or not (token := self._take("not")):
            return self._comparison()
        with self._deeper():
            return Logic(token.at, (self._negation(),), "not")

    def _comparison(self) -> Node:
        operands, operators = self._chain(self._sum, *COMPARISONS)
        if operators:
            return Comparison(operands[0].at, operands, operators)
        negation = self._take("not") if self._peek(1)[:2] == ("word", "in") else None
        if not (token := self._take("in")):
            return operands[0]
        if not isinstance(operands[0], Name):  # a longer formula would be worked out once for each item
            raise Mistake("`in` needs a single name on its left", token.at)
        equal = (Operator(token.at, "=="),)
        tests = tuple(Comparison(item.at, (operands[0], item), equal) for item in self._list())
        found = Logic(operands[0].at, tests, "or")
        return Logic(found.at, (found,), "not") if negation else found

    def _sum(self) -> Node:
        return self._arithmetic(lambda: self._arithmetic(self._signed, "*", "/", "//", "%"), "+", "-")

    def _arithmetic(self, operand: Callable[[], Node], *signs: str) -> Node:
        operands, operators = self._chain(operand, *signs)
        return Arithmetic(operands[0].at, operands, operators) if operators else operands[0]

    def _signed(self) -> Node:
        if not (token := self._take("-", "+")):
            return self._power()
        with self._deeper():
            factor = Constant(token.at, -1 if token.text == "-" else 1)
            return Arithmetic(token.at, (factor, self._signed()), (Operator(token.at, "*"),))

    def _power(self) -> Node:
        base = self._operand()
        if not (token := self._take("**")):
            return base
        with self._deeper():
            return Arithmetic(base.at, (base, self._signed()), (Operator(token.at, "**"),))

    def _operand(self) -> Node:
        token = self._peek()
        if self._take("("):
            with self._deeper():
                node = self._conditional()
            self._expect(")")
            return node
        is_keyword = token.kind == "word" and token.text in KEYWORDS and token.text not in self._names
        if token.kind in ("sign", "end") or is_keyword:
            raise self._unexpected("a number or a name")
        self._next += 1
        if token.kind == "number":
            return Constant(token.at, number_of(token))
        if token.kind == "text":
            return Constant(token.at, token.text)
        if token.kind == "word" and self._peek()[:2] == ("sign", "("):
            return self._call(token)
        if token.text in self._names:
            return Name(token.at, self._names[token.text])
        if token.kind == "word" and token.text in CONSTANTS:
            return Constant(token.at, CONSTANTS[token.text])
        advice = nearest(token.text[:200], self._names) if self._names else ""
        raise NameMistake(f"{token.text[:80]!r} is not a known name. {advice}".strip(), token.at)

    def _call(self, token: Token) -> Node:
        name = token.text
        if name not in FUNCTIONS:
            advice = f"The functions are {', '.join(sorted(FUNCTIONS))}."
            if name in self._names:
                advice = "To multiply, write *."
            elif close := closest(name[:200], FUNCTIONS, cutoff=0.8):
                advice = f"Did you mean {close!r}?"
            raise Mistake(f"{name[:80]!r} is not a function. {advice}", token.at)
        operands, function = self._list(), FUNCTIONS[name]
        if name in REDUCTIONS and len(operands) == 1:
            if not self._over_cases:
                raise Mistake(f"there are no cases here, so {name} needs two or more arguments", token.at)
            return Reduction(token.at, (operands[0],), name)
        if not function.least <= len(operands) <= function.most:
            few = len(operands) < function.least
            limit = f"at least {function.least}" if few else f"at most {function.most}"
            raise Mistake(f"too {'few' if few else 'many'} arguments: {name} takes {limit}", token.at)
        return Call(token.at, operands, name)

    def _list(self) -> tuple[Node, ...]:
        if not (opening := self._take(*_CLOSING)):
            raise self._unexpected("a list in brackets")
        closing = _CLOSING[opening.text]
        with self._deeper():
            items = [self._conditional()]
            while self._take(",") and self._peek()[:2] != ("sign", closing):
                items.append(self._conditional())
        self._expect(closing)
        return tuple(items)

    def _chain(
        self, operand: Callable[[], Node], *signs: str
    ) -> tuple[tuple[Node, ...], tuple[Operator, ...]]:
        operands, operators = [operand()], []
        while token := self._take(*signs):
            operators.append(Operator(token.at, token.text))
            operands.append(operand())
        return tuple(operands), tuple(operators)

    def _peek(self, ahead: int = 0) -> Token:
        return self._tokens[min(self._next + ahead, len(self._tokens) - 1)]

    def _take(self, *texts: str) -> Token | None:
        token = self._tokens[self._next]
        if token.kind not in ("sign", "word") or token.text not in texts:
            return None
        self._next += 1
        return token

    def _expect(self, text: str) -> None:
        if not self._take(text):
            raise self._unexpected(repr(text))

    def _unexpected(self, wanted: str) -> Mistake:
        token = self._peek()
        found = "the formula ends" if token.kind == "end" else f"found {token.text[:80]!r}"
        return Mistake(f"expected {wanted}, but {found}", token.at)

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise Mistake(f"a formula may be nested {MAX_DEPTH} levels deep", self._peek().at)
        yield
        self._depth -= 1
