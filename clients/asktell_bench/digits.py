"""Numbers as a simulator prints them."""

import numpy as np

from asktell_bench.problems import Floats


def printed(values: Floats, digits: int | None) -> Floats:
    """Rounded to this many significant digits; unchanged for None."""
    if digits is None:
        return values
    rounded = [float(f"{value:.{digits - 1}e}") for value in values.ravel().tolist()]
    return np.array(rounded).reshape(values.shape)
