"""No candidate breaks a rule, whichever algorithm or layer it comes from."""

import itertools
import math
from random import Random

import numpy as np
import pytest

from asktell_proto.settings.parameters import Choice, Float, Int
from core.pool import Pool
from optim_core import ALGORITHMS
from ruled_problems import PROBLEMS, Problem, fractions


@pytest.fixture(autouse=True)
def early_handover(monkeypatch):
    monkeypatch.setattr("optim_core.algorithms.auto.settings.MAX_RESULTS", 20)
    monkeypatch.setattr("optim_core.algorithms.auto.settings.MAX_PENDING", 4)


def bowl(x):
    return ((x - 0.3) ** 2).sum(axis=1)


def random_problem(random):
    """Rules of every kind, made to hold at one hidden point."""
    kinds = [
        Float(-3, 7),
        Float(0, 1e6),
        Float(1e-4, 10, log=True),
        Float(0, 2, step=0.25),
        Int(-5, 40),
        Int(1, 500, log=True),
        Choice([0.5, 2, 7]),
        Float(2, 2),
    ]
    parameters = {name: random.choice(kinds) for name in "abcde"} | {"mode": Choice(["on", "off", "slow"])}
    parameters["f"] = Float(1, 4, when=random.choice(["mode == 'on'", "a > 1", "mode != 'off' and b < 3"]))
    free = Problem(parameters)
    point = free.read(free.create("random", seed=random.randrange(2**32)).ask(1)[1][0])
    rules, checks = [], []
    for _ in range(random.randint(1, 4)):
        names = random.sample("abcdef", random.randint(2, 4))
        linear = " + ".join(f"{random.choice([-2, -1, 0.5, 1, 3])} * {name}" for name in names)
        curved = random.choice(["{} * {}", "abs({} - {})", "max({}, {} ** 2)"]).format(*names)
        form = random.choice(["{0} == {1}", "{0} <= {1}", "{0} >= {1}", "mode == 'slow' or {0} <= {1}"])
        side = linear if "==" in form[:6] or random.random() < 0.5 else curved
        value = eval(side, {}, point)
        size = " + ".join(f"abs({name})" for name in names)
        if form.startswith("{0} =="):
            rules.append(f"{side} == {value!r}")
            checks.append(f"abs({side} - {value!r}) <= 1e-12 * ({size} + 1)")
        else:
            value += (1e-3 + 1e-3 * abs(value)) * (1 if "<=" in form else -1)
            rules.append(form.format(side, repr(value)))
            checks.append(rules[-1])
    checks.append(f"({parameters['f'].when}) or f == 1")
    return Problem(parameters, rules, lambda **values: all(eval(check, {}, values) for check in checks))


