"""Shifted quadratics with integer parameters or with noise. Their least value is 0."""

import numpy as np

from asktell_bench.design.problem import DesignProblem
from asktell_bench.problems import Floats
from optim_core.space import Parameter, Space


def mixed_sphere(dim: int = 10, instance: int = 0) -> DesignProblem:
    """Every second parameter is an integer. A value below 1 means that all of those are exact."""
    return _mixed("mixed sphere", np.ones(dim), instance)


def mixed_ellipsoid(dim: int = 10, instance: int = 0) -> DesignProblem:
    """The mixed sphere with weights from 1 to a million, so integers are among the lightest and heaviest."""
    return _mixed("mixed ellipsoid", np.logspace(0, 6, dim), instance)


def noisy_sphere(dim: int = 10, instance: int = 0, noise: float = 1.0) -> DesignProblem:
    centre = np.random.default_rng([instance, dim]).uniform(-4, 4, dim)
    space = Space.box(np.full(dim, -5.0), np.full(dim, 5.0))
    return _quadratic("noisy sphere", space, np.ones(dim), centre, noise)


def _mixed(name: str, weights: Floats, instance: int) -> DesignProblem:
    centre = np.random.default_rng([instance, len(weights)]).uniform(-8, 8, len(weights))
    centre[::2] = np.rint(centre[::2])
    space = Space([Parameter(f"x{j}", -10, 10, step=0 if j % 2 else 1) for j in range(len(weights))])
    return _quadratic(name, space, weights, centre, 0.0)


def _quadratic(name: str, space: Space, weights: Floats, centre: Floats, noise: float) -> DesignProblem:
    return DesignProblem(name, space, lambda x: (x - centre) ** 2 @ weights, noise=noise, optimum=0.0)
