"""A study's best trial as `run`, `best` and `status` give it: with its limits, cases and fit."""

from typing import Any

from rich.console import Group, RenderableType

from asktell._client.blocking import Study
from asktell._study.records import Best
from asktell.cli.fit_output import fit_json, fit_view
from asktell.cli.views import best_view, cases_view, output_rows
from asktell_proto.settings.parameters import fixed_coordinate
from asktell_proto.stated_limits import output_value


def answer_view(study: Study, best: Best) -> RenderableType:
    fit = study.fit() if study.definition.least_squares else None
    trial = study.connection.run(study.operations.trial(fit.id if fit else best.id))
    fixed = {p.name for p in study.definition.parameters if fixed_coordinate(p) is not None}
    view = fit_view(fit, fixed, output_rows(study.definition, trial)) if fit else best_view(study, best)
    return Group(view, "", cases_view(trial.cases)) if trial.cases else view


def answer_json(study: Study, best: Best | None) -> dict[str, Any]:
    """The fields that only some studies have."""
    definition = study.definition
    fields: dict[str, Any] = {}
    if definition.least_squares:
        fields |= fit_json(study.fit() if best else None)
    if best and definition.limits:
        excesses = dict(zip(definition.constraints, best.constraints, strict=False))
        fields["limits"] = [
            {
                "output": limit.output,
                "value": output_value(limit, excesses[limit.constraint]),
                "at_least" if limit.at_least else "at_most": limit.bound,
                "holds": excesses[limit.constraint] <= 0,
            }
            for limit in definition.limits
            if limit.constraint in excesses
        ]
    if best and (cases := study.connection.run(study.operations.trial(best.id)).cases):
        fields["cases"] = cases
    return fields
