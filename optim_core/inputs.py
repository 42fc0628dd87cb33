"""Checks of what callers pass in. Each returns the form that the kernels take, or raises `ValueError`."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from optim_core.arrays import Floats, Ints
from optim_core.pending import NOTHING
from optim_core.rules import RuleSet
from optim_core.space import Space

# NumPy takes these faster than it takes np.int64 and np.float64.
INT64 = np.dtype(np.int64)
_FLOAT64 = np.dtype(np.float64)


def whole_number(name: str, value: Any, least: int, greatest: float = 2**63 - 1) -> int:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or not value >= least or value % 1 != 0:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")
    if value > greatest:
        raise ValueError(f"{name} must be at most {greatest:,}, not {value!r}")
    return int(value)


def as_ids(given: ArrayLike) -> Ints:
    ids = np.ascontiguousarray(given)
    if ids.dtype is INT64 and ids.ndim == 1:
        return ids
    is_whole = ids.dtype.kind in "iu" or (
        ids.dtype.kind == "f" and np.all((np.abs(ids) <= 2**53) & (ids == np.rint(ids)))
    )
    if ids.ndim != 1 or not is_whole:
        raise ValueError(f"ids must be a list of whole numbers, not {given!r:.80}")
    return ids.astype(np.int64)


def as_values(given: ArrayLike, count: int, objectives: int) -> Floats:
    """Flat, a candidate's objectives side by side."""
    values = np.ascontiguousarray(_unmasked(given), _FLOAT64)
    if values.size != count * objectives:
        raise ValueError(f"{count} candidates need {count * objectives} values, not {values.size}")
    if values.ndim == 1:
        return values
    if count and objectives > 1 and values.shape != (count, objectives):
        raise ValueError(f"values need a row per candidate and a column per objective, not {values.shape}")
    return values.ravel()


def as_violations(given: ArrayLike | None, count: int) -> Floats:
    if given is None:
        return NOTHING
    violations = np.ascontiguousarray(_unmasked(given), _FLOAT64)
    if violations.shape != (count,):
        raise ValueError(f"{count} candidates need {count} violations, not shape {violations.shape}")
    return violations


def as_constraints(given: ArrayLike, count: int, declared: int) -> Floats:
    """A row for each candidate. Any width will do if none was declared."""
    try:
        rows = np.asarray(_unmasked(given), _FLOAT64)
    except ValueError:
        raise ValueError("constraints need an equally long row of numbers for each candidate") from None
    if rows.ndim == 1 and (count == 1 or (len(rows) == count and declared <= 1)):
        rows = rows.reshape(count, -1 if count else declared)
    if rows.ndim != 2 or len(rows) != count or declared not in (0, rows.shape[1]):
        each = f" of {declared}" if declared else ""
        raise ValueError(f"{count} candidates need {count} rows{each} constraints, not shape {rows.shape}")
    return rows


def as_residuals(given: ArrayLike | None, count: int, least_squares: bool) -> Floats | None:
    """A row for each candidate."""
    if given is None or not count:
        return None
    if not least_squares:
        raise ValueError("residuals need an optimizer that was created with least_squares=True")
    try:
        rows = np.asarray(_unmasked(given), _FLOAT64)
    except ValueError:
        raise ValueError("residuals need an equally long row of numbers for each candidate") from None
    if rows.ndim == 1 and count == 1:
        rows = rows[None]
    if rows.ndim != 2 or len(rows) != count:
        raise ValueError(f"{count} candidates need {count} rows of residuals, not shape {rows.shape}")
    return rows if rows.size else None


def total_violations(constraints: Floats, violations: Floats) -> Floats:
    """What each row exceeds 0 by in all, or the violation that was told if that is more. NaN if it failed."""
    with np.errstate(invalid="ignore"):
        total: Floats = (constraints.clip(0.0, 1e300) + 0.0 * constraints).sum(axis=1)
    return np.maximum(total, violations) if len(violations) else total


def rejections(x: Floats, space: Space, rules: RuleSet | None) -> dict[int, str]:
    """For each row of values that cannot be a candidate, the reason."""
    if rules is None:
        return space.rejections(x)
    held = rules.hold(x)
    return space.rejections(held) or rules.breaches(space.nearest(held))


def as_points(given: ArrayLike, space: Space, rules: RuleSet | None, may_break_rules: bool = False) -> Floats:
    """Rows of values, each exactly on its step and within its bounds, and with inactive ones held."""
    points = np.array(given, np.float64, ndmin=2)
    width = len(space.parameters)
    if points.size == 0:
        return np.empty((0, width))
    if points.ndim != 2 or points.shape[1] != width:
        raise ValueError(f"a point needs {width} values, one per parameter; got shape {np.shape(given)}")
    points = points if rules is None else rules.hold(points)
    for row, reason in rejections(points, space, None if may_break_rules else rules).items():
        raise ValueError(f"point {row}: {reason}")
    return space.nearest(points)


def _unmasked(given: Any) -> Any:
    """A masked number is a missing one, but NumPy would convert it to what lies under the mask."""
    if type(given) is np.ndarray:
        return given
    if isinstance(given, list | tuple):
        return [item if type(item) is float else _unmasked(item) for item in given]
    return (
        np.ma.filled(given.astype(_FLOAT64), np.nan)
        if hasattr(given, "mask") and np.ma.isMA(given)
        else given
    )
