"""Running one command to its end, and leaving nothing of it behind. No shell, and no fork of this process."""

import contextlib
import enum
import errno
import itertools
import math
import os
import secrets
import select
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from asktell._errors import CannotEvaluate
from asktell._simulator.process_tree import MARK_VARIABLE, end_trees
from asktell_proto.transport import TOKEN_VARIABLE

_POLL_SECONDS = 0.1
# Within this time the system will not have given an earlier process's id to a new one.
_PIDS_STAY_SECONDS = 1.0
_KEPT_OF_EXCESS_BYTES = 1 << 16


@dataclass(frozen=True)
class Limits:
    seconds: float = math.inf
    output_mb: float = math.inf  # stdout and stderr together


@dataclass(frozen=True)
class Streams:
    stdin: Path | None
    stdout: Path
    stderr: Path


class Exceeded(enum.Enum):
    TIME = enum.auto()
    OUTPUT = enum.auto()


class Cancelled(Exception):
    """The evaluation was told to stop, and has no outcome."""


class _Watchdog:
    """One for this process, started with its first simulator. It ends when this process does."""

    def __init__(self) -> None:
        self._mark = secrets.token_hex(8)
        self._numbers = itertools.count()
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def new_mark(self) -> str:
        with self._lock:
            if not self._write("\n"):
                watchdog = [sys.executable, "-P", "-m", "asktell._simulator.process_tree", self._mark]
                self._process = subprocess.Popen(
                    # Not as our child: Ray kills a worker's children with it, but not their own.
                    ["/bin/sh", "-c", 'exec 3<&0; "$@" <&3 &', "sh", *watchdog],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    bufsize=0,
                    env={k: v for k, v in os.environ.items() if k not in (TOKEN_VARIABLE, MARK_VARIABLE)},
                    start_new_session=True,
                )
                self._process.wait()
            return f"{self._mark}-{next(self._numbers)}."

    def send(self, line: str) -> None:
        with self._lock:
            self._write(f"{line}\n")

    def _write(self, text: str) -> bool:
        """Whether there is a watchdog to read it."""
        with contextlib.suppress(OSError):
            return bool(self._process and self._process.stdin and self._process.stdin.write(text.encode()))
        return False


_watchdog = _Watchdog()


def launch(
    command: Sequence[str],
    folder: Path,
    variables: Mapping[str, str],
    streams: Streams,
    limits: Limits,
    watch: Callable[[], None],
) -> int | Exceeded:
    """The exit code, or the limit that ended it. Output goes to files, so no straggler can hold us up.

    `watch` is called ten times a second, and ends the command by raising.
    """
    mark, unrelated, started = _watchdog.new_mark(), psutil.pids(), time.monotonic()
    inherited = {name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE}
    process = _start(
        command, folder, {**inherited, "PWD": str(folder), **variables, MARK_VARIABLE: mark}, streams
    )
    try:
        _watchdog.send(f"+{process.pid}")
        end = _wait(process, streams, limits, watch)
    finally:
        is_quick = time.monotonic() - started < _PIDS_STAY_SECONDS
        end_trees([process.pid], mark, unrelated if is_quick else ())
        process.poll()
        _watchdog.send(f"-{process.pid}")
    if end is Exceeded.OUTPUT:
        _cut_output(streams)
    return end


def _start(
    command: Sequence[str], folder: Path, environment: Mapping[str, str], streams: Streams
) -> subprocess.Popen[bytes]:
    with (
        (streams.stdin or Path(os.devnull)).open("rb") as source,
        streams.stdout.open("ab") as out,
        streams.stderr.open("ab") as err,
    ):
        pause = 0.001
        while True:
            try:
                return subprocess.Popen(
                    command,
                    cwd=folder,
                    env=environment,
                    stdin=source,
                    stdout=out,
                    stderr=err,
                    start_new_session=True,
                )
            except OSError as error:
                # Another thread's child holds a script that we have just written open, until its own exec.
                if error.errno != errno.ETXTBSY or pause > 2:
                    raise CannotEvaluate(_why_not(folder / command[0], command[0], error)) from None
                time.sleep(pause := 2 * pause)


def _wait(
    process: subprocess.Popen[bytes], streams: Streams, limits: Limits, watch: Callable[[], None]
) -> int | Exceeded:
    deadline = time.monotonic() + limits.seconds
    with contextlib.ExitStack() as stack:
        exits = None
        with contextlib.suppress(AttributeError, OSError):  # only Linux can wait with a limit and not poll
            descriptor = os.pidfd_open(process.pid)
            stack.callback(os.close, descriptor)
            exits = select.poll()
            exits.register(descriptor)
        while process.poll() is None:
            watch()
            if (left := deadline - time.monotonic()) <= 0:
                return Exceeded.TIME
            if _output_bytes(streams) > 1e6 * limits.output_mb:
                return Exceeded.OUTPUT
            if exits:
                exits.poll(1000 * min(left, _POLL_SECONDS))
            else:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(min(left, _POLL_SECONDS))
    return process.returncode


def _output_bytes(streams: Streams) -> int:
    try:
        return streams.stdout.stat().st_size + streams.stderr.stat().st_size
    except OSError:  # the simulator has removed one
        return 0


def _cut_output(streams: Streams) -> None:
    """Keep both ends. The folders of failed trials stay, and would fill the disk between them."""
    for path in (streams.stdout, streams.stderr):
        with contextlib.suppress(OSError), path.open("r+b") as file:
            if (size := file.seek(0, os.SEEK_END)) > 2 * _KEPT_OF_EXCESS_BYTES:
                file.seek(size - _KEPT_OF_EXCESS_BYTES)
                last = file.read(_KEPT_OF_EXCESS_BYTES)
                file.truncate(file.seek(_KEPT_OF_EXCESS_BYTES))
                file.write(b"\n[...]\n" + last)


def _why_not(path: Path, program: str, error: OSError) -> str:
    cause = error.strerror
    if error.errno == errno.ENOEXEC:
        cause = "it is no program for this machine. A script needs a first line like #!/bin/sh"
    elif error.errno == errno.ENOENT and path.is_file():
        with path.open("rb") as file:
            first = file.readline(200)
        if first.startswith(b"#!") and first.endswith(b"\r\n"):
            cause = "it has Windows line ends, which break its #! line. Save it with LF"
        elif first.startswith(b"#!"):
            cause = f"its interpreter, {first[2:].decode(errors='replace').strip()}, does not exist"
    return f"cannot run {program}: {cause}"
