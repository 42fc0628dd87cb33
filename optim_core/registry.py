"""The algorithms by name. A new one needs a line here, and nothing else outside its own file."""

import importlib
from typing import Any

from optim_core.algorithm import Algorithm
from optim_core.options import unknown

# Imported on first use, so that a study pays for its own algorithm alone.
ALGORITHMS = {
    "auto": "auto.handover:Auto",
    "cma": "cma:Cma",
    "de": "de:De",
    "vde1": "de:Vde1",
    "vde2": "de:Vde2",
    "vde3": "de:Vde3",
    "jde": "de:Jde",
    "jade": "de:Jade",
    "lshade": "de:Lshade",
    "gde3": "gde3:Gde3",
    "eda": "eda:Eda",
    "alps": "alps:Alps",
    "pso": "pso:Pso",
    "arpso": "pso:Arpso",
    "sea": "sea:Sea",
    "random": "random_search:RandomSearch",
    "sobol": "designs.sobol:Sobol",
    "lhs": "designs.latin_hypercube:LatinHypercube",
    "grid": "designs.grid:Grid",
}


def algorithm_type(name: str) -> type[Algorithm[Any]]:
    if name not in ALGORITHMS:
        raise unknown("algorithm", name, ALGORITHMS)
    module, _, attribute = ALGORITHMS[name].partition(":")
    found: type[Algorithm[Any]] = getattr(
        importlib.import_module(f"optim_core.algorithms.{module}"), attribute
    )
    return found
