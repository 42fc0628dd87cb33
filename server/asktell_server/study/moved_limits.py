"""Constraints are stored as excesses over a bound. When an edit moves the bound, they move with it."""

from collections.abc import Iterable

import numpy as np

from asktell_proto.columns import Floats
from asktell_proto.stated_limits import output_value
from asktell_proto.v1 import asktell_pb2 as pb

_ROUNDING = 4 * np.finfo(np.float64).eps

Moves = list[tuple[int, pb.Limit, pb.Limit]]  # a constraint's column, and its old and new limit


def moves(old: Iterable[pb.Limit], definition: pb.Definition) -> Moves:
    """The limits of the definition that differ from these. Of several for a constraint, the first counts."""
    before = {limit.constraint: limit for limit in reversed(list(old))}
    return [
        (definition.constraints[:].index(new.constraint), former, new)
        for new in definition.limits
        if ((former := before.get(new.constraint, new)).bound, former.at_least) != (new.bound, new.at_least)
    ]


def moved(excesses: Floats, changes: Moves) -> Floats:
    if not changes or not excesses.size:
        return excesses
    result = excesses.copy()
    for column, old, new in changes:
        outputs = np.array([output_value(old, excess) for excess in excesses[:, column].tolist()])
        excess = new.bound - outputs if new.at_least else outputs - new.bound
        # An output that was printed as exactly the new bound must not miss it by a rounding error.
        is_on_bound = np.abs(excess) <= _ROUNDING * max(abs(old.bound), abs(new.bound))
        result[:, column] = np.where(is_on_bound, 0.0, excess)
    return result
