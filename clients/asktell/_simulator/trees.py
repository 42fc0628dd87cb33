"""Finding and ending all that a simulator has started.

Run as a program, this is the guardian, which does so for a worker that was killed. It reads lines of "+PID"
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


def end_trees(leaders: Collection[int], mark: str, bystanders: Collection[int] = ()) -> None:
    """SIGTERM first, so that a launcher such as mpirun can stop its ranks on other machines."""
    members = _members(leaders, mark, bystanders, set())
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
        members = _members(leaders, mark, bystanders, members)


def _members(
    leaders: Collection[int], mark: str, bystanders: Collection[int], known: set[psutil.Process]
) -> set[psutil.Process]:
    members = set(filter(_is_alive, known))
    for pid in set(psutil.pids()).difference(bystanders):
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if os.getsid(pid) in leaders or process.environ().get(MARK_VARIABLE, "").startswith(mark):
                members.add(process)
    for process in [process for process in members if _is_topmost(process, members)]:
        with contextlib.suppress(psutil.Error):
            members.update(process.children(recursive=True))
    return set(filter(_is_alive, members))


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
    for line in sys.stdin:
        (leaders.add if line.startswith("+") else leaders.discard)(int(line[1:]))
    end_trees(leaders, mark)


if __name__ == "__main__":
    _guard(sys.argv[1])
