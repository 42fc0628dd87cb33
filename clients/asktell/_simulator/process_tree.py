"""Finding and ending all that a simulator has started.

Run as a program, this is the watchdog, which does so for a worker that was killed. It reads lines of "+PID"
and "-PID" as simulators start and end, and acts when its input closes.
"""

import contextlib
import os
import signal
import sys
import time
from collections.abc import Collection

import psutil

# Children inherit it, and so can be recognised after they have left their session and lost their parent.
MARK_VARIABLE = "ASKTELL_EVALUATION"
GRACE_SECONDS = 2.0
_EXEC_SECONDS = 0.5


def end_trees(leaders: Collection[int], mark: str, unrelated: Collection[int] = ()) -> None:
    """SIGTERM first, so that a launcher such as mpirun can stop its ranks on other machines."""
    members = _members(leaders, mark, unrelated, set())
    for number in (signal.SIGTERM, *[signal.SIGKILL] * 3):  # what is being killed may still be forking
        if not members:
            return
        for process in members:
            with contextlib.suppress(psutil.Error):
                process.send_signal(number)
        for leader in leaders:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                if number == signal.SIGKILL:
                    os.killpg(leader, number)
        deadline, pause = time.monotonic() + GRACE_SECONDS, 0.001
        while any(map(_is_alive, members)) and time.monotonic() < deadline:
            time.sleep(pause := min(2 * pause, 0.05))
        members = _members(leaders, mark, unrelated, members)


def _members(
    leaders: Collection[int], mark: str, unrelated: Collection[int], known: set[psutil.Process]
) -> set[psutil.Process]:
    members = set(filter(_is_alive, known))
    seen = set(unrelated)
    for _ in range(2):  # a daemon may fork and leave between the listing and our look at it
        for pid in set(psutil.pids()) - seen:
            seen.add(pid)
            with contextlib.suppress(psutil.Error, OSError):
                process, session = psutil.Process(pid), os.getsid(pid)  # 0 for the kernel's threads
                if session in leaders or (session and _mark_of(process).startswith(mark)):
                    members.add(process)
    for process in [process for process in members if _is_topmost(process, members)]:
        with contextlib.suppress(psutil.Error):
            members.update(process.children(recursive=True))
    return set(filter(_is_alive, members))


def _mark_of(process: psutil.Process) -> str:
    """In the midst of an exec, a process shows neither an environment nor a command."""
    deadline, environment = time.monotonic() + _EXEC_SECONDS, process.environ()
    while not environment and not process.cmdline() and _is_alive(process) and time.monotonic() < deadline:
        time.sleep(0.001)
    return (environment or process.environ()).get(MARK_VARIABLE, "")


def _is_topmost(process: psutil.Process, members: set[psutil.Process]) -> bool:
    try:
        return process.parent() not in members
    except psutil.Error:
        return False


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _guard(mark: str) -> None:
    leaders: set[int] = set()
    for line in filter(str.strip, sys.stdin):
        (leaders.add if line.startswith("+") else leaders.discard)(int(line[1:]))
    end_trees(leaders, mark)


if __name__ == "__main__":
    _guard(sys.argv[1])
