"""The test functions by name."""

import difflib
import functools
import importlib
import numbers

import numpy as np

from asktell_bench.problems import Problem

FUNCTIONS = {
    "cec2005": tuple(range(1, 26)),
    "yao": (*range(1, 19), 21, 22, 23),
    "bbob": tuple(range(1, 25)),
}
NAMES = {f"{suite}/f{number}": (suite, number) for suite in FUNCTIONS for number in FUNCTIONS[suite]}


def problem(
    name: str, dim: int | None = None, noise: bool = False, seed: int | None = None, instance: int = 1
) -> Problem:
    """A test function, such as "cec2005/f9", "yao/f10" or "bbob/f8".

    `dim` is 10 unless the function has a dimension of its own. `noise` turns on the noise of the functions
    that are defined with it, and `seed` makes it repeatable. `instance` picks one of BBOB's shifted copies.
    """
    suite, number = locate(name)
    for field, value in (("dim", 1 if dim is None else dim), ("instance", instance)):
        if isinstance(value, bool) or not isinstance(value, numbers.Integral) or value < 1:
            raise ValueError(f"{field} must be a whole number of at least 1, not {value!r}")
    if instance != 1 and suite != "bbob":
        raise ValueError(f"{name} has one instance only; leave instance at 1")
    # Imported on first use: numba and ioh are slow to load.
    module = importlib.import_module(f"asktell_bench.suites.{suite}")
    dim = int(dim or own_dim(name) or 10)
    if suite == "bbob":
        made: Problem = module.make(number, dim, int(instance))
    else:
        made = module.make(number, dim, np.random.default_rng(seed) if noise else None)
    made._remake = functools.partial(problem, name, dim, noise, seed, instance)
    return made


def locate(name: str) -> tuple[str, int]:
    """A function's suite and number."""
    if (found := NAMES.get(str(name).lower())) is None:
        nearest = difflib.get_close_matches(str(name).lower(), NAMES, n=1, cutoff=0.3)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise ValueError(
            f"unknown function {name!r}.{hint} Known: cec2005/f1 to f25, yao/f1 to f18 and f21 to f23, "
            "bbob/f1 to f24"
        )
    return found


def own_dim(name: str) -> int | None:
    """The dimension of a function that is defined in only one."""
    suite, number = locate(name)
    if suite != "yao" or number < 14:
        return None
    return 2 if number in (14, 16, 17, 18) else 4
