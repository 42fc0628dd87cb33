"""The operators of differential evolution. A trial is `donors`, `mutate`, `cross`, then `bounds.repair`.

Each constant is the position of its name in the `Literal` above it.
"""

from typing import Literal

import numpy as np

from optim_core.arrays import Floats, Rng
from optim_core.kernels import inlined
from optim_core.kernels.draws import below, random_word, uniform

Mutation = Literal[
    "rand/1", "best/1", "current-to-best/1", "current-to-pbest/1", "current-to-rand/1", "best/2", "rand/2"
]
RAND_1, BEST_1, CURRENT_TO_BEST, CURRENT_TO_PBEST, CURRENT_TO_RAND, BEST_2, RAND_2 = range(7)
SMALLEST_POPULATION = (4, 4, 4, 4, 4, 5, 6)

Crossover = Literal["bin", "exp"]
BINOMIAL, EXPONENTIAL = range(2)

Donors = tuple[int, int, int, int, int]


@inlined
def another(rng: Rng, count: int, a: int, b: int, c: int, d: int, e: int) -> int:
    """One of 0 .. count - 1 that is none of a .. e, which may repeat. One must be left."""
    while True:
        pick = below(rng, count)
        if pick != a and pick != b and pick != c and pick != d and pick != e:
            return pick


@inlined
def donors(
    rng: Rng, mutation: int, size: int, target: int, leader: int, archive: int, archived: int
) -> Donors:
    """Rows (base, a, b, c, d) for `mutate`, from members 0 .. size - 1.

    `leader` is the best member, or one of the best for current-to-pbest. That mutation also draws on
    `archived` former members, kept from row `archive` on.
    """
    r1 = another(rng, size, target, target, target, target, target)
    if mutation == CURRENT_TO_PBEST:
        r2 = another(rng, size + archived, target, r1, r1, r1, r1)
        return target, leader, target, r1, r2 if r2 < size else archive + r2 - size
    r2 = another(rng, size, target, r1, r1, r1, r1)
    if mutation == BEST_1:
        return leader, r1, r2, r2, r2
    if mutation == CURRENT_TO_BEST:
        return target, leader, target, r1, r2
    r3 = another(rng, size, target, r1, r2, r2, r2)
    if mutation == RAND_1:
        return r1, r2, r3, r3, r3
    if mutation == CURRENT_TO_RAND:
        return target, r1, target, r2, r3
    r4 = another(rng, size, target, r1, r2, r3, r3)
    if mutation == BEST_2:
        return leader, r1, r2, r3, r4
    return r1, r2, r3, r4, another(rng, size, target, r1, r2, r3, r4)


@inlined
def mutate(parents: Floats, rows: Donors, f: float, x: Floats, i: int) -> None:
    """`x[i] = base + f (a - b) + f (c - d)`, which is every mutation for some choice of rows."""
    base, a, b, c, d = rows
    for j in range(x.shape[1]):
        x[i, j] = parents[base, j] + f * ((parents[a, j] - parents[b, j]) + (parents[c, j] - parents[d, j]))


@inlined
def cross(rng: Rng, crossover: int, parents: Floats, target: int, cr: float, x: Floats, i: int) -> None:
    """Put some of the target's coordinates back into the mutant `x[i]`, which keeps at least one."""
    dim = x.shape[1]
    kept = below(rng, dim)
    if crossover == BINOMIAL:
        threshold, bits = int(cr * 65536.0 + 0.5), 0
        for j in range(dim):  # one random word decides four coordinates
            bits = bits >> 16 if j & 3 else int(np.int64(random_word(rng)))
            mutant, parent = x[i, j], parents[target, j]
            x[i, j] = mutant if (bits & 0xFFFF < threshold) | (j == kept) else parent
    else:
        length = 1
        while length < dim and uniform(rng) < cr:
            length += 1
        for offset in range(kept + length, kept + dim):
            j = offset if offset < dim else offset - dim
            x[i, j] = parents[target, j]
