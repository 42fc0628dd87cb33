"""`asktell run --check`: one evaluation in full view. It starts no server and stores nothing."""

import json
import math
import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asktell._client.progress import plain
from asktell._errors import InvalidRequest
from asktell._simulator.failure import Failure
from asktell._simulator.output import STDERR, STDOUT, tail
from asktell._simulator.placeholders import spelled
from asktell._simulator.settings import evaluator_of
from asktell._study_file.study import StudyFile, naming_file
from asktell._tables.warm_start import check_file
from asktell._workers.signals import unwinding_on_signals
from asktell.cli.common import console, print_json
from asktell_proto.settings.parameters import to_row
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import ParamsReader, Scalar
from asktell_server.errors import Refusal
from asktell_server.study.definition import completed, make_optimizer

_INPUT_BYTES = 1 << 16
_INPUT_LINES = 60
_OUTPUT_LINES = 10


def check_one_point(file: StudyFile, as_json: bool) -> bool:
    """Whether it gave a result."""
    with naming_file(file.path):
        try:
            make_optimizer(completed(file.definition))
        except (Refusal, ValueError) as error:
            raise InvalidRequest(str(error)) from None
        for path in file.warm_start:
            check_file(file.definition, path)
    simulator = evaluator_of(file, file.definition).simulator
    params = ParamsReader(file.definition.parameters)(_first_point(file))
    if not as_json:
        _show("Trying", _assignments(params))
    with unwinding_on_signals():
        evaluation = simulator(0, params)
    folder = simulator.folders.rename(evaluation.folder, "check") or evaluation.folder
    outcome = evaluation.outcome
    report: dict[str, Any] = {
        "params": params,
        "command": evaluation.command,
        "env": evaluation.variables,
        "files": {name: _beginning(folder / name) for name in simulator.written if (folder / name).is_file()},
        "folder": str(folder),
        "seconds": evaluation.seconds,
        "failure": outcome.message if isinstance(outcome, Failure) else None,
        "values": None if isinstance(outcome, Failure) else outcome.value,
        "constraints": None if isinstance(outcome, Failure) else outcome.constraints,
        "attributes": None if isinstance(outcome, Failure) else outcome.attributes,
        "notes": evaluation.notes,
    }
    if as_json:
        print_json(report)
    else:
        cause = outcome.cause if isinstance(outcome, Failure) else None
        _show_report(report, cause, folder, sorted(simulator.reader.files | {STDOUT, STDERR}))
    return not report["failure"]


def _first_point(file: StudyFile) -> list[float]:
    if file.definition.x0 or file.enqueue:
        return file.definition.x0[:] or to_row(file.definition, file.enqueue[0])
    return [_middle(parameter) for parameter in file.definition.parameters]


def _middle(parameter: pb.Parameter) -> float:
    if parameter.HasField("choice"):
        return 0
    domain = parameter.real if parameter.HasField("real") else parameter.integer
    low, high, step = domain.low, domain.high, domain.step
    middle = math.sqrt(low) * math.sqrt(high) if domain.log else low / 2 + high / 2
    return min(max(float(f"{low + (middle - low) // step * step if step else middle:.15g}"), low), high)


def _show_report(report: dict[str, Any], cause: str | None, folder: Path, outputs: list[str]) -> None:
    _show("Command", shlex.join(report["command"]))
    _show("Environment", _assignments(report["env"]))
    for name, text in report["files"].items():
        _show(f"Wrote {name}", text)
    for name in [name for name in outputs if (folder / name).is_file()]:
        _show(
            f"The end of {name}", "\n".join(tail(folder / name, 2_000).rstrip().splitlines()[-_OUTPUT_LINES:])
        )
    if cause:
        _show("Failed", cause, "bold red")
    else:
        verdicts = [
            f"{name} = {number!r} ({'holds' if number <= 0 else 'violated: it must be at most 0'})"
            for name, number in report["constraints"].items()
        ]
        _show("Read", "\n".join([_assignments(report["values"]), *verdicts]), "bold green")
        _show("Extra outputs", _assignments(report["attributes"]))
        _show("Notes", "\n".join(report["notes"]), "bold yellow")
    ending = f"It took {report['seconds']:.2f} s. Its files are in {os.path.relpath(folder)}"
    console().print(plain(ending), soft_wrap=True)


def _show(title: str, text: str, style: str = "bold") -> None:
    if text:
        out = console()
        out.print(plain(title, style))
        out.print(plain("".join(f"    {line}\n" for line in text.expandtabs().splitlines())), soft_wrap=True)


def _assignments(values: Mapping[str, Scalar]) -> str:
    return "\n".join(f"{name} = {spelled(value)}" for name, value in values.items())


def _beginning(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_INPUT_BYTES)
    lines = data.decode(json.detect_encoding(data), "replace").splitlines()
    return "\n".join(lines[:_INPUT_LINES] + ["..."] * (len(lines) > _INPUT_LINES))
