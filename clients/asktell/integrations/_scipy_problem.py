"""SciPy's bounds and constraints as ranges, rules and constraint values."""

import math
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from asktell._errors import InvalidRequest
from asktell._study.results import unmasked
from asktell_proto.columns import Floats
from asktell_proto.settings.parameters import Float
from asktell_proto.settings.rules import linear_rules

Mapper = Callable[[Floats], Floats]

_ROUNDING = 1e-13  # by which x0 may miss an equality


def limits_of(x0: Floats, bounds: Any) -> tuple[Floats, Floats]:
    try:
        if bounds is None or hasattr(bounds, "lb"):
            limits = [getattr(bounds, "lb", -np.inf), getattr(bounds, "ub", np.inf)]
        else:
            limits = [
                [-np.inf if low is None else low for low, _ in bounds],
                [np.inf if high is None else high for _, high in bounds],
            ]
        low, high = (np.broadcast_to(np.asarray(limit, np.float64), x0.shape) for limit in limits)
    except (TypeError, ValueError):
        raise InvalidRequest(
            f"bounds must be a Bounds, or a (low, high) pair for each of the {len(x0)} values of x0"
        ) from None
    if not np.isfinite(x0).all() or not (low <= high).all():
        raise InvalidRequest("x0 must be finite, and no lower bound may be above its upper bound")
    return low, high


def search_space(x0: Floats, low: Floats, high: Floats) -> tuple[list[Float], Floats, Mapper]:
    """The ranges, the start, and the map to the user's points.

    With one limit or none, the search starts around x0 and is free. A single limit acts as a mirror.
    """
    start = np.clip(x0, low, high)
    ranges = [
        Float(a, b) if math.isfinite(b - a) else Float(x - reach, x + reach, bounded=False)
        for a, b, x, reach in zip(low, high, start, np.maximum(np.abs(start), 1), strict=True)
    ]

    def unfold(z: Floats) -> Floats:
        return np.where(z < low, 2 * low - z, np.where(z > high, 2 * high - z, z))

    return ranges, start, unfold


def as_rules(linear: list[Any], low: Floats, high: Floats, start: Floats) -> dict[str, Any]:
    """Settings. A single limit becomes a rule too, since a rule does not hold for a point's mirror image."""
    is_single = np.isfinite(low) != np.isfinite(high)
    limits = SimpleNamespace(A=np.eye(len(start))[is_single], lb=low[is_single], ub=high[is_single])
    names = [f"x{number}" for number in range(len(start))]
    rules = [rule for constraint in [*linear, limits] for rule in linear_rules(constraint, names)]
    excess = excess_of(linear, _ROUNDING * max(1.0, np.abs(start).max()))
    return {"rules": rules, "x0": start if excess and (excess(start) <= 0).all() else None}


def excess_of(given: list[Any], catol: float) -> Mapper | None:
    """A function whose values are all at most 0 where the constraints hold."""
    sides = [_with_sides(constraint) for constraint in given]

    def excess(x: Floats) -> Floats:
        parts = []
        for function, low, high in sides:
            values = np.ravel(unmasked(function(x)))
            below, above = (
                np.where(np.isinf(limit), -np.inf, sign * (np.where(np.isinf(limit), 0, limit) - values))
                for limit, sign in ((low, 1), (high, -1))
            )
            parts.append(np.maximum(below, above) - catol * (low == high))
        joined = np.concatenate(parts)
        return np.where(joined == -np.inf, 0.0, joined)  # it holds, and only finite numbers can be told

    return excess if sides else None


def _with_sides(constraint: Any) -> tuple[Callable[[Floats], Any], Floats, Floats]:
    kind = str(constraint.get("type")).lower() if isinstance(constraint, Mapping) else None
    if kind in ("eq", "ineq") and "fun" in constraint:
        high = 0.0 if kind == "eq" else np.inf
        return lambda x: constraint["fun"](x, *constraint.get("args", ())), np.zeros(1), np.array([high])
    if not hasattr(constraint, "lb"):
        raise InvalidRequest(
            "a constraint must be a LinearConstraint, a NonlinearConstraint, "
            f"or a dict with 'type' ('eq' or 'ineq') and 'fun', not {constraint!r}"
        )
    function = getattr(constraint, "fun", None) or (lambda x: getattr(constraint, "A", np.eye(len(x))) @ x)
    return function, np.asarray(constraint.lb, np.float64), np.asarray(constraint.ub, np.float64)
