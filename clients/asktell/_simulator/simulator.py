"""One evaluation, from its inputs to its result. A `Simulator` can be pickled, and knows no server."""

import contextlib
import json
import math
import shutil
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from asktell._errors import CannotEvaluate
from asktell._simulator import dakota
from asktell._simulator.cases import Cases
from asktell._simulator.combining import Combiner
from asktell._simulator.disk_space import DiskWatch
from asktell._simulator.failure import Failure
from asktell._simulator.folders import Folders, remove
from asktell._simulator.launch import Cancelled, Limits
from asktell._simulator.numerals import Unreadable
from asktell._simulator.placeholders import Template, Text, Unfillable
from asktell._simulator.reader import Reader, Reading
from asktell._simulator.steps import Attempt, Report, Step, StepRun
from asktell._study.records import Case
from asktell._study.results import Result
from asktell_proto.values import Scalar

BUILT_IN = ("trial.id", "trial.folder", "study.folder")
_EVICTION_SECONDS = 1.0


@dataclass(frozen=True)
class CaseRun:
    case: int
    outcome: Reading | Failure
    folder: Path
    steps: list[StepRun]
    seconds: float
    notes: list[str]


@dataclass(frozen=True)
class Evaluation:
    """Its folder is still there: `Folders` keeps or removes it."""

    trial: int
    outcome: Result | Failure
    folder: Path
    runs: list[CaseRun]
    cases: list[Case]  # as they are stored
    seconds: float
    notes: list[str] = field(default_factory=list)

    @property
    def command(self) -> list[str]:
        """The one that failed, or else the last."""
        run = next((run for run in self.runs if isinstance(run.outcome, Failure)), self.runs[-1])
        return run.steps[-1].command if run.steps else []


