import math
import pickle

import numpy as np
import pytest

from asktell_proto.formula import FormulaError, Linear, UnknownName, parse, quoted

VALUES = {"a": 2.0, "b": -0.5, "n": 3, "alloy": "cfrp", "fins": True}
CHOICES = {"alloy": ["steel", "cfrp"], "fins": [False, True]}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("n + 1", 4),
        ("n / 3", 1.0),
        ("7 // 2 + 7 % 2", 4),
        ("-a ^ 2", -4.0),
        ("2 ** 3 ** 2", 512),
        ("2 ** -1", 0.5),
        ("a * n ^ 2", 18.0),
        ("10 - 3 - 2", 5),
        ("12 / 3 / 2", 2.0),
        ("1_000 + .5e1 + 007", 1012.0),
        ("10 ** 30", 1e30),
        ("round(a * 1.3)", 3),
        ("round(pi, 2)", 3.14),
        ("max(a, n, b)", 3),
        ("mean(a, n)", 2.5),
        ("hypot(n, 4)", 5.0),
        ("b < a <= n", True),
        ("a < b <= n", False),
        ("not a > 1 or n == 3 and fins", True),
        ("alloy == 'cfrp'", True),
        ('alloy not in ("steel", "cfrp")', False),
        ("n in [1, 3,]", True),
        ("fins == true", True),
        ("fins * 5", 5),
        ("'ON' if fins else 'OFF'", "ON"),
        ("b > 0 and log(b) < 1", False),
        ("a ≤ n", True),
    ],
)
def test_a_formula_has_the_same_value_for_a_point_and_for_columns(text, expected):
    formula = parse(text, VALUES, choices=CHOICES)
    value = formula.evaluate(VALUES)
    assert (value, type(value)) == (expected, type(expected))
    assert (formula.columns({name: np.array([v, v]) for name, v in VALUES.items()}) == expected).all()


@pytest.mark.parametrize(
    "name",
    [
        *("lambda", "in", "and", "not", "if", "e", "pi", "min", "true", "__class__"),
        *("wing.span", "wall thickness", "L/D", "x[0]", "2theta", "größe", "Δp", "t (mm)", "%Cr", "a`b"),
    ],
)
def test_any_name_works_bare_and_quoted(name):
    for written in (name, quoted(name)):
        formula = parse(f"2*{written} + min({written}, 1)", [name, "other"])
        assert formula.names == (name,)
        assert formula.evaluate({name: 4}) == 9


def test_a_name_that_is_also_a_formula_must_be_quoted():
    values = {"L": 6, "D": 2, "L/D": 100}
    with pytest.raises(FormulaError, match="`L/D` for the name"):
        parse("1 + L/D", values)
    assert [parse(t, values).evaluate(values) for t in ("1 + `L/D`", "1 + L / D", "L/D")] == [101, 4, 100]


