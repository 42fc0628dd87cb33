"""Problems with two or three objectives. RE is the suite of Tanabe and Ishibuchi, 2020."""

import numpy as np

from asktell_bench.design import zdt
from asktell_bench.problems import Floats
from asktell_bench.short.box import branin
from asktell_bench.short.constraints import SPEED_REDUCER_SIZES, car_side_impact, speed_reducer
from asktell_bench.short.problem import Columns, ShortProblem, real, stepped


def _branin_currin(x: Floats, y: Floats) -> Columns:
    ratio = (2300 * x**3 + 1900 * x**2 + 2092 * x + 60) / (100 * x**3 + 500 * x**2 + 4 * x + 20)
    return [*branin(15 * x - 5, 15 * y), (1 - np.exp(-1 / (2 * y))) * ratio]


def _tanaka(x: Floats, y: Floats) -> Columns:
    return [
        x,
        y,
        1 + 0.1 * np.cos(16 * np.arctan2(x, y)) - x**2 - y**2,
        (x - 0.5) ** 2 + (y - 0.5) ** 2 - 0.5,
    ]


def _two_bar_truss(long_area: Floats, short_area: Floats, height: Floats) -> Columns:
    long, short = np.hypot(4, height), np.hypot(1, height)
    stress = np.maximum(20 * long / long_area, 80 * short / short_area) / height
    return [long_area * long + short_area * short, stress, stress - 1e5]


def _disc_brake(inner: Floats, outer: Floats, force: Floats, surfaces: Floats) -> Columns:
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    return [
        4.9e-5 * squares * (surfaces - 1),
        9.82e6 * squares / (force * surfaces * cubes),
        20 - (outer - inner),
        2.5 * (surfaces + 1) - 30,
        force / (3.14 * squares) - 0.4,
        2.22e-3 * force * cubes / squares**2 - 1,
        900 - 2.66e-2 * force * surfaces * cubes / squares,
    ]


def _four_bar_truss(a: Floats, b: Floats, c: Floats, d: Floats) -> Columns:
    root = np.sqrt(2)
    return [200 * (2 * a + root * b + np.sqrt(c) + d), 0.02 * (1 / a + root / b - root / c + 1 / d)]


def _i_beam(height: Floats, width: Floats, web: Floats, flange: Floats) -> Columns:
    inner = height - 2 * flange
    strong = web * inner**3 + 2 * width * flange * (4 * flange**2 + 3 * height * inner)
    weak = inner * web**3 + 2 * flange * width**3
    return [
        2 * width * flange + web * inner,
        60_000 / strong,
        180_000 * height / strong + 15_000 * width / weak - 16,
    ]


def _welded_beam(size: Floats, length: Floats, height: Floats, thickness: Floats) -> Columns:
    throat, radius = np.sqrt(2) * size * length, np.hypot(length, size + height) / 2
    direct = 6000 / throat
    torsional = 6000 * (14 + length / 2) * radius / (throat * (length**2 / 12 + (size + height) ** 2 / 4))
    return [
        1.10471 * size**2 * length + 0.04811 * height * thickness * (14 + length),
        2.1952 / (height**3 * thickness),
        np.sqrt(direct**2 + torsional**2 + length * direct * torsional / radius) - 13_600,
        504_000 / (height**2 * thickness) - 30_000,
        size - thickness,
        6000 - 64746.022 * (1 - 0.0282346 * height) * height * thickness**3,
    ]


def _rocket_injector(a: Floats, h: Floats, o: Floats, t: Floats) -> Columns:
    """The flow's angle, the changes in the hydrogen's and the oxygen's areas, and the tip's thickness."""
    # fmt: off
    return [
        0.692 + 0.477 * a - 0.687 * h - 0.08 * o - 0.065 * t - 0.167 * a * a - 0.0129 * h * a
        + 0.0796 * h * h - 0.0634 * o * a - 0.0257 * o * h + 0.0877 * o * o - 0.0521 * t * a
        + 0.00156 * t * h + 0.00198 * t * o + 0.0184 * t * t,
        0.153 - 0.322 * a + 0.396 * h + 0.424 * o + 0.0226 * t + 0.175 * a * a + 0.0185 * h * a
        - 0.0701 * h * h - 0.251 * o * a + 0.179 * o * h + 0.015 * o * o + 0.0134 * t * a
        + 0.0296 * t * h + 0.0752 * t * o + 0.0192 * t * t,
        0.37 - 0.205 * a + 0.0307 * h + 0.108 * o + 1.019 * t - 0.135 * a * a + 0.0141 * h * a
        + 0.0998 * h * h + 0.208 * o * a - 0.0301 * o * h - 0.226 * o * o + 0.353 * t * a - 0.0497 * t * o
        - 0.423 * t * t + 0.202 * h * a * a - 0.281 * o * a * a - 0.342 * h * h * a - 0.245 * h * h * o
        + 0.281 * o * o * h - 0.184 * t * t * a - 0.281 * h * a * o,
    ]
    # fmt: on


