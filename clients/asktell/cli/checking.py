"""`asktell run --check`: one evaluation in full view. It stores nothing."""

import math
from pathlib import Path

import numpy as np

from asktell._errors import InvalidRequest
from asktell._simulator.failure import Failure
from asktell._simulator.settings import evaluator_of
from asktell._study_file.study import StudyFile, naming_file
from asktell._tables.warm_start import check_file
from asktell._workers.signals import unwinding_on_signals
from asktell.cli.check_report import report_of
from asktell.cli.check_view import assignments, show, show_report
from asktell.cli.common import print_json
from asktell.cli.edit_preview import preview_edit
from asktell_proto.settings.parameters import to_row
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import ParamsReader
from asktell_server.errors import Refusal
from asktell_server.study.definition import completed, make_optimizer, make_space
from asktell_server.study.rules import make_rules

_SAMPLES = 50


def check_one_point(file: StudyFile, db: Path, as_json: bool) -> bool:
    """Whether it gave a result."""
    with naming_file(file.path):
        try:
            make_optimizer(completed(file.definition))
        except (Refusal, ValueError) as error:
            raise InvalidRequest(str(error)) from None
        for path in file.warm_start:
            check_file(file.definition, path)
        params = ParamsReader(file.definition.parameters)(_first_point(file))
    evaluator = evaluator_of(file, file.definition)
    simulator, changes = evaluator.simulator, preview_edit(file, db, evaluator.fingerprint.parts())
    if not as_json:
        show(f"A run would change this in {db}", "\n".join(changes), "bold yellow")
        show("Trying", assignments(params))
    with unwinding_on_signals():
        evaluation = simulator(0, params)
    folder = simulator.folders.rename(evaluation.folder, "check") or evaluation.folder
    report = report_of(simulator, params, evaluation, folder) | {"changes": changes}
    if as_json:
        print_json(report)
    else:
        show_report(
            report, simulator, evaluation.outcome.cause if isinstance(evaluation.outcome, Failure) else None
        )
    return not report["failure"]


def _first_point(file: StudyFile) -> list[float]:
    """The user's own, or else the middle of the space, or else a central one of those that keep the rules."""
    definition = file.definition
    given = [to_row(definition, point) for point in file.enqueue]
    point = definition.x0[:] or (given[0] if given else list(map(_middle, definition.parameters)))
    if (rules := make_rules(definition, make_space(definition.parameters))) is None:
        return point
    for row, reason in rules.breaches(np.array(given)).items() if given else ():
        raise InvalidRequest(f"enqueue: point {row + 1}: {reason}")
    if not rules.breaches(np.array([point])):
        return list(rules.hold(np.array([point]))[0].tolist())
    sampling = pb.Definition(
        parameters=definition.parameters,
        rules=definition.rules,
        objectives=[pb.Objective()],
        algorithm="random",
        seed=0,
    )
    points = make_optimizer(sampling).ask(_SAMPLES)[1]
    ranks = (points[:, None] > points).sum(axis=1) - (points[:, None] < points).sum(axis=1)
    return list(points[np.square(ranks).sum(axis=1).argmin()].tolist())


def _middle(parameter: pb.Parameter) -> float:
    if parameter.HasField("choice"):
        return 0
    domain = parameter.real if parameter.HasField("real") else parameter.integer
    low, high, step = domain.low, domain.high, domain.step
    middle = math.sqrt(low) * math.sqrt(high) if domain.log else low / 2 + high / 2
    return min(max(float(f"{low + (middle - low) // step * step if step else middle:.15g}"), low), high)
