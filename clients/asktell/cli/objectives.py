"""The Python objectives that the command line can name. Worker processes call these loaders."""

import importlib
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from asktell._workers.function import Objective


def bundled_function(name: str, dim: int) -> Objective:
    """A vectorized test function, compiled."""
    import asktell_bench

    problem = asktell_bench.problem(name, dim=dim, noise=True)
    problem(problem.lower[None])
    return lambda x: problem(np.column_stack(list(x.values())).astype(float) if isinstance(x, Mapping) else x)


def python_function(reference: str) -> Objective:
    """From `module:name` or `path/to/file.py:name`."""
    module, _, attribute = reference.rpartition(":")
    folder = Path.cwd()
    if module.endswith(".py"):
        folder, module = Path(module).resolve(strict=True).parent, Path(module).stem
    sys.path.insert(0, str(folder))
    found: Any = importlib.import_module(module)
    for name in attribute.split("."):
        found = getattr(found, name)
    return found  # type: ignore[no-any-return]
