import numpy as np
import pytest
import scipy

from asktell_proto.settings.parameters import Choice, Float, Int
from optim_core.kernels.draws import seeded
from optim_core.rules import Region
from optim_core.rules.projection import shortest_steps
from ruled_problems import PROBLEMS, Problem, fractions


def sampled(problem, count=1000):
    return problem.create("random").ask(count)[1]


def assert_distributed(column, distribution):
    assert scipy.stats.kstest(column, distribution.cdf).statistic < 0.07


def test_the_shortest_step_is_that_of_a_general_solver():
    random = np.random.default_rng(0)
    for _ in range(100):
        rows, dim = random.integers(1, 9), random.integers(2, 6)
        normals, inside = random.integers(-2, 3, (rows, dim)).astype(float), random.uniform(-1, 1, dim)
        is_equality = np.arange(rows) < random.integers(2)
        room = normals @ inside + random.choice([0, 0.3], rows) * ~is_equality
        box, step = np.array([[inside - random.random(dim), inside + random.random(dim)]]), np.empty((1, dim))
        assert shortest_steps(normals[None], room[None], np.full((1, rows), 1e-13), is_equality, box, step)[0]
        limits = scipy.optimize.LinearConstraint(normals, np.where(is_equality, room, -np.inf), room)
        assert (np.array(limits.residual(step[0])) > -1e-12).all()
        # At the nearest point, no allowed direction leads closer.
        closest = scipy.optimize.milp(step[0], bounds=tuple(box[0]), constraints=limits)
        assert closest.fun == pytest.approx(step[0] @ step[0], abs=1e-6)


def test_fractions_are_sampled_uniformly():
    x = sampled(Problem(fractions(), ["a + b + c + d + e + f == 1"]))
    for column in x.T:
        assert_distributed(column, scipy.stats.beta(1, 5))


def test_a_millionth_of_the_box_is_sampled_uniformly():
    for rank, column in enumerate(sampled(PROBLEMS["millionth"]).T, 1):
        assert_distributed(column, scipy.stats.beta(rank, 11 - rank))


def test_a_thin_slab_is_sampled_along_and_across():
    x = sampled(Problem(fractions("abc"), ["0 <= a - b <= 1e-6"]))
    for column in (x[:, 0], (x[:, 0] - x[:, 1]) * 1e6, x[:, 2]):
        assert_distributed(column, scipy.stats.uniform())


def test_a_logarithmic_parameter_stays_logarithmic_in_an_equality():
    x = sampled(Problem({"trace": Float(1e-4, 0.1, log=True), "rest": Float(0, 1)}, ["trace + rest == 1"]))
    assert_distributed(x[:, 0], scipy.stats.loguniform(1e-4, 0.1))


def test_repair_gives_the_nearest_point_and_leaves_other_parameters_alone():
    region = Region(Problem(fractions("abc"), ["a + b <= 1"]).rule_set())
    x = region.repair(np.array([[0.9, 0.5, 0.123], [0.2, 0.3, 0.4]]))
    assert x[0, :2] == pytest.approx([0.7, 0.3], abs=1e-14)
    assert [x[0, 2], *x[1]] == [0.123, 0.2, 0.3, 0.4]


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_central_point_is_allowed_and_the_slopes_are_right(name):
    region = Region(PROBLEMS[name].rule_set())
    PROBLEMS[name].assert_allowed(region.central()[None])
    point = region.sample(seeded(0), 1)[0]
    excess, slopes = region.limits(point)
    for j in np.flatnonzero(region.space.step == 0):
        moved = region.limits(point + 1e-6 * (np.arange(len(point)) == j))[0]
        assert (moved - excess) / 1e-6 == pytest.approx(slopes[:, j], rel=1e-3, abs=1e-6)


@pytest.mark.parametrize(
    ("parameters", "rules"),
    [
        (fractions("ab"), ["a <= b", "b <= a"]),
        (fractions("ab"), ["a + b >= 2"]),
        (fractions("abc"), ["a + b == 1", "2*a + 2*b == 2", "a == 0.25"]),
        (fractions("abcd"), ["(a - 0.9)^2 + (b - 0.1)^2 + (c - 0.5)^2 + (d - 0.2)^2 <= 1e-8"]),
        (fractions("ab"), ["a * b >= 0.9999"]),
        ({"a": Float(0, 1, bounded=False), "b": Float(0, 1, bounded=False)}, ["a + b == 50", "a >= 40"]),
        pytest.param(
            dict.fromkeys("abc", Int(0, 10**6)),
            ["1009 * a + 2003 * b - 3001 * c == 1"],
            marks=pytest.mark.slow,
        ),
        ({"a": Float(0, 1e-9), "b": Float(0, 1e9)}, ["1e9 * a + 1e-9 * b == 1"]),
        ({"a": 3, "b": 4}, ["a < b"]),
    ],
)
def test_narrow_regions_are_found(parameters, rules):
    problem = Problem(parameters, rules)
    for algorithm in ("auto", "cma"):
        optimizer = problem.create(algorithm)
        for _ in range(3):
            ids, x = optimizer.ask(4)
            assert problem.rule_set().allows(x).all()
            optimizer.tell(ids, x[:, 0])
        assert optimizer.next_id > 1


@pytest.mark.parametrize(
    ("rules", "named"),
    [
        (["a <= b", "a + b >= 3"], [1]),
        (["a <= b - 0.6", "n <= 7", "b <= c - 0.6", "a * c <= 1"], [0, 2]),
        (["a < b", "b < a", "c <= 0.5"], [0, 1]),
        (["2 * n + 4 * m == 7", "a <= b"], [0]),
        (["a <= b", "a * b >= 2"], [1]),
        (["a * b >= 0.5", "n >= 2", "a + b <= 1"], [0, 2]),
        (["alloy == 'steel'", "alloy == 'cfrp' or n > 9", "m >= 1"], [0, 1]),
        (["fixed >= 5", "a <= b"], [0]),
    ],
)
def test_rules_that_nothing_satisfies_are_refused_by_name(rules, named):
    parameters = fractions("abc") | {
        "n": Int(0, 9),
        "m": Int(0, 9),
        "alloy": Choice(["steel", "cfrp"]),
        "fixed": 4,
    }
    with pytest.raises(ValueError, match="no point") as caught:
        Problem(parameters, rules).create("auto")
    assert [k for k, rule in enumerate(rules) if repr(rule) in str(caught.value)] == named
