"""Why an evaluation gave no result, in words. Failures are counted by their first line."""

import contextlib
import re
from dataclasses import dataclass
from pathlib import Path

from asktell._simulator.output import STDERR, STDOUT, tail

_TAIL_CHARACTERS = 2_000
_TAIL_LINES = 20
_SUMMARY_CHARACTERS = 120

# What runtimes print after the cause: gfortran, Java, Node, Rust and R.
_STACK_TRACE = re.compile(
    r"#\d+ |at \S|\.\.\. \d+ more|(Error termination\. )?Backtrace|Node\.js v|note: run with|Execution halted"
)
_FOLDERS = re.compile(r"(?<![\w/])/(?:[^\s/'\"]+/)+")


@dataclass(frozen=True)
class Failure:
    cause: str
    ending: str = ""  # of what the simulator printed
    timed_out: bool = False

    @property
    def message(self) -> str:
        return self.cause + self.ending

    @classmethod
    def of(
        cls,
        cause: str,
        folder: Path,
        logs: tuple[str, str] = (STDOUT, STDERR),
        is_crash: bool = False,
        timed_out: bool = False,
    ) -> "Failure":
        """An exit code says little, so a crash also gets the simulator's last words on its first line."""
        for name in reversed(logs):
            if lines := _last_lines(folder / name):
                summary = _summary(lines, folder) if is_crash else ""
                ending = "\n    ".join([f"\nThe end of {Path(name).stem}:", *lines])
                return cls(f"{cause}: {summary}" if summary else cause, ending, timed_out)
        return cls(cause, timed_out=timed_out)


def _last_lines(path: Path) -> list[str]:
    with contextlib.suppress(OSError):  # the simulator may have removed it
        return tail(path, _TAIL_CHARACTERS).strip().splitlines()[-_TAIL_LINES:]
    return []


def _summary(lines: list[str], folder: Path) -> str:
    """Without folders, which differ from one trial to the next."""
    for line in reversed(lines):
        line = " ".join(line.replace(f"{folder}/", "").split())
        if re.search(r"[^\W\d_]{2}", line) and not _STACK_TRACE.match(line):
            return _FOLDERS.sub("", line)[:_SUMMARY_CHARACTERS].strip()
    return ""
