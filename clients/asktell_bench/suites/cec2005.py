"""The 25 functions of CEC 2005, as the organisers' C implementation defines them.

Suganthan, Hansen, Liang, Deb, Chen, Auger and Tiwari, "Problem Definitions and Evaluation Criteria for the
CEC 2005 Special Session on Real-Parameter Optimization", KanGAL Report 2005005.
"""

import math

import numpy as np

from asktell_bench.problems import Floats, Noise, Problem, Rows
from asktell_bench.suites import blocks
from asktell_bench.suites.cec2005_compositions import composition, noisy
from asktell_bench.suites.cec2005_data import table

DIMS = (2, 10, 30, 50)

# The functions that are one block, shifted and perhaps rotated: block, shift file, matrix file.
_SHIFTED = {
    1: (blocks.sphere, "sphere_func_data", None),
    2: (blocks.schwefel_1_2, "schwefel_102_data", None),
    3: (blocks.elliptic, "high_cond_elliptic_rot_data", "elliptic"),
    4: (blocks.schwefel_1_2, "schwefel_102_data", None),
    6: (blocks.rosenbrock, "rosenbrock_func_data", None),
    7: (blocks.griewank, "griewank_func_data", "griewank"),
    8: (blocks.ackley, "ackley_func_data", "ackley"),
    9: (blocks.rastrigin, "rastrigin_func_data", None),
    10: (blocks.rastrigin, "rastrigin_func_data", "rastrigin"),
    11: (blocks.weierstrass, "weierstrass_data", "weierstrass"),
    13: (blocks.griewank_of_rosenbrock, "EF8F2_func_data", None),
    14: (blocks.scaffer, "E_ScafferF6_func_data", "E_ScafferF6"),
}
_BOXES = {
    **dict.fromkeys((1, 2, 3, 4, 5, 6, 14), (-100.0, 100.0)),
    7: (0.0, 600.0),
    8: (-32.0, 32.0),
    11: (-0.5, 0.5),
    12: (-math.pi, math.pi),
    13: (-3.0, 1.0),
    25: (2.0, 5.0),
}


def make(number: int, dim: int, noise: Noise) -> Problem:
    name = f"cec2005/f{number}"
    if dim not in DIMS:
        raise ValueError(f"{name} is defined in 2, 10, 30 and 50 dimensions, not {dim}")
    if number in _SHIFTED:
        error = _shifted(number, dim)
    elif number == 5:
        error = _schwefel_2_6(dim)
    elif number == 12:
        error = _schwefel_2_13(dim)
    else:
        error = composition(number, dim, noise)
    if number in (4, 17):
        error = noisy(error, 0.4 if number == 4 else 0.2, noise)
    bias = table("fbias_data", 25)[0, number - 1]
    box = _BOXES.get(number, (-5.0, 5.0))
    return Problem(name, dim, lambda x: error(x) + bias, box, bias, bounded=number not in (7, 25))


def _shifted(number: int, dim: int) -> Rows:
    block, shift_file, matrix_file = _SHIFTED[number]
    centre = table(shift_file, dim)[0]
    if number == 8:
        centre[::2] = -32.0
    if matrix_file:
        matrix = table(f"{matrix_file}_M_D{dim}", dim)
        return lambda x: block(blocks.transformed(x, centre, matrix))
    if number in (6, 13):
        return lambda x: block(x - centre + 1.0)
    return lambda x: block(x - centre)


def _schwefel_2_6(dim: int) -> Rows:
    rows = table("schwefel_206_data", dim)
    centre, matrix = rows[0], rows[1 : dim + 1].T.copy()
    centre[: math.ceil(dim / 4)] = -100.0
    centre[3 * dim // 4 - 1 :] = 100.0
    return lambda x: np.abs(blocks.transformed(x, centre, matrix)).max(axis=1)


def _schwefel_2_13(dim: int) -> Rows:
    rows = table("schwefel_213_data", dim)
    matrix = np.hstack([rows[:dim], rows[100 : 100 + dim]]).T.copy()

    def sines_and_cosines(x: Floats) -> Floats:
        half_turns = x / math.pi
        return blocks.sin_pi(np.concatenate([half_turns, half_turns + 0.5], axis=1))

    centre = sines_and_cosines(rows[200:])[0]
    return lambda x: blocks.sphere(blocks.transformed(sines_and_cosines(x), centre, matrix))
