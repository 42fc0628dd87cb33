"""Settings about what evaluations give: limits on outputs, measured curves, and when to end a run early."""

from collections.abc import Mapping

import numpy as np

from asktell_proto.columns import write_doubles
from asktell_proto.settings.table import Table
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import clean_text

DIRECTIONS = {
    **dict.fromkeys(("minimize", "minimise", "min"), pb.DIRECTION_MINIMIZE),
    **dict.fromkeys(("maximize", "maximise", "max"), pb.DIRECTION_MAXIMIZE),
}
PRUNING_KEYS = ("above", "below", "median", "from_step", "min_trials", "of_best", "direction")
_LIMIT_KEYS = ("at_least", "at_most", "output")
_CURVE_KEYS = ("name", "x_name", "y_name", "x", "y", "sigma", "log", "left_out")


def read_pruning(settings: Table) -> pb.Pruning | None:
    """From "median", or a table with `PRUNING_KEYS`."""
    given = settings.get("pruning")
    if given is None or given is False:
        return None
    if isinstance(given, str) and given.strip().lower() == "median":
        return pb.Pruning(median=True)
    advice = 'write "median", or a table with any of above = NUMBER, below = NUMBER and median = true'
    if not isinstance(given, Mapping):
        raise settings.error(f"pruning cannot be {given!r:.80}; {advice}")
    table = Table("pruning", given, PRUNING_KEYS, is_json=settings.is_json)
    if not ("above" in table or "below" in table or table.flag("median")):
        raise table.error(f"nothing says when to prune; {advice}")
    direction = table.keyword("direction", DIRECTIONS)
    return pb.Pruning(
        above=table.number("above"),
        below=table.number("below"),
        median=bool(table.flag("median")),
        from_step=table.number("from_step") or 0,
        min_trials=table.whole("min_trials", low=1, bits=32) or 0,
        of_best=table.whole("of_best", low=1, bits=32) or 0,
        direction=DIRECTIONS[direction] if direction else pb.DIRECTION_UNSPECIFIED,
    )


def read_limits(settings: Table) -> list[pb.Limit]:
    """From {constraint: {"at_most": bound}}, or "at_least". "output" defaults to the constraint's name."""
    limits = []
    for name, given in settings.names("limits").items():
        table = Table(f"the limit of {name[:80]!r}", given, _LIMIT_KEYS, is_json=settings.is_json)
        if ("at_least" in table) == ("at_most" in table):
            raise table.error("give either at_least or at_most; two sides are two constraints")
        at_least = "at_least" in table
        bound = table.number("at_least" if at_least else "at_most") or 0.0
        output = clean_text(table.text("output") or name)
        limits.append(pb.Limit(constraint=name, output=output, bound=bound, at_least=at_least))
    return limits


def read_bands(settings: Table) -> list[pb.Band]:
    """From {constraint: {"at_least": low, "at_most": high}}."""
    bands = []
    for name, given in settings.names("bands").items():
        table = Table(f"the band of {name[:80]!r}", given, ("at_least", "at_most"), is_json=settings.is_json)
        low, high = table.number("at_least"), table.number("at_most")
        if low is None or high is None:
            raise table.error("give both at_least and at_most; one side goes under `limits`")
        bands.append(pb.Band(constraint=name, at_least=low, at_most=high))
    return bands


def read_curves(settings: Table) -> list[pb.Curve]:
    """From tables with the fields of a Curve. One `sigma` stands for all points."""
    is_one = isinstance(settings.get("curves"), Mapping)
    listed = [settings.get("curves")] if is_one else settings.items("curves", "tables with x and y")
    return [
        _curve(Table(f"curve {number}", given, _CURVE_KEYS, is_json=settings.is_json), number)
        for number, given in enumerate(listed, 1)
    ]


def _curve(table: Table, number: int) -> pb.Curve:
    curve = pb.Curve(
        name=clean_text(table.text("name") or table.text("y_name") or f"curve {number}"),
        x_name=clean_text(table.text("x_name") or "x"),
        y_name=clean_text(table.text("y_name") or "y"),
        log=bool(table.flag("log")),
        left_out=table.whole("left_out", low=0) or 0,
    )
    for key in ("x", "y", "sigma"):
        try:
            numbers = np.array(table.values.get(key, ()), np.float64).ravel()
        except (TypeError, ValueError, OverflowError):
            raise table.error(f"{key} must be a list of numbers") from None
        is_shared = key == "sigma" and numbers.size == 1
        write_doubles(curve, key, numbers.repeat(len(curve.y)) if is_shared else numbers)
    return curve
