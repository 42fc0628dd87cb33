"""What the scheduler needs of an executor or a cluster."""

import contextlib
import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import AbstractContextManager
from typing import Any

from asktell._errors import AsktellError
from asktell._workers.executors.local_relay import local_relay
from asktell._workers.executors.serialization import Dumps, Pickled, SerializedLoader, open_and_call, portable
from asktell._workers.progress_reports import Send

log = logging.getLogger("asktell")

RECOUNT_SECONDS = 0.5
_EMPTY_SECONDS = 30.0

Load = Callable[[], Any]
# A task's future, and what withdraws the task.
Started = tuple[Future[Any], Callable[[], object]]


class Lost(Exception):
    """A task's process or node went away. `deaths` counts those that the task may have caused."""

    def __init__(self, cause: str, deaths: int = 1) -> None:
        super().__init__(cause)
        self.deaths = deaths


class Engine(ABC):
    """Runs `call(load(), *arguments)` elsewhere, loading once in each process. Threads may share it."""

    is_cluster = False
    refill_seconds = 0.02  # about how long it takes from the end of a task to the start of its successor
    linger_seconds = 0.0  # where a refill of several slots costs little more than that of one
    is_remote = True

    def __init__(self, call: Any, load: Load, picklers: Sequence[Dumps], dumps: Dumps) -> None:
        self._loader = SerializedLoader(load, picklers)
        self._call = Pickled(dumps(call))
        self._entry = Pickled(dumps(portable(open_and_call)))
        self._slots = 0
        self._counted_at = -math.inf
        self._warn_at = time.monotonic() + _EMPTY_SECONDS

    @property
    def is_empty(self) -> bool:
        """As of the last call of `room`. Tasks then wait for a node that may never come."""
        return not self._slots

    def linger(self, tasks_out: int) -> float:
        """How long a refill may wait for more results. No slot is idle while tasks queue for them."""
        return self.linger_seconds if tasks_out > self._slots else 0.0

    def room(self, may_queue: bool, task_seconds: float = math.inf) -> int:
        """How many tasks to have out now, some of which wait for a slot."""
        if time.monotonic() - self._counted_at > RECOUNT_SECONDS:
            try:
                self._slots, self._counted_at = self._count_slots(), time.monotonic()
            except Exception as error:
                raise _unusable(error) from None
            if self._slots:
                self._warn_at = self._counted_at + _EMPTY_SECONDS
            elif self._counted_at > self._warn_at:
                self._warn_at = math.inf
                log.warning("the cluster has no worker that can evaluate; waiting for one")
        # A slot that falls free takes a waiting task, rather than stand idle until its refill.
        waiting = int(self._slots * min(self.refill_seconds / max(task_seconds, 1e-9), 0.5))
        if self.is_cluster:  # it scales up only while tasks wait
            waiting = max(waiting, math.ceil(self._slots / 8))
        return max(1, self._slots + waiting * may_queue)

    def submit(self, *arguments: Any) -> Future[Any]:
        """The future raises `Lost` or an AsktellError. Cancelling it tries to withdraw the task."""
        future: Future[Any] = Future()
        self._send(future, self._loader.unasked, arguments)
        return future

    def relay(self, send: Send) -> AbstractContextManager[Send]:
        """Gives a `send` that tasks can take along, and that calls this one, in any thread."""
        return local_relay(send)

    def interrupt(self) -> None:  # noqa: B027
        """End the tasks that are running, where cancelling their futures does not."""

    def close(self) -> None:  # noqa: B027
        """Call it once the futures are done or cancelled. The user's executor stays open."""

    @abstractmethod
    def _count_slots(self) -> int: ...

    @abstractmethod
    def _start(self, *arguments: Any) -> Started:
        """Run `self._entry(*arguments)`."""

    @abstractmethod
    def _loss(self, error: BaseException) -> Lost | None:
        """None if the error does not mean that a node is lost."""

    def _send(self, future: Future[Any], pickled: bytes | None, arguments: tuple[Any, ...]) -> None:
        def withdraw_if_cancelled(_: object) -> None:
            if future.cancelled():
                with contextlib.suppress(Exception):  # a cluster that is gone runs nothing
                    withdraw()

        def receive(task: Future[Any]) -> None:
            error = CancelledError() if task.cancelled() else task.exception()
            state, content = ("error", error) if error is not None else task.result()
            if state == "missing" and not future.cancelled():
                self._send(future, self._loader.whole, arguments)
            else:
                self._conclude(future, state, content)

        try:
            task, withdraw = self._start(self._loader.key, pickled, self._call, *arguments)
        except Exception as error:
            self._conclude(future, "error", error)
        else:
            future.add_done_callback(withdraw_if_cancelled)
            task.add_done_callback(receive)

    def _conclude(self, future: Future[Any], state: str, content: Any) -> None:
        with contextlib.suppress(InvalidStateError):  # cancelled in the meantime
            if state == "done":
                future.set_result(content)
            elif state == "unloadable":
                future.set_exception(AsktellError(f"a worker cannot load the objective: {content}"))
            elif isinstance(content, CancelledError | KeyboardInterrupt):
                future.set_exception(Lost("the task was cancelled", deaths=0))
            elif state == "error":
                future.set_exception(self._loss(content) or _unusable(content))


def _unusable(error: BaseException) -> AsktellError:
    return AsktellError(f"cannot evaluate on the executor: {type(error).__name__}: {error}")