@dataclass(frozen=True)
class Simulator:
    study: str
    home: Path  # the study file's folder
    steps: Sequence[Step]
    templates: Mapping[str, Template]  # these three by their place in an evaluation's folder
    copies: Mapping[str, Path]
    links: Mapping[str, Path]
    params_file: str | None
    dakota: str | None  # the dialect
    reader: Reader
    combiner: Combiner
    limits: Limits
    retries: int
    folders: Folders

    @property
    def cases(self) -> Cases:
        return self.combiner.cases

    @property
    def written(self) -> list[str]:
        """The files that depend on the point."""
        return [*self.templates, *filter(None, (self.params_file, self.dakota and dakota.PARAMETERS_FILE))]

    @property
    def texts(self) -> list[Text]:
        """All that may hold placeholders."""
        return [
            *(text for step in self.steps for text in step.texts),
            *(t.text for t in self.templates.values()),
        ]

    def __call__(
        self, trial: int, params: Mapping[str, Scalar], cancel: threading.Event | None = None
    ) -> Evaluation:
        """All of its cases, one after the other."""
        with contextlib.ExitStack() as folders:
            runs = []
            for case in range(self.cases.count):
                runs.append(self.run_case(trial, params, case, cancel or threading.Event()))
                folders.callback(remove, runs[-1].folder)
            folders.pop_all()
        return self.conclude(trial, params, runs, sum(run.seconds for run in runs))

    def run_case(
        self,
        trial: int,
        params: Mapping[str, Scalar],
        case: int,
        cancel: threading.Event,
        report: Report | None = None,
    ) -> CaseRun:
        """Raises CannotEvaluate if the point is not at fault, and Cancelled once `cancel` is set."""
        started, report = time.monotonic(), report and _rising(report)
        try:
            run = self._attempt(trial, params, case, cancel, report)
            for _ in range(self.retries):
                if not isinstance(run.outcome, Failure):
                    break
                remove(run.folder)
                run = self._attempt(trial, params, case, cancel, report)
        except OSError as error:
            cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error
            raise CannotEvaluate(f"cannot evaluate trial {trial}: {cause}") from None
        return replace(run, seconds=time.monotonic() - started)

    def conclude(
        self, trial: int, params: Mapping[str, Scalar], runs: list[CaseRun], seconds: float
    ) -> Evaluation:
        """Once a trial has failed, `runs` may lack cases. Raises CannotEvaluate."""
        cases, folder = self.cases, runs[0].folder
        if cases:
            folder = self.folders.gather(trial, {cases.folder_name(run.case): run.folder for run in runs})
        notes = list(dict.fromkeys(note for run in runs for note in run.notes))
        readings = {run.case: run.outcome for run in runs if isinstance(run.outcome, Reading)}
        failures = {run.case: run.outcome for run in runs if isinstance(run.outcome, Failure)}
        outcome: Result | Failure
        if len(failures) > cases.may_fail:
            case, outcome = next(iter(failures.items()))
            outcome = replace(outcome, cause=f"{cases.title(case)}, {outcome.cause}") if cases else outcome
        else:
            try:
                outcome = self.combiner.result(params, readings, notes)
            except Unreadable as error:
                outcome = Failure(str(error))
            except CannotEvaluate:
                remove(folder)
                raise
            notes += [f"{cases.title(n)} has failed, and is left out\n{f.cause}" for n, f in failures.items()]
        causes = {case: failure.cause for case, failure in failures.items()}
        stored = [
            Case(dict(settings), readings[case].outputs, "")
            if case in readings
            else Case(
                dict(settings), {}, causes.get(case, "not run to its end, since another case had failed")
            )
            for case, settings in enumerate(cases.settings)
        ]
        outcome = replace(outcome, cases=stored) if isinstance(outcome, Result) else outcome
        return Evaluation(trial, outcome, folder, runs, stored, seconds, notes)

    def _attempt(
        self,
        trial: int,
        params: Mapping[str, Scalar],
        case: int,
        cancel: threading.Event,
        report: Report | None,
    ) -> CaseRun:
        if cancel.is_set():
            raise Cancelled
        folder, inputs = self.folders.new(trial), {**params, **self.cases.values(case)}
        values = {**built_in_values(trial, folder, self.home), **inputs}
        ours = {"ASKTELL_STUDY": self.study, "ASKTELL_TRIAL": str(trial)}
        ours |= {"ASKTELL_CASE": str(case + 1)} if self.cases else {}
        ours |= dakota.VARIABLES if self.dakota else {}
        attempt = Attempt(
            folder, case, values, ours, self.limits, self.reader.comma, cancel, report, DiskWatch(folder)
        )
        notes: list[str] = []
        try:
            outcome = self._outcome(attempt, trial, inputs, notes)
            attempt.disk.check(self.reader.files, isinstance(outcome, Failure))
            if isinstance(outcome, Failure) and cancel.wait(_EVICTION_SECONDS * attempt.may_be_evicted):
                raise Cancelled
        except BaseException:
            remove(folder)
            raise
        return CaseRun(case, outcome, folder, attempt.runs, 0.0, notes)

    def _outcome(
        self, attempt: Attempt, trial: int, inputs: Mapping[str, Scalar], notes: list[str]
    ) -> Reading | Failure:
        try:
            self._write_inputs(attempt.folder, trial, inputs, attempt.values)
            if failure := attempt.run(self.steps):
                return failure
            reading = self.reader.read(attempt.folder, attempt.values, attempt.case, notes)
            self.combiner.compute_in_case(reading, attempt.values, notes)
        except (Unreadable, Unfillable) as error:
            notes.clear()
            return Failure.of(str(error), attempt.folder, self.steps[-1].logs)
        is_watched = any(step.progress and step.progress.case == attempt.case for step in self.steps)
        if is_watched and not any(run.progress_count for run in attempt.runs):
            notes.append("no line matches the pattern of `progress`, so nothing can be pruned")
        return reading

    def _write_inputs(
        self, folder: Path, trial: int, inputs: Mapping[str, Scalar], values: Mapping[str, Scalar]
    ) -> None:
        def place(name: str) -> Path:
            """Free, and never behind a link, through which a write would reach the user's original."""
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).unlink(missing_ok=True)
            return folder / name

        for name, source in self.copies.items():
            if source.is_dir():
                shutil.copytree(source, folder / name, dirs_exist_ok=True)
            else:
                shutil.copy2(source, place(name))
        outputs = self.reader.files.union(*(step.logs for step in self.steps))
        outputs |= {step.progress.file for step in self.steps if step.progress and step.progress.file}
        for stale in outputs if self.copies else ():  # a copied result is not this point's
            (folder / stale).unlink(missing_ok=True)
        for name, template in self.templates.items():
            template.write(place(name), values)
        if self.params_file:
            place(self.params_file).write_text(json.dumps(dict(inputs)) + "\n", "utf-8")
        if self.dakota:
            count = (self.reader.residual_count or 1) * (self.reader.residuals is self.reader.shared)
            responses = [*dakota.residual_names(count), *self.reader.unsourced]
            text = dakota.parameters_text(trial, inputs, responses, self.dakota)
            place(dakota.PARAMETERS_FILE).write_text(text, "utf-8")
        for name, source in self.links.items():
            place(name).symlink_to(source)


def built_in_values(trial: int, folder: Path, home: Path) -> dict[str, Scalar]:
    return dict(zip(BUILT_IN, (trial, str(folder), str(home)), strict=True))


def _rising(report: Report) -> Report:
    """A second try begins at steps that the first has reported."""
    last = -math.inf

    def report_if_new(step: float, value: float) -> bool:
        nonlocal last
        is_new, last = step > last, max(step, last)
        return is_new and report(step, value)

    return report_if_new
