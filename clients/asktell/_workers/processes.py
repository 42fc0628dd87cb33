"""Worker processes on this machine. One that dies is replaced, and its candidates go back at once."""

import contextlib
import logging
import multiprocessing.connection
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cloudpickle

from asktell._errors import AsktellError, CannotEvaluate, CannotFollow, InvalidRequest
from asktell._study.failure_log import FailureLog
from asktell._study.held_trials import new_worker_name
from asktell._study.operations import StudyOperations
from asktell._transport.connection import SHUTDOWN_SECONDS, Connection
from asktell._workers.environment import child_environment, usable_cpus
from asktell._workers.function import Objective
from asktell._workers.signals import unwinding_on_signals
from asktell_proto.settings.checks import whole

log = logging.getLogger("asktell")

_GRACE_SECONDS = 5.0
_DEATHS_IN_A_ROW = 12


@dataclass(eq=False)
class _Worker:
    name: str
    process: subprocess.Popen[bytes]
    pipe: Any  # closing it tells the worker that its parent is gone
    last_message: AsktellError | bool | None = None  # True at the study's end, False if it sent none

    def has_ended(self, failures: FailureLog) -> bool:
        is_dead = self.process.poll() is not None
        try:
            while self.last_message is None and self.pipe.poll():
                if isinstance(message := self.pipe.recv(), tuple):
                    failures.note(*message)
                else:
                    self.last_message = message
        except (EOFError, OSError):
            self.last_message = False
        return is_dead or self.last_message is not None

    def signal(self, number: int) -> None:
        """Also reaches what the objective has started."""
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, number)


def work_in_processes(
    connection: Connection,
    operations: StudyOperations,
    load: Callable[[], Objective],
    count: int,
    declares: bool = True,
    **options: Any,
) -> list[int]:
    """Work with the function that `load` returns in each of `count` processes, until the study ends.

    `options` are those of `FunctionWork`, and with `declares`, they tell the server what the function is.
    Returns the ids of all the processes that it has used.
    """
    count = whole("workers", count, low=1)
    described = connection.run(operations.refresh())
    job = {
        "parent": os.getpid(),
        "path": [path or os.getcwd() for path in sys.path],  # noqa: PTH109
        "endpoint": connection.endpoint,
        "study": described.SerializeToString(),
        "load": _pickled(load),
        "options": options,
        "declares": declares,
    }
    workers: list[_Worker] = []
    given_up: list[CannotEvaluate] = []  # these start again if another has a result
    deaths, completed, pids, has_ended = 0, -1, [], False
    with unwinding_on_signals():
        try:
            for _ in range(count):
                workers.append(_start(job, count))
            while workers:
                multiprocessing.connection.wait([worker.pipe for worker in workers], timeout=1)
                for worker in [w for w in workers if w.has_ended(operations.failures)]:
                    ending = _reap(worker)
                    workers.remove(worker)
                    pids.append(worker.process.pid)
                    if worker.last_message is True:
                        has_ended = True
                        continue
                    before, completed = completed, connection.run(operations.status()).completed
                    if isinstance(worker.last_message, CannotEvaluate):
                        given_up.append(worker.last_message)
                        continue
                    log.warning("worker %s %s; starting another", worker.name, ending)
                    connection.run(operations.for_worker(worker.name).release(crashed=True))
                    deaths = deaths + 1 if completed == before else 1
                    if deaths >= _DEATHS_IN_A_ROW + count:
                        raise AsktellError(
                            f"{deaths} workers in a row died without a result; the last {ending}"
                        )
                    workers.append(_start(job, count))
                may_restart = given_up and not any(isinstance(error, CannotFollow) for error in given_up)
                if (
                    may_restart
                    and not has_ended
                    and connection.run(operations.status()).completed > completed
                ):
                    workers += [_start(job, count) for _ in given_up]
                    given_up.clear()
            if given_up and not has_ended:
                raise given_up[0]
        finally:
            _terminate(connection, operations, workers)
    return pids


def _pickled(load: Callable[[], Objective]) -> bytes:
    try:
        return bytes(cloudpickle.dumps(load))
    except Exception as error:
        raise InvalidRequest(
            f"the objective cannot be sent to worker processes ({error}). "
            "Open files, locks and connections inside it rather than outside, or use workers=1"
        ) from None


def _start(job: dict[str, Any], count: int) -> _Worker:
    ours, theirs = multiprocessing.connection.Pipe()
    with theirs:
        # A new interpreter: a fork could hang in gRPC, and multiprocessing would run the user's script again.
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "asktell._workers.process_main", str(theirs.fileno())],
            stdin=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env=child_environment(threads=max(1, usable_cpus() // count)),
            start_new_session=True,
        )
    worker = _Worker(new_worker_name(process.pid), process, ours)
    with contextlib.suppress(BrokenPipeError):  # it is dead already, which the caller will see
        ours.send({**job, "worker": worker.name})
    return worker


def _reap(worker: _Worker) -> str | None:
    """How it died, or None if it saw the study end or gave up. Raises any other error that it reported."""
    if isinstance(worker.last_message, AsktellError) and not isinstance(worker.last_message, CannotEvaluate):
        raise worker.last_message
    with contextlib.suppress(subprocess.TimeoutExpired):
        worker.process.wait(_GRACE_SECONDS)
    worker.signal(signal.SIGKILL)
    worker.pipe.close()
    code = worker.process.wait()
    if worker.last_message:
        return None
    return (
        f"was ended by signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exited with code {code}"
    )


def _terminate(connection: Connection, operations: StudyOperations, workers: list[_Worker]) -> None:
    for worker in workers:
        worker.signal(signal.SIGTERM)
    deadline = time.monotonic() + _GRACE_SECONDS
    try:
        for worker in workers:
            with contextlib.suppress(subprocess.TimeoutExpired):
                worker.process.wait(max(deadline - time.monotonic(), 0))
    finally:
        stuck = [worker for worker in workers if worker.process.poll() is None]
        for worker in workers:
            worker.signal(signal.SIGKILL)
            worker.process.wait()
            worker.pipe.close()
    with contextlib.suppress(AsktellError):
        for worker in stuck:
            connection.run(operations.for_worker(worker.name).release(), SHUTDOWN_SECONDS)
