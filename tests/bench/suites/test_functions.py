"""The test functions against their definitions. Nothing here needs data from outside the project."""

import math
import pickle
import sys

import numpy as np
import pytest

from asktell import AsktellError
from asktell_bench import problem
from asktell_bench.catalog import NAMES
from asktell_bench.suites import blocks
from asktell_bench.suites.cec2005_data import table

PI = np.pi


def penalty(x, free):
    return (100 * np.maximum(abs(x) - free, 0) ** 4).sum()


def valley(u, v):
    return 100 * (u**2 - v) ** 2 + (u - 1) ** 2


def weierstrass(x):
    k = np.arange(21)
    return (0.5**k * (np.cos(2 * PI * 3.0**k * (x[:, None] + 0.5)) - np.cos(PI * 3.0**k))).sum()


def scaffer(x):
    q = x**2 + np.roll(x, -1) ** 2
    return (0.5 + (np.sin(np.sqrt(q)) ** 2 - 0.5) / (1 + 0.001 * q) ** 2).sum()


def griewank_of_rosenbrock(x):
    t = valley(x, np.roll(x, -1))
    return (t**2 / 4000 - np.cos(t) + 1).sum()


def penalized_1(x):
    y = 1 + (x + 1) / 4
    ripples = ((y[:-1] - 1) ** 2 * (1 + 10 * np.sin(PI * y[1:]) ** 2)).sum()
    return PI / len(x) * (10 * np.sin(PI * y[0]) ** 2 + ripples + (y[-1] - 1) ** 2) + penalty(x, 10)


def penalized_2(x):
    ripples = ((x[:-1] - 1) ** 2 * (1 + np.sin(3 * PI * x[1:]) ** 2)).sum()
    last = (x[-1] - 1) ** 2 * (1 + np.sin(2 * PI * x[-1]) ** 2)
    return 0.1 * (np.sin(3 * PI * x[0]) ** 2 + ripples + last) + penalty(x, 5)


def goldstein_price(x):
    u, v = x
    first = 1 + (u + v + 1) ** 2 * (19 - 14 * u + 3 * u**2 - 14 * v + 6 * u * v + 3 * v**2)
    return first * (30 + (2 * u - 3 * v) ** 2 * (18 - 32 * u + 12 * u**2 + 48 * v - 36 * u * v + 27 * v**2))


YAO_FORMULAS = {
    1: lambda x: (x**2).sum(),
    2: lambda x: abs(x).sum() + abs(x).prod(),
    3: lambda x: (x.cumsum() ** 2).sum(),
    4: lambda x: abs(x).max(),
    5: lambda x: valley(x[:-1], x[1:]).sum(),
    6: lambda x: (np.floor(x + 0.5) ** 2).sum(),
    7: lambda x: (np.arange(1, 11) * x**4).sum(),
    8: lambda x: -(x * np.sin(np.sqrt(abs(x)))).sum(),
    9: lambda x: (x**2 - 10 * np.cos(2 * PI * x) + 10).sum(),
    10: lambda x: 20 + np.e - 20 * np.exp(-0.2 * (x**2).mean() ** 0.5) - np.exp(np.cos(2 * PI * x).mean()),
    11: lambda x: (x**2).sum() / 4000 - np.cos(x / np.sqrt(np.arange(1, 11))).prod() + 1,
    12: penalized_1,
    13: penalized_2,
    18: goldstein_price,
}
YAO_MINIMIZERS = {
    **dict.fromkeys((1, 2, 3, 4, 6, 7, 9, 10, 11), 0.0),
    5: 1.0,
    8: 420.96874636,
    12: -1.0,
    13: 1.0,
    14: (-31.97833, -31.97833),
    15: (0.19283345, 0.19083624, 0.12311730, 0.13576599),
    16: (0.08984201, -0.71265640),
    17: (PI, 2.275),
    18: (0.0, -1.0),
    21: (4.00003715, 4.00013328, 4.00003715, 4.00013328),
    22: (4.00057291, 4.00068937, 3.99948971, 3.99960616),
    23: (4.00074653, 4.00059294, 3.99966340, 3.99950980),
}


def sample(function, count=20):
    return np.random.default_rng(1).uniform(function.lower, function.upper, (count, function.dim))


def cec_minimizer(number, dim):
    if number == 12:
        return table("schwefel_213_data", dim)[200]
    files = (
        *("sphere_func", "schwefel_102", "high_cond_elliptic_rot", "schwefel_102", "schwefel_206"),
        *("rosenbrock_func", "griewank_func", "ackley_func", "rastrigin_func", "rastrigin_func"),
        *("weierstrass", None, "EF8F2_func", "E_ScafferF6_func"),
    )
    x = table(f"{files[number - 1] if number < 15 else f'hybrid_func{number // 3 - 4}'}_data", dim)[0]
    if number == 5:
        x[: {2: 0, 10: 3, 30: 8, 50: 13}[dim]] = -100
        x[{2: 0, 10: 6, 30: 21, 50: 36}[dim] :] = 100
    if number == 8:
        x[::2] = -32
    if number == 20:
        x[1::2] = 5
    return x


@pytest.mark.parametrize("number", YAO_FORMULAS)
def test_yao_functions_follow_their_formulas(number):
    function = problem(f"yao/f{number}")
    points = sample(function)
    assert function(points) == pytest.approx([YAO_FORMULAS[number](x) for x in points], rel=1e-12)


