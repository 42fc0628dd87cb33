"""Trials as a table with a row per case."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from asktell._study.records import Trial
from asktell._tables.columns import Column, Columns, Headings, parameter_kind
from asktell_proto.v1 import asktell_pb2 as pb


def case_table(
    definition: pb.Definition, trials: Callable[[], Iterable[Trial]]
) -> tuple[list[Column], Iterator[Columns]]:
    """The columns and the pages. It reads the trials twice, first to learn the cases' names."""
    is_number: dict[tuple[str, str], bool] = {}
    for case in (case for trial in trials() for case in trial.cases):
        for part in ("settings", "outputs"):
            for name, value in getattr(case, part).items():
                is_number[part, name] = is_number.get((part, name), True) and type(value) in (int, float)
    headings, keys = (
        Headings(definition, 0, with_results=False),
        sorted(is_number, key=lambda key: key[0] == "outputs"),
    )
    columns = [
        Column(headings.id, "integer"),
        Column(headings.state, "text"),
        Column(headings.claim("case"), "integer"),
        *(Column(parameter.name, parameter_kind(parameter)) for parameter in definition.parameters),
        *(Column(headings.claim(name), "real" if is_number[part, name] else "text") for part, name in keys),
        Column(headings.claim("failure"), "text"),
        Column(headings.claim("excluded"), "flag"),
    ]

    def page(trial: Trial) -> Columns:
        rows: list[list[Any]] = [
            [
                trial.id,
                trial.state,
                number,
                *(trial.params[name] for name in headings.parameters),
                *(getattr(case, part).get(name) for part, name in keys),
                case.failure or None,
                trial.excluded,
            ]
            for number, case in enumerate(trial.cases, 1)
        ]
        return list(map(list, zip(*rows, strict=True)))

    return columns, (page(trial) for trial in trials() if trial.cases)
