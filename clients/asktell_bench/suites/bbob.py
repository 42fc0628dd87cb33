"""The 24 noiseless functions of BBOB, as the ioh package implements them."""

from typing import Any

import numpy as np

from asktell._extras import require
from asktell_bench.problems import Floats, Problem


def ioh_problem(number: int, dim: int, instance: int) -> Any:
    return require("ioh", "bench").get_problem(number, instance=instance, dimension=dim)


def make(number: int, dim: int, instance: int) -> Problem:
    name = f"bbob/f{number}"
    if dim < 2:
        raise ValueError(f"{name} needs at least 2 dimensions, not {dim}")
    function = ioh_problem(number, dim, instance)

    def rows(x: Floats) -> Floats:
        return np.array(function(x.tolist()) if len(x) else [])

    return Problem(name, dim, rows, (-5.0, 5.0), function.optimum.y)
