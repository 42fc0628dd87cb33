"""From what the user asked for to the list of runs."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from asktell_bench.catalog import FUNCTIONS, locate, own_dim
from asktell_bench.protocols import PROTOCOLS
from asktell_bench.runner import Cell
from asktell_bench.runs import Run
from asktell_bench.tables import Table
from optim_core.options import unknown

DEFAULT_BATCH = 10


@dataclass(frozen=True)
class Choice:
    """The user's choices. Whatever is left empty follows the suite's protocol, or the paper."""

    algorithms: Sequence[str] = ()  # each a name, perhaps with options: "de:f=0.7,cr=0.5"
    functions: str | None = None  # "1-5,9"
    dims: Sequence[int] = ()
    runs: int | None = None
    budget: int | None = None
    batch: int | None = None
    seed: int = 1
    workers: int = 0


@dataclass(frozen=True)
class Plan:
    runs: list[Run]
    report: Callable[[Sequence[Cell]], list[Table]]


def suite_plan(suite: str, choice: Choice) -> Plan:
    if suite not in PROTOCOLS:
        raise unknown("suite", suite, PROTOCOLS)
    protocol = PROTOCOLS[suite]
    names = [f"{suite}/f{number}" for number in parse_functions(suite, choice.functions)]
    problems = dict.fromkeys(
        (name, own_dim(name) or dim) for dim in choice.dims or [protocol.dim] for name in names
    )
    algorithms = dict.fromkeys(choice.algorithms or ["auto"])
    runs = []
    for name, dim in problems:
        budget, stop = protocol.budget(dim), protocol.stop(name, dim)
        for label in algorithms:
            first = Run(name, dim, *parse_algorithm(label), 0, budget, DEFAULT_BATCH, stop, label=label)
            runs += repeated(first, choice, protocol.runs)
    return Plan(runs, protocol.report)


def repeated(run: Run, choice: Choice, count: int, instances: int | None = None) -> list[Run]:
    """A run's repeats, with consecutive seeds. On BBOB they take the instances in turn."""
    count = choice.runs or count
    instances = instances or (count if locate(run.function)[0] == "bbob" else 1)
    run = replace(run, budget=choice.budget or run.budget, batch=choice.batch or run.batch)
    return [
        replace(run, seed=choice.seed + index, instance=1 + index % instances, workers=choice.workers)
        for index in range(count)
    ]


def parse_functions(suite: str, text: str | None) -> list[int]:
    if text is None:
        return list(FUNCTIONS[suite])
    numbers = set()
    for part in text.split(","):
        found = re.fullmatch(r"\s*f?(\d{1,9})(?:-f?(\d{1,9}))?\s*", part, re.IGNORECASE)
        if not found or int(found[1]) > int(found[2] or found[1]):
            raise ValueError(f"--functions takes numbers and rising ranges, such as 1-5,9; not {part!r}")
        first, last = (locate(f"{suite}/f{int(end)}")[1] for end in (found[1], found[2] or found[1]))
        numbers |= {number for number in FUNCTIONS[suite] if first <= number <= last}
    return sorted(numbers)


def parse_algorithm(text: str) -> tuple[str, dict[str, Any]]:
    name, _, listed = text.partition(":")
    options = {}
    for setting in re.split(r",(?![^\[]*\])", listed) if listed else []:  # a comma in a list does not split
        option, is_set, value = (part.strip() for part in setting.partition("="))
        if not is_set:
            raise ValueError(
                f"an algorithm's options are written as de:f=0.7,cr=0.5; {setting!r} has no value"
            )
        try:
            options[option] = json.loads(value)
        except ValueError:
            options[option] = value
    return name, options
