"""From what the user asked for to the list of runs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from asktell_bench.catalog import locate, own_dim
from asktell_bench.parsing import parse_algorithm, parse_functions
from asktell_bench.protocols import PROTOCOLS
from asktell_bench.runner import Cell
from asktell_bench.runs import Run
from asktell_bench.tables import Table
from optim_core.options import unknown

DEFAULT_BATCH = 10


@dataclass(frozen=True)
class Selection:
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


def suite_plan(suite: str, selection: Selection) -> Plan:
    if suite not in PROTOCOLS:
        raise unknown("suite", suite, PROTOCOLS)
    protocol = PROTOCOLS[suite]
    names = [f"{suite}/f{number}" for number in parse_functions(suite, selection.functions)]
    problems = dict.fromkeys(
        (name, own_dim(name) or dim) for dim in selection.dims or [protocol.dim] for name in names
    )
    algorithms = dict.fromkeys(selection.algorithms or ["auto"])
    runs = []
    for name, dim in problems:
        budget, stop = protocol.budget(dim), protocol.stop(name, dim)
        for label in algorithms:
            first = Run(name, dim, *parse_algorithm(label), 0, budget, DEFAULT_BATCH, stop, label=label)
            runs += repeated(first, selection, protocol.runs)
    return Plan(runs, protocol.report)


def repeated(run: Run, selection: Selection, count: int, instances: int | None = None) -> list[Run]:
    """A run's repeats, with consecutive seeds. On BBOB they take the instances in turn."""
    count = selection.runs or count
    instances = instances or (count if locate(run.function)[0] == "bbob" else 1)
    run = replace(run, budget=selection.budget or run.budget, batch=selection.batch or run.batch)
    return [
        replace(run, seed=selection.seed + index, instance=1 + index % instances, workers=selection.workers)
        for index in range(count)
    ]
