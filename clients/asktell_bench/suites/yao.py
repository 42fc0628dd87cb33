"""The Yao-Liu suite, as Vesterstrøm and Thomsen use it: f1-f13 in any dimension, and eight small functions.

Vesterstrøm and Thomsen, "A Comparative Study of Differential Evolution, Particle Swarm Optimization, and
Evolutionary Algorithms on Numerical Benchmark Problems", CEC 2004, Table I and the appendix.
"""

import math

import numpy as np

from asktell_bench.catalog import own_dim
from asktell_bench.problems import Floats, Noise, Problem, Rows
from asktell_bench.suites import blocks
from optim_core.kernels import kernel, subroutine

_KOWALIK_A = (0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246)
_KOWALIK_B = tuple(1 / b for b in (0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16))
# A row for each of Shekel's wells: its centre, then the inverse of its depth.
_WELLS = np.array(
    [
        [4, 4, 4, 4, 0.1],
        [1, 1, 1, 1, 0.2],
        [8, 8, 8, 8, 0.2],
        [6, 6, 6, 6, 0.4],
        [3, 7, 3, 7, 0.4],
        [2, 9, 2, 9, 0.6],
        [5, 5, 3, 3, 0.3],
        [8, 1, 8, 1, 0.7],
        [6, 2, 6, 2, 0.5],
        [7, 3.6, 7, 3.6, 0.5],
    ]
)


@kernel
def _schwefel_2_22(x: Floats) -> Floats:
    values = np.empty(len(x))
    for row in range(len(x)):
        total, product = 0.0, 1.0
        for t in x[row]:
            total += abs(t)
            product *= abs(t)
        values[row] = total + product
    return values


@kernel
def _schwefel_2_21(x: Floats) -> Floats:
    values = np.empty(len(x))
    for row in range(len(x)):
        largest = 0.0
        for i in range(x.shape[1]):
            largest = np.maximum(largest, abs(x[row, i]))
        values[row] = largest
    return values


def _step(x: Floats) -> Floats:
    return blocks.sphere(np.floor(x + 0.5))


@kernel
def _quartic(x: Floats) -> Floats:
    values = np.empty(len(x))
    for row in range(len(x)):
        total = 0.0
        for i in range(x.shape[1]):
            total += (i + 1) * x[row, i] ** 4
        values[row] = total
    return values


@subroutine
def _penalty(x: Floats, free: float) -> float:
    total = 0.0
    for i in range(len(x)):
        total += 100.0 * max(abs(x[i]) - free, 0.0) ** 4
    return total


@subroutine
def _ripples(offsets: Floats, sines: Floats, height: float) -> float:
    """What the two penalized functions share: all but the last coordinate's own term."""
    total = height * sines[0] ** 2
    for i in range(len(offsets) - 1):
        total += offsets[i] ** 2 * (1.0 + height * sines[i + 1] ** 2)
    return float(total)


@kernel
def _first_penalized(x: Floats, offsets: Floats, sines: Floats) -> Floats:
    values = np.empty(len(x))
    for row in range(len(x)):
        total = _ripples(offsets[row], sines[row], 10.0) + offsets[row, -1] ** 2
        values[row] = math.pi / x.shape[1] * total + _penalty(x[row], 10.0)
    return values


@kernel
def _second_penalized(x: Floats, offsets: Floats, sines: Floats) -> Floats:
    values = np.empty(len(x))
    for row in range(len(x)):
        last = offsets[row, -1] ** 2 * (1.0 + math.sin(2.0 * math.pi * offsets[row, -1]) ** 2)
        values[row] = 0.1 * (_ripples(offsets[row], sines[row], 1.0) + last) + _penalty(x[row], 5.0)
    return values


def _penalized_1(x: Floats) -> Floats:
    offsets = 0.25 * (x + 1.0)
    return _first_penalized(x, offsets, blocks.sin_pi(offsets))


def _penalized_2(x: Floats) -> Floats:
    offsets = x - 1.0
    return _second_penalized(x, offsets, blocks.sin_pi(3.0 * offsets))