@pytest.mark.parametrize("problems", [2, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_random_rules_are_never_broken(algorithm, problems):
    random = Random(algorithm)
    for number in range(problems):
        problem = random_problem(random)
        optimizer = problem.create(algorithm, seed=number, budget=96, noisy=number % 2 == 1)
        noise = np.random.default_rng(0)
        pool = Pool(optimizer, lambda x, noise=noise: bowl(x) + noise.normal(size=len(x)), 16)
        while pool.evaluations < 96 and len(pool.ids) == 16:
            optimizer.tell(pool.ids, pool.objective(pool.x))
            pool.ids, pool.x = optimizer.ask(16)
            pool.asked.append(pool.x)
            pool.evaluations += 16
        problem.assert_allowed(pool.points)
        assert len(pool.points) > 96 or optimizer.exhausted


@pytest.mark.parametrize(
    "algorithm", ["cma", *(pytest.param(name, marks=pytest.mark.slow) for name in ("auto", "jade", "sobol"))]
)
@pytest.mark.parametrize("name", PROBLEMS)
def test_no_design_comes_twice_and_a_restored_search_goes_on_alike(name, algorithm):
    problem = PROBLEMS[name]
    pool = Pool(problem.create(algorithm), bowl, 12, batch=12).run(24)
    problem.assert_allowed(pool.points)
    assert len(np.unique(pool.points, axis=0)) == len(pool.points)
    restored = problem.create(algorithm, seed=2)
    restored.restore(pool.optimizer.state())
    for optimizer in (pool.optimizer, restored):
        optimizer.tell(pool.ids, bowl(pool.x))
    assert restored.ask(6)[1].tobytes() == pool.optimizer.ask(6)[1].tobytes()


@pytest.mark.parametrize("algorithm", ["auto", "gde3"])
def test_a_front_stays_within_the_rules(algorithm):
    problem = PROBLEMS["mixture"]
    optimizer = problem.create(algorithm, objectives=2)
    for _ in range(10):
        ids, x = optimizer.ask(8)
        problem.assert_allowed(x)
        optimizer.tell(ids, np.column_stack([bowl(x), x[:, 2]]))


@pytest.mark.parametrize("algorithm", ["auto", "de", "cma", "random", "sobol", "grid"])
def test_a_small_space_is_exhausted_with_each_allowed_design_once(algorithm):
    problem = Problem(
        {
            "plies": Int(2, 5, when="alloy == 'cfrp'"),
            "alloy": Choice(["steel", "cfrp", "alu"]),
            "a": Float(0, 0.3, step=0.1),
            "b": Float(0, 0.3, step=0.1),
        },
        ["a + b == 0.3", "plies * a < 1"],
    )
    expected = {
        (plies, alloy, a / 10, (3 - a) / 10)
        for plies, alloy, a in itertools.product(range(2, 6), range(3), range(4))
        if (alloy == 1 or plies == 2) and plies * a < 10
    }
    optimizer, seen = problem.create(algorithm), []
    while not optimizer.exhausted:
        ids, x = optimizer.ask(5)
        assert len(ids)
        optimizer.tell(ids, bowl(x))
        seen += map(tuple, x.tolist())
    assert sorted(seen) == sorted(expected)


def test_a_forgotten_design_is_free_again():
    optimizer = Problem({"a": Int(0, 3), "b": Int(0, 3)}, ["a + b == 3"]).create("de")
    ids, x = optimizer.ask(9)
    assert len(ids) == 4
    optimizer.forget(ids[:1])
    assert optimizer.ask(9)[1].tolist() == x[:1].tolist()


@pytest.mark.slow
def test_few_designs_in_a_space_too_large_to_list_still_end():
    optimizer = Problem({"a": Int(1, 10**5), "b": Int(1, 10**5)}, ["a * b <= 3"]).create("random")
    assert sorted(optimizer.ask(20)[1].tolist()) == [[1, 1], [1, 2], [1, 3], [2, 1], [3, 1]]
    assert optimizer.exhausted


@pytest.mark.parametrize("way", ["inject", "enqueue", "adopt"])
def test_a_grid_under_rules_passes_over_points_from_outside(way):
    problem = Problem(fractions("ab"), ["a + b <= 1"])
    whole = problem.create("grid", {"levels": 3}).ask(9)[1]
    optimizer = problem.create("grid", {"levels": 3})
    if way == "inject":
        optimizer.inject(whole[:2], [1, 2])
    elif way == "adopt":
        optimizer.adopt([1, 2], whole[:2])
    else:
        optimizer.enqueue(whole[:2])
        optimizer.ask(2)
    assert optimizer.ask(9)[1].tolist() == whole[2:].tolist()
    assert optimizer.exhausted


def test_a_grid_skips_the_points_that_break_a_rule():
    optimizer = Problem(fractions("abc"), ["a + b + c == 1"]).create("grid", {"levels": 5})
    x = optimizer.ask(100)[1]
    assert len(x) == math.comb(6, 2)
    assert (x % 0.25 == 0).all()
    assert optimizer.exhausted
    with pytest.raises(ValueError, match="no point of this grid"):
        Problem(fractions("ab"), ["a + b == 0.3"]).create("grid", {"levels": 2})


def test_points_from_the_user_are_checked_and_held():
    problem = Problem(fractions("abc") | {"n": Int(2, 9, when="a > 0.5")}, ["a + b + c == 1"])
    with pytest.raises(ValueError, match=r"x0: it breaks the rule 'a \+ b \+ c == 1'"):
        problem.create("de", x0=[0.5, 0.5, 0.5, 2])
    optimizer = problem.create("de", x0=[0.33333, 0.33333, 0.33333, 7])
    with pytest.raises(ValueError, match="point 1: it breaks the rule"):
        optimizer.enqueue([[1, 0, 0, 7], [1, 1, 0, 7]])
    optimizer.enqueue([[0.7, 0.1, 0.2, 7]])
    guess, queued = optimizer.ask(2)[1].tolist()
    assert guess == pytest.approx([1 / 3, 1 / 3, 1 / 3, 2], abs=1e-15)
    assert queued == [0.7, 0.1, 0.2, 7]


def test_an_earlier_result_that_breaks_a_rule_is_never_recommended():
    optimizer = Problem(fractions("ab"), ["a <= b"]).create("de", noisy=True)
    optimizer.inject([[0.9, 0.1]] * 3 + [[0.1, 0.9]] * 3, [-9, -9, -9, 1, 1, 1])
    assert optimizer.recommendation().x.tolist() == [0.1, 0.9]
