"""[[fit]]: measured curves, and where the simulator writes its own."""

import logging
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from asktell._errors import InvalidRequest
from asktell._tables.csv_reader import Column
from asktell._tables.measured import Measured, read_measured
from asktell._text import expanded
from asktell_proto.accents import composed
from asktell_proto.columns import Floats
from asktell_proto.settings.checks import positive, real, whole
from asktell_proto.settings.table import Table, unquoted

log = logging.getLogger("asktell")

FIT_KEYS = ("name", "measured", "simulated", "scale", "sigma", "x_range", "case")
MEASURED_KEYS = ("file", "x", "y", "sigma", "sheet")
SIMULATED_KEYS = ("file", "x", "y", "table", "x_factor", "y_factor")
_PERCENT = re.compile(r"(\d+\.?\d*|\.\d+)\s*%")


@dataclass(frozen=True)
class Simulated:
    file: str | None  # None for the evaluator's own
    x: Column
    y: Column
    table: str | None
    x_factor: float  # these two lead to the measured units
    y_factor: float


@dataclass(frozen=True)
class Fit:
    name: str
    file: Path
    x_name: str
    y_name: str
    listed_x: Floats  # of every row that has one, in the file's order
    is_used: np.ndarray  # for each of those
    y: Floats
    sigma: Floats | None  # what a residual is divided by
    weighting: str  # in words
    is_log: bool
    empty_rows: list[int]
    simulated: Simulated
    case: Column | None

    @property
    def x(self) -> Floats:
        return self.listed_x.compress(self.is_used)

    @property
    def curve(self) -> dict[str, Any]:
        """As a study's settings take it."""
        names = {"name": self.name, "x_name": self.x_name, "y_name": self.y_name}
        numbers = {"x": self.x, "y": self.y, "sigma": self.sigma}
        return names | numbers | {"log": self.is_log, "left_out": len(self.empty_rows)}


def read_fits(top: Table, home: Path) -> list[Fit]:
    if "fit" not in top:
        return []
    for key in ("objectives", "direction"):
        if key in top:
            raise top.error(f"[[fit]] minimizes the sum of squared residuals, so remove `{key}`")
    given = [top.get("fit")] if isinstance(top.get("fit"), dict) else top.items("fit", "[[fit]] tables")
    fits = [_fit(f"[[fit]]{f' {n}' * (len(given) > 1)}", spec, home) for n, spec in enumerate(given, 1)]
    if len({fit.sigma is None for fit in fits}) > 1:
        log.warning("only some curves have a sigma; the residuals of the others are divided by 1")
    names = [fit.name for fit in fits]
    return [
        replace(fit, name=f"{fit.name} ({number})") if names.count(fit.name) > 1 else fit
        for number, fit in enumerate(fits, 1)
    ]


def column_of(table: Table, key: str) -> Column:
    given = table.get(key)
    if isinstance(given, str) and given.strip():
        return composed(given.strip())
    if not isinstance(given, int | float) or isinstance(given, bool) or given < 1 or given % 1:
        raise table.error(
            f"{key} must be a column's name in quotes, or its number from 1"
            + (f", not {given!r:.80}" if key in table else "")
        )
    return whole(key, given)