@kernel
def _foxholes(x: Floats) -> Floats:
    values = np.empty(len(x))
    for row in range(len(x)):
        total = 1.0 / 500.0
        for j in range(25):
            u, v = x[row, 0] - 16.0 * (j % 5 - 2), x[row, 1] - 16.0 * (j // 5 - 2)
            total += 1.0 / (j + 1.0 + u**6 + v**6)
        values[row] = 1.0 / total
    return values


@kernel
def _kowalik(x: Floats) -> Floats:
    values = np.zeros(len(x))
    for i in range(11):
        a, b = _KOWALIK_A[i], _KOWALIK_B[i]
        for row in range(len(x)):
            values[row] += (a - x[row, 0] * b * (b + x[row, 1]) / (b * (b + x[row, 2]) + x[row, 3])) ** 2
    return values


@kernel
def _six_hump_camel(x: Floats) -> Floats:
    values = np.empty(len(x))
    for row in range(len(x)):
        u, v = x[row, 0], x[row, 1]
        values[row] = 4.0 * u**2 - 2.1 * u**4 + u**6 / 3.0 + u * v - 4.0 * v**2 + 4.0 * v**4
    return values


@kernel
def _branin(x: Floats) -> Floats:
    values = np.empty(len(x))
    for row in range(len(x)):
        u = x[row, 0] / math.pi
        valley = x[row, 1] - 1.275 * u * u + 5.0 * u - 6.0
        values[row] = valley**2 + (10.0 - 1.25 / math.pi) * math.cos(x[row, 0]) + 10.0
    return values


@kernel
def _goldstein_price(x: Floats) -> Floats:
    values = np.empty(len(x))
    for row in range(len(x)):
        s, d = x[row, 0] + x[row, 1], 2.0 * x[row, 0] - 3.0 * x[row, 1]
        first = 1.0 + (s + 1.0) ** 2 * (19.0 - 14.0 * s + 3.0 * s * s)
        values[row] = first * (30.0 + d * d * (18.0 - 16.0 * d + 3.0 * d * d))
    return values


@kernel
def _shekel(x: Floats, wells: Floats) -> Floats:
    values = np.zeros(len(x))
    for row in range(len(x)):
        for k in range(len(wells)):
            squares = wells[k, 4]
            for i in range(4):
                squares += (x[row, i] - wells[k, i]) ** 2
            values[row] -= 1.0 / squares
    return values


# The function, its range in every coordinate, and its least value (for f8, per coordinate).
_FUNCTIONS: dict[int, tuple[Rows, tuple[float, float], float]] = {
    1: (blocks.sphere, (-5.12, 5.12), 0.0),
    2: (_schwefel_2_22, (-10, 10), 0.0),
    3: (blocks.schwefel_1_2, (-100, 100), 0.0),
    4: (_schwefel_2_21, (-100, 100), 0.0),
    5: (blocks.rosenbrock, (-30, 30), 0.0),
    6: (_step, (-100, 100), 0.0),
    7: (_quartic, (-1.28, 1.28), 0.0),
    8: (blocks.schwefel_2_26, (-500, 500), -418.9828872724337),
    9: (blocks.rastrigin, (-5.12, 5.12), 0.0),
    10: (blocks.ackley, (-32, 32), 0.0),
    11: (blocks.griewank, (-600, 600), 0.0),
    12: (_penalized_1, (-50, 50), 0.0),
    13: (_penalized_2, (-50, 50), 0.0),
    14: (_foxholes, (-65.54, 65.54), 0.9980038377944498),
    15: (_kowalik, (-5, 5), 0.0003074859878056051),
    16: (_six_hump_camel, (-5, 5), -1.0316284534898774),
    17: (_branin, (-5, 15), 1.25 / math.pi),
    18: (_goldstein_price, (-2, 2), 3.0),
    21: (lambda x: _shekel(x, _WELLS[:5]), (0, 10), -10.153199679058229),
    22: (lambda x: _shekel(x, _WELLS[:7]), (0, 10), -10.402940566818664),
    23: (lambda x: _shekel(x, _WELLS), (0, 10), -10.536409816692046),
}


def make(number: int, dim: int, noise: Noise) -> Problem:
    name = f"yao/f{number}"
    if (only := own_dim(name)) not in (None, dim):
        raise ValueError(f"{name} is defined in {only} dimensions, not {dim}")
    if dim < 2:
        raise ValueError(f"{name} needs at least 2 dimensions, not {dim}")
    rows, box, optimum = _FUNCTIONS[number]
    if number == 7 and noise is not None:
        return Problem(name, dim, lambda x: _quartic(x) + noise.random(len(x)), box, optimum)
    return Problem(name, dim, rows, box, optimum * dim if number == 8 else optimum)
