"""Any text gives a formula or an error with a position, and any formula means what it means in Python."""

import math
import warnings
from random import Random

import numpy as np
import pytest

from asktell_proto.formula import FormulaError, parse, quoted
from asktell_proto.formula.functions import FUNCTIONS, KEYWORDS

VALUES = {"a": 1.5, "b": -2.0, "n": 3, "alloy": "cfrp", "wing.span": 0.0, "lambda": 1e200, "mixed": 2}
CHOICES = {"alloy": ["cfrp", "steel"], "mixed": [2, "auto"]}
PIECES = [
    *VALUES,
    *FUNCTIONS,
    *KEYWORDS,
    *"+-*/%^<>=!()[],.'\"`:;\\ \n\0{}@~e_",
    *("**", "//", "<=", "==", "!=", "(", ")", " ", "0", "1", "9", "999", "1e308", "1e-320", "0.5", "9" * 400),
    *("'cfrp'", "true", "pi", "__class__", "eval", "import", "for", "²", "٣", "\ud800"),
]

fuzz = pytest.mark.parametrize("examples", [2_000, pytest.param(100_000, marks=pytest.mark.slow)])


def random_formula(random, leaves, signs, functions, depth=4):
    if not depth or random.random() < 0.25:
        return random.choice(leaves)
    form = random.choice(
        ["{} S {}", "({} S {})", "({} S {})", "-{}", "(not {})", "({} if {} else {})", "F({})", "F({}, {})"]
    )
    parts = [random_formula(random, leaves, signs, functions, depth - 1) for _ in range(form.count("{}"))]
    return form.replace("S", random.choice(signs)).replace("F", random.choice(functions)).format(*parts)


def random_text(random, most):
    def piece():
        return random.choice(PIECES) if random.random() < 0.9 else chr(random.randrange(0x3000))

    return "".join(piece() for _ in range(random.randint(1, most)))


def check(text):
    """Whether it has a value. Only a FormulaError comes out, and the ways to evaluate it agree."""
    try:
        formula = parse(text, VALUES, over_cases=True, choices=CHOICES)
    except FormulaError as error:
        assert 0 <= error.position <= len(error.text)
        assert len(str(error)) < 1500
        return False
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        columns = {
            name: np.array([value] * 2, object if name in CHOICES else float)
            for name, value in VALUES.items()
        }
        column, excess = formula.columns(columns).flat[0], formula.excess(columns).flat[0]
        for part in formula.parts():
            part.linear({"n": 3, "alloy": "cfrp"})
        assert set(formula.equated_names) <= set(formula.names)
    try:
        value = formula.evaluate(VALUES)
    except FormulaError as error:
        assert 0 <= error.position < len(error.text)
        assert math.isnan(column), text
        assert excess > 0, text
        return False
    if isinstance(value, str):
        assert column == value
    elif not any(word in text for word in ("%", "//", "sin", "cos", "tan")):  # they magnify rounding
        assert column == pytest.approx(float(value), rel=1e-9, abs=1e-9), text
        assert (excess <= 0) == bool(column), text
    return True


@fuzz
def test_any_text_is_parsed_or_refused(examples):
    random = Random(0)
    assert sum(check(random_text(random, 8)) for _ in range(examples)) > examples / 100


@fuzz
def test_any_well_formed_text_is_evaluated_or_refused_even_with_a_typing_error(examples):
    random, evaluated = Random(0), 0
    signs = [*"+-*/%^<>", "//", "<=", "==", "!=", "and", "or"]
    leaves = [*VALUES, "0", "1", "2", "0.5", "999", "1e308", "'cfrp'", "true"]
    for _ in range(examples):
        text = random_formula(random, leaves, signs, list(FUNCTIONS))
        evaluated += check(text)
        at = random.randrange(len(text))
        check(text[:at] + random.choice(PIECES) + text[at + random.randint(0, 1) :])
    assert evaluated > examples / 4


@fuzz
def test_arithmetic_and_comparisons_agree_with_python(examples):
    random, compared = Random(0), 0
    signs, functions = [*"+-*/%<>", "//", "<=", "==", "!="], {"abs": abs, "max": max, "min": min}
    for _ in range(examples):
        text = random_formula(random, ["a", "b", "n", "1", "2", "0.5"], signs, list(functions))
        try:
            expected, formula = eval(text, {"__builtins__": functions}, dict(VALUES)), parse(text, VALUES)
        except (ArithmeticError, TypeError):
            continue
        except FormulaError as error:  # in a branch that Python did not take
            assert "zero" in error.reason or "arguments" in error.reason
            continue
        assert formula.evaluate(VALUES) == expected, text
        compared += 1
    assert compared > examples / 4


@pytest.mark.parametrize("name", ["\N{GREEK VARIA}", "\N{ESTIMATED SYMBOL}"])
def test_a_name_that_composes_to_a_backtick_or_is_a_word_only_to_python_can_be_quoted(name):
    assert parse(f"2 * {quoted(name)}", [name]).evaluate({name: 3}) == 6


@fuzz
def test_any_name_can_be_quoted(examples):
    random = Random(0)
    for _ in range(examples):
        name = random_text(random, 3)
        assert parse(f"1 + 2 * {quoted(name)}", [name]).evaluate({name: 3}) == 7, name
