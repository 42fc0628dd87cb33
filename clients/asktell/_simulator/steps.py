"""The commands of one evaluation, and running them in turn in its folder."""

import math
import signal
import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from asktell._errors import CannotEvaluate
from asktell._simulator.disk_space import DiskWatch
from asktell._simulator.failure import Failure
from asktell._simulator.launch import Cancelled, Exceeded, Limits, Streams, launch
from asktell._simulator.placeholders import Text
from asktell._simulator.progress import UNBUFFERED, Progress, ProgressLines
from asktell_proto.values import Scalar

# A batch system signals a job's processes all at once, so a simulator may die just before its worker hears.
# A shell reports such a death as 128 plus the signal.
_EVICTIONS = {code for n in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP) for code in (-n, 128 + n)}

# Takes a step and a value, and says whether the trial is pruned.
Report = Callable[[float, float], bool]


class Pruned(Cancelled):
    """The server has found the trial hopeless."""


@dataclass(frozen=True)
class UsersFile:
    """An argument that names a file beside the study file. The command runs elsewhere, and gets its path."""

    prefix: str  # such as --data=
    name: str
    path: Path


@dataclass(frozen=True)
class Step:
    name: str
    title: str  # empty for a lone `command`
    command: Sequence[Text | UsersFile]
    variables: Mapping[str, Text]
    stdin: str | UsersFile | None
    logs: tuple[str, str]  # for stdout and stderr
    exit_codes: Collection[int]
    seconds: float
    progress: Progress | None

    @property
    def texts(self) -> list[Text]:
        return [word for word in (*self.command, *self.variables.values()) if isinstance(word, Text)]

    @property
    def users_files(self) -> list[UsersFile]:
        return [word for word in (*self.command, self.stdin) if isinstance(word, UsersFile)]

    def names(self, file: UsersFile) -> bool:
        is_given = any(other.path == file.path for other in self.users_files)
        return is_given or any(file.name in text.source for text in self.texts)


@dataclass
class StepRun:
    step: str
    command: list[str]
    variables: dict[str, str]
    seconds: float = 0.0
    exit_code: int | None = None
    progress_count: int = 0
    last_progress: tuple[float, float] | None = None


@dataclass
class Attempt:
    """One try at one case. `runs` grows with each step."""

    folder: Path
    case: int
    values: Mapping[str, Scalar]
    environment: Mapping[str, str]
    limits: Limits
    comma: str | None
    cancel: threading.Event
    report: Report | None
    disk: DiskWatch
    runs: list[StepRun] = field(default_factory=list)

    @property
    def may_be_evicted(self) -> bool:
        return bool(self.runs) and self.runs[-1].exit_code in _EVICTIONS

    def run(self, steps: Sequence[Step]) -> Failure | None:
        """Until one fails. Raises Unfillable, Cancelled and Pruned."""
        deadline = time.monotonic() + self.limits.seconds
        for number, step in enumerate(steps):
            later = steps[number + 1 :]
            handed_on = [file for file in step.users_files if any(other.names(file) for other in later)]
            shared = {file.path: _changed_at(file.path) for file in handed_on}
            if failure := self._run(step, deadline - time.monotonic()):
                return failure
            for path in (path for path, before in shared.items() if _changed_at(path) != before):
                raise CannotEvaluate(
                    f"{step.title} has written to {path}, which all evaluations share. Remove that file, so "
                    "that each evaluation writes its own, or list it under `copy`"
                )
        return None

    def _run(self, step: Step, seconds_left: float) -> Failure | None:
        if self.cancel.is_set():
            raise Cancelled
        command = [self._word(word) for word in step.command]
        run = StepRun(step.name, command, {n: text.render(self.values) for n, text in step.variables.items()})
        lines = self._progress_lines(step)
        self.runs.append(run)
        stdin = step.stdin and self.folder / (
            step.stdin if isinstance(step.stdin, str) else self._word(step.stdin)
        )
        if isinstance(step.stdin, str) and not (self.folder / step.stdin).is_file():
            return Failure(f"{step.title or 'the command'} has no {step.stdin} for its stdin")
        streams = Streams(stdin or None, self.folder / step.logs[0], self.folder / step.logs[1])
        streams.stdout.parent.mkdir(parents=True, exist_ok=True)

        def watch() -> None:
            if self.cancel.is_set():
                raise Cancelled
            self.disk.look()
            self._pass_on(lines, run, is_over=False)

        limits, started = Limits(min(step.seconds, seconds_left), self.limits.output_mb), time.monotonic()
        environment = {**(UNBUFFERED if lines else {}), **self.environment, **run.variables}
        end = launch(command, self.folder, environment, streams, limits, watch)
        run.seconds, run.exit_code = time.monotonic() - started, end if isinstance(end, int) else None
        failure = self._failure(
            step, end, step.seconds if step.seconds <= seconds_left else self.limits.seconds
        )
        if failure is None:
            self._pass_on(lines, run, is_over=True)
        return failure

    def _word(self, word: Text | UsersFile) -> str:
        """What an earlier step has written comes before the user's file of that name."""
        if isinstance(word, Text):
            return word.render(self.values)
        is_written = len(self.runs) > 0 and (self.folder / word.name).exists()
        path = self.folder / word.name if is_written else word.path
        return f"{word.prefix}{path}{'/' * word.name.endswith('/')}"

    def _progress_lines(self, step: Step) -> ProgressLines | None:
        if step.progress is None or step.progress.case != self.case:
            return None
        after = max((run.last_progress[0] for run in self.runs if run.last_progress), default=-math.inf)
        return ProgressLines(
            step.progress, self.folder / (step.progress.file or step.logs[0]), self.comma, after
        )

    def _pass_on(self, lines: ProgressLines | None, run: StepRun, is_over: bool) -> None:
        for progress in lines.new(is_over) if lines else ():
            run.progress_count, run.last_progress = run.progress_count + 1, progress
            if self.report and self.report(*progress):
                raise Pruned

    def _failure(self, step: Step, end: int | Exceeded, seconds: float) -> Failure | None:
        if end is Exceeded.TIME:
            cause = f"timed out after {seconds:g} s"
        elif end is Exceeded.OUTPUT:
            cause = f"printed more than max_output_mb = {self.limits.output_mb}"
        elif end < 0 or end not in step.exit_codes:
            cause = f"ended by signal {-end} ({signal.strsignal(-end)})" if end < 0 else f"exit code {end}"
        else:
            return None
        cause += f" in {step.title}" * bool(step.title)
        return Failure.of(cause, self.folder, step.logs, isinstance(end, int), timed_out=end is Exceeded.TIME)


def _changed_at(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.is_file() else None
