"""A least-squares fit with its errors, for the terminal and as JSON."""

import itertools
import math
from collections.abc import Container
from typing import Any

from rich.console import Group, RenderableType

from asktell._client.progress import plain
from asktell._study.fit import Fit
from asktell.cli.views import table

_LARGEST_MATRIX = 8
_STRONG = 0.9
_PAIRS_SHOWN = 10


def fit_view(fit: Fit, fixed: Container[str], other_rows: list[tuple[str, object]]) -> RenderableType:
    summary = [("sum of squares", f"{fit.fun!r} ({len(fit.residuals):,} residuals)"), *other_rows]
    errors = zip(fit.params.items(), fit.standard_errors.tolist(), strict=True)
    rows = [
        (name, value, "fixed" if name in fixed else _error_text(value, error))
        for (name, value), error in errors
    ]
    parts: list[RenderableType] = [
        table(("best trial", str(fit.id)), summary),
        "",
        table(("parameter", "value", "standard error"), rows),
    ]
    if correlations := _correlation_view(fit):
        parts += ["", correlations]
    return Group(*parts, *([""] * bool(fit.statements)), *map(plain, fit.statements))


def fit_json(fit: Fit | None) -> dict[str, Any]:
    """An infinite error becomes null like a missing one, so `undetermined` names those."""
    errors = dict(zip(fit.params, fit.standard_errors.tolist(), strict=True)) if fit else {}
    return {
        "standard_errors": errors if fit else None,
        "undetermined": [name for name, error in errors.items() if error == math.inf],
        "correlation": fit and fit.correlation,
        "statements": fit.statements if fit else [],
    }


def _error_text(value: object, error: float) -> str:
    if not math.isfinite(error):
        return "not determined by the data" if error == math.inf else "no estimate"
    if not error or not isinstance(value, int | float) or not value:
        return f"{error:.3g}"
    share = 100 * error / abs(value)
    return f"{error:.3g} ({share:,.0f}%)" if 10 <= share < 1e6 else f"{error:.3g} ({share:.2g}%)"


def _correlation_view(fit: Fit) -> RenderableType | None:
    names, matrix = list(fit.params), fit.correlation.tolist()
    pairs = [(i, j) for i, j in itertools.combinations(range(len(names)), 2) if math.isfinite(matrix[i][j])]
    known = sorted({index for pair in pairs for index in pair})
    if 0 < len(known) <= _LARGEST_MATRIX:
        rows = [(names[i], *(f"{matrix[i][j]:+.3f}" if j < i else "" for j in known[:-1])) for i in known[1:]]
        return table(("correlation", *(names[j] for j in known[:-1])), rows)
    strong = sorted(((matrix[i][j], names[i], names[j]) for i, j in pairs), key=lambda pair: -abs(pair[0]))
    rows = [(f"{a} and {b}", f"{r:+.3f}") for r, a, b in strong[:_PAIRS_SHOWN] if abs(r) >= _STRONG]
    return table(("strongest correlations", ""), rows) if rows else None