@pytest.mark.parametrize(
    ("text", "position", "reason"),
    [
        ("a.real", 1, "no attributes"),
        ("().__class__", 2, "no attributes"),
        ("__import__('os')", 0, "not a function"),
        ("a(n + 1)", 0, "To multiply"),
        ("sqrt(a)(2)", 7, "expected an operator"),
        ("a[0]", 1, "expected an operator"),
        ("9 ** 9 ** 9 ** 9", 10, "too large"),
        ("a ** 10 ** 10", 5, "too large"),
        ("pow(a, 1e9)", 7, "too large"),
        ("999 ** 999", 4, "too large"),
        ("1e999", 0, "too large"),
        ("'a' * 1000", 0, "text"),
        ("(" * 200 + "a" + ")" * 200, 33, "nested"),
        ("-" * 200 + "a", 33, "nested"),
        ("a+" * 2500 + "a", 4000, "numbers, names and signs"),
        ("a" * 10**6, 10_000, "characters long"),
        ("a + n = 1", 6, "compare with =="),
        ("a + ", 4, "the formula ends"),
        ("", 0, "the formula ends"),
        ("(a + n", 6, r"expected '\)'"),
        ("2 a", 2, "an operator such as"),
        ("alloy == 'cfrp", 9, "never closed"),
        ("aloy == 'cfrp'", 0, "Did you mean 'alloy'"),
        ("alloy == 'cfpr'", 9, "Did you mean 'cfrp'"),
        ("alloy + 1", 0, "text"),
        ("a == 'x'", 5, "a number with text"),
        ("sum(a)", 0, "no cases"),
        ("sqrt(a, n)", 0, "too many"),
        ("a + 1 / 0", 6, "divides by zero"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_is_refused_with_its_position(text, position, reason):
    with pytest.raises(FormulaError, match=reason) as caught:
        parse(text, VALUES, choices=CHOICES)
    assert caught.value.position == position
    assert f"position {position + 1} " in str(caught.value)
    assert len(str(caught.value)) < 400


def test_formulas_and_their_errors_reach_other_processes():
    assert pickle.loads(pickle.dumps(parse("a + 1", VALUES))).evaluate(VALUES) == 3
    with pytest.raises(UnknownName) as caught:
        parse("1 + c", VALUES)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("a / (n - 3)", "2 / 0 divides by zero"),
        ("sqrt(b)", r"sqrt\(-0.5\) has no real value"),
        ("b ^ 0.5", "no real value"),
        ("n ^ n ^ n ^ n", "too large"),
        ("sqrt(b) ^ 0 > 0 or a > 0", "no real value"),
    ],
)
def test_an_operation_without_a_value_is_an_error_or_nan(text, reason):
    formula = parse(text, VALUES)
    with pytest.raises(FormulaError, match=reason):
        formula.evaluate(VALUES)
    assert np.isnan(formula.columns(VALUES))


def test_reductions_run_over_the_cases():
    cases = [{"cl": 1.0, "cd": 0.5}, {"cl": 3.0, "cd": 0.5}]

    def value(text):
        return parse(text, ["cl", "cd", "a"], over_cases=True).evaluate({"a": 2}, cases)

    assert value("mean(cl / cd)") == 4
    assert value("a * max(cl) - min(a * cl) + sum(cd)") == 5
    assert value("mean((cl - mean(cl)) ^ 2)") == 1
    assert value("sum(max(cl, 2))") == 5
    assert value("sum(" * 30 + "cd" + ")" * 30) == 2**29
    with pytest.raises(FormulaError, match="a value in each case"):
        value("cl / mean(cd)")
    assert parse("a * mean(cl)", ["a", "cl"], over_cases=True).unreduced_names == ("a",)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + b + n == 1", Linear({"a": 1, "b": 1, "n": 1}, "==", 1)),
        ("a <= b - 2", Linear({"a": 1, "b": -1}, "<=", -2)),
        ("2 * (a - b / 4) > sqrt(9) * k", Linear({"a": -2, "b": 0.5}, "<", -15)),
        ("mean(a, b) * k <= -a", Linear({"a": 3.5, "b": 2.5}, "<=", 0)),
        ("a * b <= 1", None),
        ("1 / a <= 1", None),
        ("a != b", None),
        ("a <= 1 or b <= 1", None),
    ],
)
def test_linear_forms(text, expected):
    assert parse(text, [*VALUES, "k"]).linear({"k": 5}) == expected


def test_a_conjunction_splits_into_its_parts():
    parts = parse("0 <= a <= b and (n > 1 and a * b < 2)", VALUES).parts()
    assert [part.names for part in parts] == [("a",), ("a", "b"), ("n",), ("a", "b")]


def test_the_excess_measures_the_miss_and_agrees_with_the_truth():
    columns = {"a": np.array([1.0, 2.0, 5.0, 5.0]), "alloy": np.array(["cfrp"] * 3 + ["steel"])}

    def excess(text):
        return parse(text, columns).excess(columns).tolist()

    assert excess("alloy != 'cfrp' or a <= 2") == [-1, 0, 3, -math.inf]
    assert excess("not (alloy == 'cfrp' and a > 2)") == [-1, 0, 3, -math.inf]
    assert excess("a < 2")[1] > 0
    assert excess("sqrt(a - 2) <= 1")[0] == math.inf