@pytest.mark.parametrize("formula", [weierstrass, scaffer, griewank_of_rosenbrock])
def test_fast_blocks_follow_their_formulas(formula):
    points = np.random.default_rng(1).uniform(-3, 3, (50, 7))
    assert getattr(blocks, formula.__name__)(points) == pytest.approx([formula(x) for x in points], rel=1e-11)


def test_the_polynomial_sine_is_as_good_as_the_library_s():
    t = np.linspace(-2, 2, 10_001)[None]
    assert abs(blocks.sin_pi(t) - np.sin(PI * t)).max() < 1e-15
    assert blocks.sin_pi(np.array([[1e9 + 0.5, -3.0, 2.0**60]])) == pytest.approx(np.array([[1, 0, 0]]))


@pytest.mark.parametrize("number", YAO_MINIMIZERS)
def test_yao_optima(number):
    function = problem(f"yao/f{number}")
    x = np.broadcast_to(YAO_MINIMIZERS[number], function.dim)
    assert function(x) == pytest.approx(function.optimum, rel=1e-11, abs=1e-25)


@pytest.mark.parametrize("number", range(1, 26))
def test_cec_optima_in_every_dimension_with_noise_on(number):
    for dim in (2, 10, 30, 50):
        function = problem(f"cec2005/f{number}", dim, noise=True, seed=1)
        assert function(cec_minimizer(number, dim)) == pytest.approx(function.optimum, abs=1e-10)


@pytest.mark.parametrize("number", [15, 16, 18, 19])
def test_each_centre_of_a_composition_lies_100_above_the_last(number):
    function = problem(f"cec2005/f{number}")
    centres = table(f"hybrid_func{number // 3 - 4}_data", 10)
    if number >= 18:
        centres[9] = 0
    assert function(centres) == pytest.approx(function.optimum + 100 * np.arange(10))


@pytest.mark.parametrize("name", NAMES)
def test_a_point_has_the_same_value_alone_and_among_rows(name):
    function = problem(name)
    points = sample(function, 37)
    before, values = points.copy(), function(points)
    assert [function(list(x)) for x in points] == values.tolist()
    assert type(function(points[0])) is float
    assert np.array_equal(function(np.asfortranarray(points)), values)
    assert np.array_equal(points, before)
    assert values.min() > function.optimum
    assert function(points[:0]).shape == (0,)


def test_noise_is_only_where_it_belongs_and_follows_its_seed():
    noisy = set()
    for name in NAMES:
        points = sample(problem(name))
        quiet, first, again, other = (
            problem(name, noise=seed > 0, seed=seed)(points) for seed in (0, 1, 1, 2)
        )
        assert np.array_equal(first, again)
        if not np.array_equal(first, quiet):
            assert not np.array_equal(first, other)
            noisy.add(name)
    assert noisy == {"cec2005/f4", "cec2005/f17", "cec2005/f24", "cec2005/f25", "yao/f7"}


@pytest.mark.parametrize(("number", "strength"), [(4, 0.4), (17, 0.2)])
def test_noise_scales_the_error(number, strength):
    quiet, noisy = (problem(f"cec2005/f{number}", noise=noise, seed=1) for noise in (False, True))
    factors = (noisy(np.zeros((4000, 10))) - quiet.optimum) / (quiet(np.zeros(10)) - quiet.optimum)
    assert factors.min() >= 1
    assert factors.mean() - 1 == pytest.approx(strength * math.sqrt(2 / PI), rel=0.05)


def test_only_two_functions_have_no_bounds():
    assert [name for name in NAMES if not problem(name).bounded] == ["cec2005/f7", "cec2005/f25"]


def test_bbob_instances_differ():
    assert [problem("bbob/f1", 5, instance=instance).optimum for instance in (1, 2)] == [79.48, 394.48]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "cec/f9"}, "Did you mean 'cec2005/f9'"),
        ({"name": "yao/f19"}, "f1 to f18 and f21 to f23"),
        ({"name": "cec2005/f9", "dim": 20}, "2, 10, 30 and 50 dimensions, not 20"),
        ({"name": "yao/f14", "dim": 10}, "defined in 2 dimensions"),
        ({"name": "yao/f5", "dim": 1}, "at least 2"),
        ({"name": "bbob/f1", "dim": 1}, "at least 2"),
        ({"name": "bbob/f1", "dim": 2.5}, "dim must be a whole number"),
        ({"name": "bbob/f1", "instance": 0}, "instance must be a whole number"),
        ({"name": "yao/f1", "instance": 2}, "one instance only"),
    ],
)
def test_bad_problems_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        problem(**arguments)


@pytest.mark.parametrize("x", [1.0, [0.0] * 9, np.zeros((10, 3)), np.zeros((1, 1, 10))])
def test_a_point_of_the_wrong_shape_is_refused(x):
    with pytest.raises(ValueError, match="a point of 10 values"):
        problem("cec2005/f3")(x)


def test_a_missing_extra_names_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "ioh", None)
    with pytest.raises(AsktellError, match=r'pip install "\.\[bench\]"'):
        problem("bbob/f1")


@pytest.mark.parametrize(("name", "instance"), [("cec2005/f24", 1), ("yao/f21", 1), ("bbob/f3", 4)])
def test_a_problem_can_be_sent_to_another_process(name, instance):
    function = problem(name, noise=True, seed=3, instance=instance)
    assert np.array_equal(pickle.loads(pickle.dumps(function))(sample(function)), function(sample(function)))
