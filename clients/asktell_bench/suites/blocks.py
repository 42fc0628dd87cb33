"""The classic functions of any dimension, from which the suites are built. Each maps rows to values.

The costly ones first fill a flat array of terms and then sum its rows. Without a running sum or a call to
libm in it, the first loop compiles to SIMD instructions.
"""

import math

import numpy as np

from asktell_bench.problems import Floats
from optim_core.kernels import kernel, subroutine

# Taylor's series of sin(pi r), highest power first. The first term left out is 1e-18 at |r| = 1/2.
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(10, -1, -1))


@subroutine
def _sin_pi(t: float) -> float:
    """sin(pi t), within a few units of the last place."""
    whole = np.rint(t)
    r = t - whole
    q = r * r
    c = _SINE
    high = ((((c[0] * q + c[1]) * q + c[2]) * q + c[3]) * q + c[4]) * q + c[5]
    series = ((((high * q + c[6]) * q + c[7]) * q + c[8]) * q + c[9]) * q + c[10]
    sine: float = r * series * (1.0 - 2.0 * abs(whole - 2.0 * np.rint(0.5 * whole)))
    return sine


@subroutine
def _cos_pi(t: float) -> float:
    sine = _sin_pi(0.5 * t)
    return 1.0 - 2.0 * sine * sine


@subroutine
def _row_sums(terms: Floats, z: Floats) -> Floats:
    rows, dim = z.shape
    sums = np.empty(rows)
    for row in range(rows):
        total = 0.0
        for i in range(dim):
            total += terms[row * dim + i]
        sums[row] = total
    return sums


@subroutine
def _valley(u: float, v: float) -> float:
    return 100.0 * (u * u - v) * (u * u - v) + (u - 1.0) * (u - 1.0)


@subroutine
def _successors(z: Floats) -> Floats:
    """Flat, with each coordinate replaced by the next one of its row, and the last by the first."""
    rows, dim = z.shape
    following = np.empty(z.size)
    for row in range(rows):
        for i in range(dim):
            following[row * dim + i] = z[row, i + 1 if i + 1 < dim else 0]
    return following


@kernel
def sphere(z: Floats) -> Floats:
    flat, terms = z.ravel(), np.empty(z.size)
    for i in range(z.size):
        terms[i] = flat[i] * flat[i]
    return _row_sums(terms, z)


@kernel
def schwefel_1_2(z: Floats) -> Floats:
    values = np.empty(len(z))
    for row in range(len(z)):
        prefix = total = 0.0
        for i in range(z.shape[1]):
            prefix += z[row, i]
            total += prefix * prefix
        values[row] = total
    return values


@kernel
def elliptic(z: Floats) -> Floats:
    dim = z.shape[1]
    values = np.zeros(len(z))
    for i in range(dim):
        weight = 1e6 ** (i / (dim - 1))
        for row in range(len(z)):
            values[row] += weight * z[row, i] * z[row, i]
    return values


@kernel
def rosenbrock(z: Floats) -> Floats:
    values = np.empty(len(z))
    for row in range(len(z)):
        total = 0.0
        for i in range(z.shape[1] - 1):
            total += _valley(z[row, i], z[row, i + 1])
        values[row] = total
    return values


@kernel
def griewank(z: Floats) -> Floats:
    rows, dim = z.shape
    scales, cosines, values = np.empty(dim), np.empty(z.size), np.empty(rows)
    for i in range(dim):
        scales[i] = 1.0 / (math.pi * math.sqrt(i + 1.0))
    for row in range(rows):
        for i in range(dim):
            cosines[row * dim + i] = z[row, i] * scales[i]
    for i in range(z.size):
        cosines[i] = _cos_pi(cosines[i])
    for row in range(rows):
        squares, product = 0.0, 1.0
        for i in range(dim):
            squares += z[row, i] * z[row, i]
            product *= cosines[row * dim + i]
        values[row] = squares / 4000.0 - product + 1.0
    return values


