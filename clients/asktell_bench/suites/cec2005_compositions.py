"""F15 to F25 of CEC 2005: blends of ten shifted, stretched and rotated blocks."""

import math

import numpy as np

from asktell_bench.problems import Floats, Noise, Rows
from asktell_bench.suites.blocks import (
    ackley,
    elliptic,
    griewank,
    griewank_of_rosenbrock,
    rastrigin,
    scaffer,
    sphere,
    transformed,
    weierstrass,
)
from asktell_bench.suites.cec2005_data import table
from optim_core.kernels import kernel

# By family of functions: each component's width (sigma) and scale (lambda).
_WIDTHS = {
    1: (1, 1, 1, 1, 1, 1, 1, 1, 1, 1),
    2: (1, 2, 1.5, 1.5, 1, 1, 1.5, 1.5, 2, 2),
    3: (1, 1, 1, 1, 1, 2, 2, 2, 2, 2),
    4: (2, 2, 2, 2, 2, 2, 2, 2, 2, 2),
}
_SCALES = {
    1: (1, 1, 10, 10, 1 / 12, 1 / 12, 5 / 32, 5 / 32, 1 / 20, 1 / 20),
    2: (5 / 16, 5 / 32, 2, 1, 1 / 10, 1 / 20, 20, 10, 1 / 6, 1 / 12),
    3: (1 / 4, 1 / 20, 5, 1, 5, 1, 50, 10, 1 / 8, 1 / 40),
    4: (10, 1 / 4, 1, 5 / 32, 1, 1 / 20, 1 / 10, 1, 1 / 20, 1 / 20),
}


def noisy(rows: Rows, strength: float, noise: Noise) -> Rows:
    if noise is None:
        return rows
    return lambda x: rows(x) * (1.0 + strength * np.abs(noise.standard_normal(len(x))))


def composition(number: int, dim: int, noise: Noise) -> Rows:
    """The function without its bias, and without the noise that F17 adds to the whole."""
    family = number // 3 - 4
    components = _components(family, noise)
    widths, scales = np.array(_WIDTHS[family], np.float64), np.array(_SCALES[family], np.float64)
    centres = table(f"hybrid_func{family}_data", dim)
    matrices = table(f"hybrid_func{family}_{'HM' if number == 22 else 'M'}_D{dim}", dim).reshape(10, dim, dim)
    if family == 2:
        centres[9] = 0.0
    if number == 15:
        matrices[:] = np.eye(dim)
    if number == 19:
        widths[0], scales[0] = 0.1, 1 / 64
    if number == 20:
        centres[0, 1::2] = 5.0
    parts = list(zip(components, centres, matrices / scales[:, None, None], strict=True))
    corner, origin = np.full((1, dim), 5.0), np.zeros(dim)
    norms = np.concatenate([block(transformed(corner, origin, matrix)) for block, _, matrix in parts])

    def blend(x: Floats) -> Floats:
        values = np.array([block(transformed(x, centre, matrix)) for block, centre, matrix in parts])
        return _weighted(x, values, norms, centres, widths)

    return (lambda x: blend(_snapped(x, centres[0]))) if number == 23 else blend


def _components(family: int, noise: Noise) -> list[Rows]:
    if family == 4:
        steps = [_stepped(scaffer), _stepped(rastrigin)]
        smooth = [weierstrass, scaffer, griewank_of_rosenbrock, ackley, rastrigin, griewank]
        return [*smooth, *steps, elliptic, noisy(sphere, 0.1, noise)]
    pairs = {
        1: (rastrigin, weierstrass, griewank, ackley, sphere),
        2: (ackley, rastrigin, sphere, weierstrass, griewank),
        3: (scaffer, rastrigin, griewank_of_rosenbrock, weierstrass, griewank),
    }
    return [block for block in pairs[family] for _ in range(2)]


def _stepped(block: Rows) -> Rows:
    return lambda z: block(_snapped(z, np.zeros(z.shape[1])))


@kernel
def _snapped(x: Floats, centre: Floats) -> Floats:
    """Coordinates at least 1/2 from the centre go to the nearest half, with ties away from zero."""
    snapped = np.empty(x.shape)
    for row in range(len(x)):
        for i in range(len(centre)):
            t = x[row, i]
            half = math.copysign(0.5 * np.floor(2.0 * abs(t) + 0.5), t)
            snapped[row, i] = t if abs(t - centre[i]) < 0.5 else half
    return snapped


@kernel
def _weighted(x: Floats, values: Floats, norms: Floats, centres: Floats, widths: Floats) -> Floats:
    rows, dim = x.shape
    blended, weights = np.empty(rows), np.empty(10)
    for row in range(rows):
        largest = 0.0
        for k in range(10):
            squares = 0.0
            for i in range(dim):
                offset = x[row, i] - centres[k, i]
                squares += offset * offset
            weights[k] = math.exp(-squares / (2.0 * dim * widths[k] * widths[k]))
            largest = max(largest, weights[k])
        damping = 1.0 - largest**10
        total = total_weight = 0.0
        for k in range(10):
            weight = weights[k] if weights[k] == largest else weights[k] * damping
            if largest == 0.0:  # so far away that every weight has underflowed
                weight = 1.0
            total += weight * (2000.0 * values[k, row] / norms[k] + 100.0 * k)
            total_weight += weight
        blended[row] = total / total_weight
    return blended
