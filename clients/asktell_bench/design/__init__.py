"""Problems with what real designs have: stepped parameters, constraints, noise, several objectives."""

from asktell_bench.design.engineering import pressure_vessel, welded_beam
from asktell_bench.design.fronts import dtlz2, zdt
from asktell_bench.design.problem import DesignProblem, Run, solve
from asktell_bench.design.quadratics import mixed_ellipsoid, mixed_sphere, noisy_sphere

__all__ = [
    "DesignProblem",
    "Run",
    "dtlz2",
    "mixed_ellipsoid",
    "mixed_sphere",
    "noisy_sphere",
    "pressure_vessel",
    "solve",
    "welded_beam",
    "zdt",
]