def _crashworthiness(x1: Floats, x2: Floats, x3: Floats, x4: Floats, x5: Floats) -> Columns:
    # fmt: off
    return [
        1640.2823 + 2.3573285 * x1 + 2.3220035 * x2 + 4.5688768 * x3 + 7.7213633 * x4 + 4.4559504 * x5,
        6.5856 + 1.15 * x1 - 1.0427 * x2 + 0.9738 * x3 + 0.8364 * x4 - 0.3695 * x1 * x4 + 0.0861 * x1 * x5
        + 0.3628 * x2 * x4 - 0.1106 * x1**2 - 0.3437 * x3**2 + 0.1764 * x4**2,
        -0.0551 + 0.0181 * x1 + 0.1024 * x2 + 0.0421 * x3 - 0.0073 * x1 * x2 + 0.024 * x2 * x3
        - 0.0118 * x2 * x4 - 0.0204 * x3 * x4 - 0.008 * x3 * x5 - 0.0241 * x2**2 + 0.0109 * x4**2,
    ]
    # fmt: on


def _osyczka(*columns: Floats) -> Columns:
    x1, x2, x3, x4, x5, x6 = columns
    return [
        -(25 * (x1 - 2) ** 2 + (x2 - 2) ** 2 + (x3 - 1) ** 2 + (x4 - 4) ** 2 + (x5 - 1) ** 2),
        (np.array(columns) ** 2).sum(axis=0),
        *(2 - x1 - x2, x1 + x2 - 6, x2 - x1 - 2, x1 - 3 * x2 - 2),
        *((x3 - 3) ** 2 + x4 - 4, 4 - (x5 - 3) ** 2 - x6),
    ]


def _speed_reducer(*columns: Floats) -> Columns:
    """The first shaft's stress becomes an objective, and the limits on both are 1,300 and 1,100."""
    weight, first, second, *others = speed_reducer(*columns)
    stress = 1100 * (first + 1)
    return [weight, stress, stress - 1300, 850 * (second + 1) - 1100, *others]


def _car(*thicknesses: Floats) -> Columns:
    """The weight, the force on the pubis and the mean speed of pillar and door, for a central impact."""
    zero = np.zeros_like(thicknesses[0])
    weight, *limits = car_side_impact(*thicknesses, zero + 0.345, zero + 0.192, zero, zero)
    return [weight, limits[-3] + 4, (limits[-2] + 9.9 + limits[-1] + 15.7) / 2, *limits]


def _zdt(number: int, dim: int) -> ShortProblem:
    original = zdt(number, dim)
    return ShortProblem(
        original.name,
        "Zitzler, Deb and Thiele 2000",
        original.space.parameters,
        lambda *columns: list(original.values(np.array(columns).T).T),
        objectives=2,
    )


PROBLEMS = (
    ShortProblem("Branin-Currin", "Belakaria et al. 2019", [real(0, 1)] * 2, _branin_currin, objectives=2),
    ShortProblem("Tanaka", "Tanaka et al. 1995", [real(0, np.pi)] * 2, _tanaka, objectives=2),
    ShortProblem(
        "two-bar truss", "Deb 2001", [real(1e-5, 0.01)] * 2 + [real(1, 3)], _two_bar_truss, objectives=2
    ),
    ShortProblem(
        "disc brake",
        "Ray and Liew 2002",
        [real(55, 80), real(75, 110), real(1000, 3000), stepped(2, 20)],
        _disc_brake,
        objectives=2,
    ),
    ShortProblem(
        "four-bar truss",
        "RE21",
        [real(1, 3), real(2**0.5, 3), real(2**0.5, 3), real(1, 3)],
        _four_bar_truss,
        objectives=2,
    ),
    ShortProblem(
        "I-beam",
        "Osyczka 1985",
        [real(10, 80), real(10, 50), real(0.9, 5), real(0.9, 5)],
        _i_beam,
        objectives=2,
    ),
    ShortProblem(
        "welded beam's cost and sag",
        "Deb 2001",
        [real(0.125, 5), real(0.1, 10), real(0.1, 10), real(0.125, 5)],
        _welded_beam,
        objectives=2,
    ),
    ShortProblem("rocket injector", "RE37", [real(0, 1)] * 4, _rocket_injector, objectives=3),
    ShortProblem("crashworthiness", "RE34", [real(1, 3)] * 5, _crashworthiness, objectives=3),
    _zdt(3, 6),
    ShortProblem(
        "Osyczka-Kundu",
        "Osyczka and Kundu 1995",
        [real(0, 10), real(0, 10), real(1, 5), real(0, 6), real(1, 5), real(0, 10)],
        _osyczka,
        objectives=2,
    ),
    ShortProblem(
        "reducer's weight and stress",
        "Kurpati et al. 2002",
        [real(2.6, 3.6), real(0.7, 0.8), stepped(17, 28), *SPEED_REDUCER_SIZES],
        _speed_reducer,
        objectives=2,
    ),
    _zdt(1, 7),
    ShortProblem(
        "car's weight and safety",
        "after Jain and Deb 2014",
        [real(*ends) for ends in [(0.5, 1.5), (0.45, 1.35), (0.5, 1.5), (0.5, 1.5), (0.875, 2.625)]]
        + [real(0.4, 1.2)] * 2,
        _car,
        objectives=3,
    ),
)