@kernel
def ackley(z: Floats) -> Floats:
    dim = z.shape[1]
    flat, squares, cosines = z.ravel(), np.empty(z.size), np.empty(z.size)
    for i in range(z.size):
        squares[i] = flat[i] * flat[i]
        cosines[i] = _cos_pi(2.0 * flat[i])
    values, waves = _row_sums(squares, z), _row_sums(cosines, z)
    for row in range(len(z)):
        funnel = 20.0 - 20.0 * math.exp(-0.2 * math.sqrt(values[row] / dim))
        values[row] = funnel + (math.e - math.exp(waves[row] / dim))
    return values


@kernel
def rastrigin(z: Floats) -> Floats:
    flat, terms = z.ravel(), np.empty(z.size)
    for i in range(z.size):
        terms[i] = flat[i] * flat[i] - 10.0 * _cos_pi(2.0 * flat[i]) + 10.0
    return _row_sums(terms, z)


@kernel
def schwefel_2_26(z: Floats) -> Floats:
    flat, terms = z.ravel(), np.empty(z.size)
    for i in range(z.size):
        terms[i] = -flat[i] * _sin_pi(math.sqrt(abs(flat[i])) * (1.0 / math.pi))
    return _row_sums(terms, z)


@kernel
def weierstrass(z: Floats) -> Floats:
    """Each of the 21 angles is three times the last, so a complex cube takes the place of a cosine."""
    flat, cosines, sines, terms = z.ravel(), np.empty(z.size), np.empty(z.size), np.empty(z.size)
    for i in range(z.size):
        cosines[i], sines[i] = -_cos_pi(2.0 * flat[i]), -_sin_pi(2.0 * flat[i])
        terms[i] = cosines[i] + 1.0
    weight = 1.0
    for _ in range(20):
        weight *= 0.5
        for i in range(z.size):
            c, s = cosines[i], sines[i]
            c, s = c * (c * c - 3.0 * (s * s)), s * (3.0 * (c * c) - s * s)
            cosines[i], sines[i] = c, s
            terms[i] += weight * (c + 1.0)
    return _row_sums(terms, z)


@kernel
def scaffer(z: Floats) -> Floats:
    """Scaffer's F6, summed over the ring of neighbouring coordinates."""
    flat, terms = z.ravel(), _successors(z)
    for i in range(z.size):
        q = flat[i] * flat[i] + terms[i] * terms[i]
        sine, damping = _sin_pi(math.sqrt(q) / math.pi), 1.0 + 0.001 * q
        terms[i] = 0.5 + (sine * sine - 0.5) / (damping * damping)
    return _row_sums(terms, z)


@kernel
def griewank_of_rosenbrock(z: Floats) -> Floats:
    flat, terms = z.ravel(), _successors(z)
    for i in range(z.size):
        t = _valley(flat[i], terms[i])
        terms[i] = t * t / 4000.0 - _cos_pi(t / math.pi) + 1.0
    return _row_sums(terms, z)


@kernel
def sin_pi(t: Floats) -> Floats:
    """sin(pi t) of every element, several times faster than libm."""
    flat, sines = t.ravel(), np.empty(t.shape)
    flat_sines = sines.ravel()
    for i in range(t.size):
        flat_sines[i] = _sin_pi(flat[i])
    return sines


@kernel
def transformed(x: Floats, centre: Floats, matrix: Floats) -> Floats:
    """(x - centre) @ matrix. Unlike BLAS, it gives a row the same bits whatever rows come with it."""
    rows, dim = x.shape
    width = matrix.shape[1]
    # Transposed, so that the inner loop is long and runs over the rows.
    offsets, sums, z = np.empty((dim, rows)), np.empty(rows), np.empty((rows, width))
    for row in range(rows):
        for i in range(dim):
            offsets[i, row] = x[row, i] - centre[i]
    for j in range(width):
        for row in range(rows):
            sums[row] = 0.0
        for i in range(0, dim, 2):  # every dimension with a matrix is even
            first, second = matrix[i, j], matrix[i + 1, j]
            for row in range(rows):
                sums[row] += offsets[i, row] * first + offsets[i + 1, row] * second
        for row in range(rows):
            z[row, j] = sums[row]
    return z
