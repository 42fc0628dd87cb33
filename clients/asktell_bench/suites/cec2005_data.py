"""The organisers' shift vectors and matrices. `data/README.md` gives their credit.

To rebuild the archive from their text files: python -m asktell_bench.suites.cec2005_data FOLDER
"""

import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from asktell_bench.problems import Floats

DATA_FILE = Path(__file__).parent.parent / "data" / "cec2005.npz"


@cache
def _stored(name: str) -> Floats:
    with np.load(DATA_FILE) as archive:
        stored: Floats = archive[name]
    return stored


def table(name: str, dim: int) -> Floats:
    """A copy of the first `dim` columns of the file `name`.txt."""
    return _stored(name)[:, :dim].copy()


if __name__ == "__main__":
    tables: dict[str, Any] = {
        path.stem: np.loadtxt(path, ndmin=2) for path in sorted(Path(sys.argv[1]).glob("*.txt"))
    }
    np.savez_compressed(DATA_FILE, **tables)