def _fit(where: str, given: object, home: Path) -> Fit:
    after = "A line below [[fit]] belongs to it. Settings of the study go above the first [table]."
    table = Table(where, given, FIT_KEYS, dict.fromkeys(("budget", "seed", "target", "x0", "rules"), after))
    for key in ("measured", "simulated"):
        if key not in table:
            raise table.error(f'it needs {key} = {{ file = "...", x = "NAME", y = "NAME" }}')
    measured = Table(f"{where}: measured", table.get("measured"), MEASURED_KEYS)
    if "sigma" in table and "sigma" in measured:
        raise table.error("sigma is given twice; remove one")
    if "file" not in measured:
        raise measured.error('it needs a file = "..."')
    path = home / expanded(measured.text("file") or "")
    sigma = unquoted(table.get("sigma") if "sigma" in table else measured.get("sigma"))
    columns = [column_of(measured, "x"), column_of(measured, "y"), *_sigma_column(where, sigma)]
    if columns[0] == columns[1]:
        raise measured.error("x and y are the same column")
    is_log = table.keyword("scale", ("linear", "log")) == "log"
    low, high = _x_range(table)
    try:
        data = read_measured(path, columns, measured.text("sheet"))
        x, y = data.numbers[:2]
        is_wanted = ~((x < low) | (x > high))
        is_used = is_wanted & ~np.isnan(data.numbers).any(axis=0)
        if not is_used.any():
            raise InvalidRequest(f"{path.name} has no complete row{' in x_range' * ('x_range' in table)}")
        if is_log:
            fix = 'Empty that cell, leave it out with x_range = [LOW, HIGH], or use scale = "linear"'
            _refuse(path, data, is_used & (y <= 0), 1, f"which has no logarithm. {fix}")
        divisors, weighting = _weights(path, data, sigma, is_used, is_log)
    except InvalidRequest as error:
        raise table.error(str(error)) from None
    if type(sigma) is int and 2 < sigma <= data.width and isinstance(columns[1], int):
        log.warning("%s: sigma is the number %d. For a column, write { column = %d }", where, sigma, sigma)
    return Fit(
        name=composed(table.text("name") or data.headings[1]),
        file=path,
        x_name=str(data.headings[0]),
        y_name=str(data.headings[1]),
        listed_x=x[~np.isnan(x)],
        is_used=is_used[~np.isnan(x)],
        y=y[is_used],
        sigma=divisors,
        weighting=weighting,
        is_log=is_log,
        empty_rows=np.array(data.rows)[is_wanted & ~is_used].tolist(),
        simulated=_simulated(Table(f"{where}: simulated", table.get("simulated"), SIMULATED_KEYS)),
        case=table.text("case") if isinstance(table.get("case"), str) else table.whole("case", low=1),
    )


def _simulated(table: Table) -> Simulated:
    factors = [table.number(key) if key in table else 1.0 for key in ("x_factor", "y_factor")]
    if not all(factors):
        raise table.error("a factor cannot be 0")
    x, y = column_of(table, "x"), column_of(table, "y")
    if x == y:
        raise table.error("x and y are the same column")
    return Simulated(table.text("file"), x, y, table.text("table"), factors[0] or 1.0, factors[1] or 1.0)


def _x_range(table: Table) -> tuple[float, float]:
    if "x_range" not in table:
        return -math.inf, math.inf
    ends = [real("x_range", unquoted(end)) for end in table.items("x_range", "two numbers")]
    if len(ends) != 2 or not ends[0] <= ends[1]:
        raise table.error("x_range must be [LOW, HIGH], where inf and -inf leave a side open")
    return ends[0], ends[1]


def _sigma_column(where: str, sigma: object) -> list[Column]:
    if isinstance(sigma, dict):
        return [column_of(Table(f"{where}: sigma", sigma, ("column",)), "column")]
    return [composed(sigma)] if isinstance(sigma, str) and not _PERCENT.fullmatch(sigma.strip()) else []


def _weights(
    path: Path, data: Measured, sigma: object, is_used: np.ndarray, is_log: bool
) -> tuple[Floats | None, str]:
    y = data.numbers[1, is_used]
    if sigma is None:
        return None, "no sigma: all points weigh the same"
    if len(data.numbers) == 3:
        _refuse(path, data, is_used & (data.numbers[2] <= 0), 2, "and a sigma must be above 0")
        words = f"sigma from {data.headings[2]}, in the units of {data.headings[1]}"
        return data.numbers[2, is_used] / (y if is_log else 1), words
    if isinstance(sigma, str):
        share = positive("sigma", float(sigma.strip(" %")) / 100)
        _refuse(path, data, is_used & (data.numbers[1] == 0), 1, f"so a sigma of {sigma} is 0 there")
        return share * (np.ones_like(y) if is_log else abs(y)), f"sigma {100 * share:g}% of each value"
    number = positive("sigma", sigma)
    words = (
        f"sigma {number:g} of the logarithm, or about {100 * number:g}%" if is_log else f"sigma {number:g}"
    )
    return np.full_like(y, number), words


def _refuse(path: Path, data: Measured, is_wrong: np.ndarray, column: int, why: str) -> None:
    if is_wrong.any():
        first, others = int(is_wrong.argmax()), int(is_wrong.sum()) - 1
        raise InvalidRequest(
            f"{path.name}, row {data.rows[first]}{f' (and {others:,} more)' * bool(others)}: "
            f"{data.headings[column]} is {data.numbers[column, first]:g}, {why}"
        )
