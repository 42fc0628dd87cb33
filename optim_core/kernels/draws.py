"""Random numbers whose whole state is four words in an array: cheap to pass to a kernel, and to save.

The generator is xoshiro256++ (Blackman and Vigna, "Scrambled linear pseudorandom number generators", 2021).
"""

import math

import numpy as np

from optim_core.arrays import Floats, Rng
from optim_core.kernels import kernel, subroutine


def seeded(seed: int | None) -> Rng:
    return np.random.SeedSequence(seed).generate_state(4, np.uint64).astype(np.uint64)


def spawn(rng: Rng) -> Rng:
    """An independent generator for a part of an algorithm. Advances `rng`."""
    return seeded(int(uniforms(rng, 1)[0] * 2**53))


@subroutine
def _rotate(word: np.uint64, bits: int) -> np.uint64:
    return (word << np.uint64(bits)) | (word >> np.uint64(64 - bits))


@subroutine
def random_word(rng: Rng) -> np.uint64:
    a, b, c, d = rng[0], rng[1], rng[2], rng[3]
    word: np.uint64 = _rotate(a + d, 23) + a
    c ^= a
    d ^= b
    rng[0], rng[1], rng[2], rng[3] = a ^ d, b ^ c, c ^ (b << np.uint64(17)), _rotate(d, 45)
    return word


@subroutine
def mixed(number: int) -> int:
    """A hash: the finaliser of Steele, Lea and Flood's SplitMix64, cut to 63 bits."""
    word = np.uint64(number) + np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((word ^ (word >> np.uint64(31))) >> np.uint64(1)))


@subroutine
def uniform(rng: Rng) -> float:
    """In [0, 1)."""
    return float(np.int64(random_word(rng) >> np.uint64(11))) * 2.0**-53


@subroutine
def below(rng: Rng, count: int) -> int:
    """One of 0 .. count - 1."""
    return int(uniform(rng) * count)


@subroutine
def normal(rng: Rng) -> float:
    while True:  # Marsaglia's polar method
        u, v = 2.0 * uniform(rng) - 1.0, 2.0 * uniform(rng) - 1.0
        radius = u * u + v * v
        if 0.0 < radius < 1.0:
            return u * math.sqrt(-2.0 * math.log(radius) / radius)


@subroutine
def cauchy(rng: Rng) -> float:
    return math.tan(math.pi * (uniform(rng) - 0.5))


@subroutine
def uniform_point(rng: Rng, lower: Floats, upper: Floats, point: Floats) -> None:
    for j in range(point.size):
        point[j] = min(lower[j] + uniform(rng) * (upper[j] - lower[j]), upper[j])


@kernel
def uniform_points(rng: Rng, lower: Floats, upper: Floats, x: Floats) -> None:
    for i in range(len(x)):
        uniform_point(rng, lower, upper, x[i])


@kernel
def uniforms(rng: Rng, count: int) -> Floats:
    draws = np.empty(count)
    for i in range(count):
        draws[i] = uniform(rng)
    return draws


@kernel
def normals(rng: Rng, count: int) -> Floats:
    draws = np.empty(count)
    for i in range(count):
        draws[i] = normal(rng)
    return draws
