"""One evaluation, from its inputs to its result. A `Simulator` can be pickled, and knows no server."""

import json
import shutil
import signal
import threading
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from asktell._errors import CannotEvaluate
from asktell._simulator import dakota
from asktell._simulator.disk_space import DiskWatch
from asktell._simulator.failure import Failure
from asktell._simulator.folders import Folders, remove
from asktell._simulator.launch import Cancelled, Exceeded, Limits, launch
from asktell._simulator.numerals import Unreadable
from asktell._simulator.placeholders import Template, Text
from asktell._simulator.reader import Reader
from asktell._study.results import Result
from asktell_proto.values import Scalar

# A batch system signals a job's processes all at once, so a simulator may die just before its worker hears.
# A shell reports such a death as 128 plus the signal.
_EVICTIONS = {code for n in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP) for code in (-n, 128 + n)}
_EVICTION_SECONDS = 1.0


@dataclass(frozen=True)
class Evaluation:
    """Its folder is still there: `Folders` keeps or removes it."""

    trial: int
    outcome: Result | Failure
    folder: Path
    command: list[str]
    variables: dict[str, str]
    seconds: float
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Simulator:
    study: str
    home: Path  # the study file's folder
    command: Sequence[Text]
    variables: Mapping[str, Text]
    templates: Mapping[str, Template]  # these three by their place in an evaluation's folder
    copies: Mapping[str, Path]
    links: Mapping[str, Path]
    params_file: str | None
    dakota: str | None  # the dialect
    stdin: Path | None
    reader: Reader
    exit_codes: Collection[int]
    limits: Limits
    retries: int
    folders: Folders

    @property
    def written(self) -> list[str]:
        """The files that depend on the point."""
        return [*self.templates, *filter(None, (self.params_file, self.dakota and dakota.PARAMETERS_FILE))]

    def __call__(
        self, trial: int, params: Mapping[str, Scalar], cancel: threading.Event | None = None
    ) -> Evaluation:
        """Raises CannotEvaluate if the point is not at fault, and Cancelled once `cancel` is set."""
        cancel, started = cancel or threading.Event(), time.monotonic()
        try:
            evaluation = self._attempt(trial, params, cancel, started)
            for _ in range(self.retries):
                if not isinstance(evaluation.outcome, Failure):
                    break
                remove(evaluation.folder)
                evaluation = self._attempt(trial, params, cancel, started)
        except OSError as error:
            cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or error
            raise CannotEvaluate(f"cannot evaluate trial {trial}: {cause}") from None
        return evaluation

    def _attempt(
        self, trial: int, params: Mapping[str, Scalar], cancel: threading.Event, started: float
    ) -> Evaluation:
        if cancel.is_set():
            raise Cancelled
        folder = self.folders.new(trial)
        try:
            values = {**built_in_values(trial, folder, self.home), **params}
            self._write_inputs(folder, trial, params, values)
            command = [argument.render(values) for argument in self.command]
            variables = {name: text.render(values) for name, text in self.variables.items()}
            ours = {"ASKTELL_STUDY": self.study, "ASKTELL_TRIAL": str(trial)}
            ours |= dakota.VARIABLES if self.dakota else {}
            stdin, disk = self.stdin and folder / self.stdin, DiskWatch(folder)
            end = launch(command, folder, ours | variables, stdin, self.limits, cancel, disk)
            outcome, notes = self._outcome(end, folder)
            disk.check(self.reader.files, isinstance(outcome, Failure))
            if isinstance(outcome, Failure) and cancel.wait(_EVICTION_SECONDS * (end in _EVICTIONS)):
                raise Cancelled
        except BaseException:
            remove(folder)
            raise
        return Evaluation(trial, outcome, folder, command, variables, time.monotonic() - started, notes)

    def _write_inputs(
        self, folder: Path, trial: int, params: Mapping[str, Scalar], values: Mapping[str, Scalar]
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
        for stale in self.reader.files if self.copies else ():  # a copied result is not this point's
            (folder / stale).unlink(missing_ok=True)
        for name, template in self.templates.items():
            template.write(place(name), values)
        if self.params_file:
            place(self.params_file).write_text(json.dumps(dict(params)) + "\n", "utf-8")
        if self.dakota:
            text = dakota.parameters_text(trial, params, self.reader.unsourced, self.dakota)
            place(dakota.PARAMETERS_FILE).write_text(text, "utf-8")
        for name, source in self.links.items():
            place(name).symlink_to(source)

    def _outcome(self, end: int | Exceeded, folder: Path) -> tuple[Result | Failure, list[str]]:
        if end is Exceeded.TIME:
            return Failure.of(f"timed out after {self.limits.seconds:g} s", folder, timed_out=True), []
        if end is Exceeded.OUTPUT:
            return Failure.of(f"printed more than max_output_mb = {self.limits.output_mb}", folder), []
        if end < 0 or end not in self.exit_codes:
            cause = f"ended by signal {-end} ({signal.strsignal(-end)})" if end < 0 else f"exit code {end}"
            return Failure.of(cause, folder, is_crash=True), []
        try:
            return self.reader.read(folder)
        except Unreadable as error:
            return Failure.of(str(error), folder), []


def built_in_values(trial: int, folder: Path, home: Path) -> dict[str, Scalar]:
    return {"trial.id": trial, "trial.folder": str(folder), "study.folder": str(home)}
