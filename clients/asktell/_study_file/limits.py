"""The limits under [evaluator.outputs], which belong to the study's definition too."""

import math
from collections.abc import Collection
from typing import Any

from asktell_proto.accents import composed
from asktell_proto.settings.checks import closest
from asktell_proto.settings.table import Table


def bounds_of(output: Table) -> tuple[float, float]:
    low, high = output.number("at_least"), output.number("at_most")
    if low is not None and high is not None and low > high:
        raise output.error("at_least is above at_most; swap them")
    return -math.inf if low is None else low, math.inf if high is None else high


def sides_of(name: str, low: float, high: float) -> dict[str, tuple[float, float]]:
    """The constraints of an output that `constraints` does not list: one for each bound."""
    if math.isfinite(low) and math.isfinite(high):
        return {f"{name}.at_least": (low, math.inf), f"{name}.at_most": (-math.inf, high)}
    return {name: (low, high)} if math.isfinite(low) or math.isfinite(high) else {}


def stated_limits(
    evaluator: object, listed: Collection[str], objectives: Collection[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings `limits` and `bands`. What is malformed is left for the evaluator's reader to refuse."""
    outputs = _only(evaluator, "outputs").get("outputs")
    outputs = {composed(name): spec for name, spec in outputs.items()} if isinstance(outputs, dict) else {}
    limits, bands = {}, {}
    for name, spec in outputs.items():
        output = Table(f"output {name!r}", _only(spec, "at_least", "at_most"), ("at_least", "at_most"))
        bounds = bounds_of(output)
        sides = sides_of(name, *bounds)
        if sides and name in objectives:
            raise output.error(
                f'an objective takes no limit; add another output with formula = "{name}" for that'
            )
        if (
            sides
            and name not in listed
            and (meant := closest(name, set(listed) - outputs.keys(), cutoff=0.75))
        ):
            raise output.error(f"it has a limit, but `constraints` lists {meant!r}; rename one, or list both")
        if len(sides) == 2 and name in listed:
            bands[name] = {"at_least": bounds[0], "at_most": bounds[1]}
            continue
        for side, (low, high) in sides.items():
            limits[side] = {"output": name} | ({"at_least": low} if math.isfinite(low) else {"at_most": high})
    return limits, bands


def _only(given: object, *keys: str) -> dict[str, Any]:
    pairs = given.items() if isinstance(given, dict) else ()
    return {key: value for name, value in pairs if (key := name.strip().lower().replace("-", "_")) in keys}
