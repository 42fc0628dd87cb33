"""Problems with bounds only: smooth ones, model fits, narrow valleys and rugged ones.

Where the source gives no bounds, the box holds the optimum away from its centre.
"""

import numpy as np

from asktell_bench.problems import Floats
from asktell_bench.short.problem import Columns, ShortProblem, real

_MGH = "Moré, Garbow and Hillstrom 1981"

_BARD = np.array([0.14, 0.18, 0.22, 0.25, 0.29, 0.32, 0.35, 0.39, 0.37, 0.58, 0.73, 0.96, 1.34, 2.10, 4.39])
_ENZYME_RATES = np.array([1957, 1947, 1735, 1600, 844, 627, 456, 342, 323, 235, 246]) / 1e4
_ENZYME_DOSES = np.array([4, 2, 1, 0.5, 0.25, 0.167, 0.125, 0.1, 0.0833, 0.0714, 0.0625])
# fmt: off
_OSBORNE = np.array([
    844, 908, 932, 936, 925, 908, 881, 850, 818, 784, 751, 718, 685, 658, 628, 603, 580,
    558, 538, 522, 506, 490, 478, 467, 457, 448, 438, 431, 424, 420, 414, 411, 406,
]) / 1e3
_SHEKEL_CENTRES = np.array([
    [4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7], [2, 9, 2, 9], [5, 5, 3, 3],
])
_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3])
_HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
_HARTMANN_RATES = np.array([
    [10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14],
    [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14],
])
_HARTMANN_CENTRES = np.array([
    [1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991],
    [2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381],
]) / 1e4
# fmt: on


def branin(x: Floats, y: Floats) -> Columns:
    valley = y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6
    return [valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10]


def camel(x: Floats, y: Floats) -> Columns:
    return [(4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + 4 * (y**2 - 1) * y**2]


def _bard(a: Floats, b: Floats, c: Floats) -> Columns:
    u = np.arange(1.0, 16)[:, None]
    return [_squares(_BARD[:, None] - a - u / ((16 - u) * b + np.minimum(u, 16 - u) * c))]


def _compressor(spacing: Floats, ratio: Floats, diameter: Floats) -> Columns:
    stations = 8.61e5 * np.sqrt(spacing / (ratio**2 - 1)) * ratio * diameter ** (-2 / 3)
    return [stations + 3.69e4 * diameter + (7.72e8 * ratio**0.219 - 765.43e6) / spacing]


def rosenbrock(*columns: Floats) -> Columns:
    x = np.array(columns)
    return [100 * _squares(x[1:] - x[:-1] ** 2) + _squares(1 - x[:-1])]


def _enzyme(a: Floats, b: Floats, c: Floats, d: Floats) -> Columns:
    u = _ENZYME_DOSES[:, None]
    return [_squares(_ENZYME_RATES[:, None] - a * u * (u + b) / (u**2 + u * c + d))]


def _shekel(*columns: Floats) -> Columns:
    distances = ((np.array(columns).T[:, None] - _SHEKEL_CENTRES) ** 2).sum(axis=2)
    return [-(1 / (distances + _SHEKEL_WIDTHS)).sum(axis=1)]


def _ackley(*columns: Floats) -> Columns:
    x = np.array(columns)
    funnel = 20 * np.exp(-0.2 * np.sqrt((x**2).mean(axis=0)))
    return [20 + np.e - funnel - np.exp(np.cos(2 * np.pi * x).mean(axis=0))]


def _osborne(level: Floats, a: Floats, b: Floats, rate_a: Floats, rate_b: Floats) -> Columns:
    t = 10.0 * np.arange(33)[:, None]
    return [_squares(_OSBORNE[:, None] - level - a * np.exp(-t * rate_a) - b * np.exp(-t * rate_b))]


def hartmann(*columns: Floats) -> Columns:
    exponents = (_HARTMANN_RATES * (np.array(columns).T[:, None] - _HARTMANN_CENTRES) ** 2).sum(axis=2)
    return [-np.exp(-exponents) @ _HARTMANN_DEPTHS]


def _levy(*columns: Floats) -> Columns:
    w = 1 + (np.array(columns) - 1) / 4
    middle = ((w[:-1] - 1) ** 2 * (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)).sum(axis=0)
    return [np.sin(np.pi * w[0]) ** 2 + middle + (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)]


def _powell(*columns: Floats) -> Columns:
    a, b, c, d = (np.array(columns[k::4]) for k in range(4))
    return [((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4).sum(axis=0)]


def _trid(*columns: Floats) -> Columns:
    x = np.array(columns)
    return [_squares(x - 1) - (x[1:] * x[:-1]).sum(axis=0)]


def _broyden(*columns: Floats) -> Columns:
    x = np.pad(np.array(columns), ((1, 1), (0, 0)))
    return [_squares((3 - 2 * x[1:-1]) * x[1:-1] - x[:-2] - 2 * x[2:] + 1)]


def _squares(terms: Floats) -> Floats:
    total: Floats = (terms**2).sum(axis=0)
    return total


PROBLEMS = (
    ShortProblem("Branin", "Branin 1972", [real(-5, 10), real(0, 15)], branin, 0.397887),
    ShortProblem("six-hump camel", "Dixon and Szegő 1978", [real(-3, 3), real(-2, 2)], camel, -1.031628),
    ShortProblem("Bard fit", _MGH, [real(0, 1), real(0.1, 5), real(0.1, 5)], _bard, 8.21487e-3),
    ShortProblem(
        "gas compressor",
        "Beightler and Phillips 1976",
        [real(10, 55), real(1.1, 2), real(10, 40)],
        _compressor,
        2.96438e6,
    ),
    ShortProblem("Rosenbrock", "Rosenbrock 1960", [real(-2.048, 2.048)] * 4, rosenbrock, 0),
    ShortProblem("enzyme fit", "Kowalik and Osborne 1968", [real(0, 1)] * 4, _enzyme, 3.07505e-4),
    ShortProblem("Shekel 7", "Dixon and Szegő 1978", [real(0, 10)] * 4, _shekel, -10.4029),
    ShortProblem("Ackley", "Ackley 1987", [real(-5, 10)] * 5, _ackley, 0),
    ShortProblem(
        "Osborne fit",
        _MGH,
        [real(0, 1), real(0, 3), real(-3, 0), real(0.001, 0.05), real(0.001, 0.05)],
        _osborne,
        5.46489e-5,
    ),
    ShortProblem("Hartmann 6", "Dixon and Szegő 1978", [real(0, 1)] * 6, hartmann, -3.32237),
    ShortProblem("Levy", "Levy and Montalvo 1985", [real(-10, 10)] * 6, _levy, 0),
    ShortProblem("Powell singular", _MGH, [real(-4, 5)] * 8, _powell, 0),
    ShortProblem("Trid", "Neumaier's third problem", [real(-100, 100)] * 10, _trid, -210),
    ShortProblem("Broyden tridiagonal", _MGH, [real(-2, 0.5)] * 12, _broyden, 0),
)
