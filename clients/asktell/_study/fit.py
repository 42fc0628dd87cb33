"""The answer of a least-squares study."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from asktell_proto.columns import Floats, read_doubles
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import from_value


@dataclass(frozen=True, eq=False)
class Fit:
    """The best trial, and how well the data determine it. Arrays are in the parameters' order and units.

    A standard error is infinite where the data cannot determine it, and NaN where there is no estimate.
    """

    id: int
    x: Floats
    fun: float  # the sum of squares
    params: dict[str, Any]
    residuals: Floats = field(repr=False)
    standard_errors: Floats
    correlation: Floats = field(repr=False)
    statements: tuple[str, ...]  # what the data cannot determine, and what the errors assume


def read_fit(fit: pb.Fit) -> Fit | None:
    if not fit.HasField("best"):
        return None
    count = len(fit.parameters)
    return Fit(
        fit.best.id,
        read_doubles(fit.best.x),
        fit.best.value,
        {name: from_value(fit.best.params[name]) for name in fit.parameters},
        read_doubles(fit.residuals),
        read_doubles(fit.standard_errors) if fit.standard_errors else np.full(count, np.nan),
        read_doubles(fit.correlation).reshape(count, count)
        if fit.correlation
        else np.full((count, count), np.nan),
        tuple(fit.statements),
    )
