"""Problems with several objectives, whose Pareto fronts lie within the unit cube."""

import numpy as np

from asktell_bench.design.problem import DesignProblem
from asktell_bench.problems import Floats
from optim_core.space import Space


def zdt(number: int, dim: int = 30) -> DesignProblem:
    """Zitzler, Deb and Thiele's problems: the front of 1 is convex, of 2 concave, of 3 in five pieces."""
    if number not in (1, 2, 3) or dim < 2:
        raise ValueError(f"there are ZDT 1, 2 and 3, in 2 or more dimensions; not {number} in {dim}")

    def values(x: Floats) -> Floats:
        first = x[:, 0]
        distance = 1 + 9 * x[:, 1:].sum(axis=1) / (dim - 1)
        ratio = first / distance
        shape = 1 - (ratio**2 if number == 2 else np.sqrt(ratio))
        if number == 3:
            shape -= ratio * np.sin(10 * np.pi * first)
        return np.array([first, distance * shape]).T

    return DesignProblem(f"ZDT{number}", Space.box(np.zeros(dim), np.ones(dim)), values, objectives=2)


def dtlz2(objectives: int = 3) -> DesignProblem:
    """Deb, Thiele, Laumanns and Zitzler's second problem: the front is a part of the unit sphere."""
    if objectives < 2:
        raise ValueError(f"DTLZ2 has 2 or more objectives, not {objectives}")
    dim = objectives + 9

    def values(x: Floats) -> Floats:
        angles = x[:, : objectives - 1] * (np.pi / 2)
        point = np.ones((len(x), objectives))
        point[:, 1:] = np.cumprod(np.cos(angles), axis=1)
        point[:, :-1] *= np.sin(angles)
        radius = 1 + ((x[:, objectives - 1 :] - 0.5) ** 2).sum(axis=1, keepdims=True)
        scaled: Floats = radius * point[:, ::-1]
        return scaled

    return DesignProblem("DTLZ2", Space.box(np.zeros(dim), np.ones(dim)), values, objectives=objectives)
