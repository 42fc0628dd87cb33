"""A study's place in the event loop: its calls in turn, its writes, waiting askers, the lease timer."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import enum_name
from asktell_server.errors import Refusal
from asktell_server.storage import database, recovery
from asktell_server.storage.journal import Journal
from asktell_server.study.status import RateMeter
from asktell_server.study.study import ENDED, Study

log = logging.getLogger("asktell.server")

T = TypeVar("T")

# Calls that cost more than this run in a thread, so that other studies do not wait for them.
_SLOW_CALL_SECONDS = 0.02
_QUICK_CALLS_TO_RETURN = 500
_ALWAYS_SLOW_COORDINATES = 100
# A restart replays at most about this much work, unless snapshots would then cost over a twentieth.
_REPLAY_SECONDS = 0.5
_TIMER_SLACK_SECONDS = 0.05


class ServedStudy:
    def __init__(self, study: Study, journal: Journal) -> None:
        self.study = study
        self.meter = RateMeter()
        self._journal = journal
        self._loop = asyncio.get_running_loop()
        self._lock = asyncio.Lock()
        self._closed: Refusal | None = None
        self._is_large = len(study.optimizer.space.lower) > _ALWAYS_SLOW_COORDINATES
        self._calls_in_thread = 0
        self._replay_seconds = 0.0
        self._snapshot_seconds = 0.0
        self._snapshot_events = study.state.events
        self._unwritten_snapshot = b""
        self._run_state = study.run_state()
        self._askers: set[asyncio.Future[None]] = set()  # they wait for a candidate or the end
        self._watchers: set[asyncio.Future[None]] = set()  # they wait for a change of state
        self._timer: asyncio.TimerHandle | None = None
        self._timer_deadline = math.inf
        self._tasks: set[asyncio.Task[Any]] = set()
        self._set_timer()

    async def call(self, action: Callable[..., T], *arguments: Any) -> T:
        """Run `action(study, *arguments)` with the study to itself, and queue the events that it makes."""
        if self._is_large or self._calls_in_thread or self._lock.locked() or self.study.fault:
            return await asyncio.shield(self._spawn(self._call_in_thread(action, arguments)))
        if self._closed:
            raise self._closed.with_traceback(None)
        try:
            return self._timed(action, arguments)
        finally:
            self._follow_up()

    async def ask(self, request: pb.AskRequest) -> pb.AskResponse:
        """Candidates, as soon as there are any; or none, at the study's end or the end of the wait."""
        response = await self.call(Study.ask, request)
        patience = request.wait_seconds if request.HasField("wait_seconds") else math.inf
        deadline = time.monotonic() + patience
        while not response.ids and response.state not in ENDED and (left := deadline - time.monotonic()) > 0:
            # If the call ran in a thread, another may have freed a candidate since.
            if self._lock.locked() or not (self._run_state in ENDED or self._has_candidates()):
                await self._wait(self._askers, left)
            self._journal.require_writable()
            response = await self.call(Study.ask, request)
        return response

    async def state_change(self, seconds: float, since: pb.StudyState.ValueType) -> None:
        """Wait until the study is in another state, for this long at most."""
        if self._run_state == since:
            await self._wait(self._watchers, seconds)

    def take_snapshot(self) -> None:
        self._snapshot(self.study)
        self._follow_up()

    async def close(self, reason: Refusal) -> None:
        """Refuse all further calls, and wait for those under way."""
        self._closed = reason
        if self._timer:
            self._timer.cancel()
        _wake(self._askers)
        _wake(self._watchers)
        async with self._lock:
            pass

    def save_if_changed(self) -> None:
        if self.study.state.events > self._snapshot_events:
            self.take_snapshot()

    async def _wait(self, waiters: set[asyncio.Future[None]], seconds: float) -> None:
        if self._closed:
            raise self._closed.with_traceback(None)
        waiter = self._loop.create_future()
        waiters.add(waiter)
        try:
            await asyncio.wait([waiter], timeout=seconds if seconds < 1e9 else None)
        finally:
            waiters.discard(waiter)

    def _has_candidates(self) -> bool:
        study = self.study
        return self._run_state == pb.STUDY_STATE_RUNNING and bool(
            study.state.leases.returned or study.unissued()
        )

    def _spawn(self, coroutine: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = self._loop.create_task(coroutine)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        task.add_done_callback(lambda done: done.cancelled() or done.exception())  # its caller may be gone
        return task

    async def _call_in_thread(self, action: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        async with self._lock:
            if self._closed:
                raise self._closed.with_traceback(None)
            if self.study.fault:
                await self._journal.flush()
                await asyncio.to_thread(self._replace_optimizer)
            try:
                return await asyncio.to_thread(self._timed, action, arguments)
            finally:
                self._follow_up()

    def _timed(self, action: Callable[..., T], arguments: tuple[Any, ...]) -> T:
        started, study = time.thread_time(), self.study
        result = action(study, *arguments)
        seconds = time.thread_time() - started
        if seconds > _SLOW_CALL_SECONDS:
            self._calls_in_thread = _QUICK_CALLS_TO_RETURN
        elif self._calls_in_thread:
            self._calls_in_thread -= 1
        if study.unwritten:
            self._replay_seconds += seconds
            if self._replay_seconds > max(_REPLAY_SECONDS, 20 * self._snapshot_seconds):
                self._snapshot(study)
        return result

    def _snapshot(self, study: Study) -> None:
        if not study.fault:
            started = time.thread_time()
            self._unwritten_snapshot, self._snapshot_events = recovery.snapshot(study), study.state.events
            self._replay_seconds, self._snapshot_seconds = 0.0, time.thread_time() - started

    def _replace_optimizer(self) -> None:
        study = self.study
        with database.reading(self._journal.path) as reader:
            cause = f"it failed ({study.fault})"
            rebuilt = recovery.rebuild(reader, study.number, study.uid, study.original, cause)
        study.optimizer, study.warning, study.fault = rebuilt.optimizer, rebuilt.warning, ""
        self._snapshot(study)

    def _follow_up(self) -> None:
        study = self.study
        if self._unwritten_snapshot:  # it goes into the same commit as the events that it includes
            self._journal.put_snapshot(study.number, self._unwritten_snapshot)
            self._unwritten_snapshot = b""
        if study.unwritten:
            for number, event in enumerate(study.unwritten, study.state.events - len(study.unwritten) + 1):
                self._journal.append(study.number, number, event)
            study.unwritten.clear()
            if (run_state := study.run_state()) != self._run_state:
                self._enter(run_state)
            if run_state == pb.STUDY_STATE_RUNNING:
                self.meter.observe(study.clock(), study.state.finished)
        if self._askers and (self._run_state in ENDED or self._has_candidates()):
            _wake(self._askers)
        if study.state.leases.next_deadline < self._timer_deadline:
            self._set_timer()

    def _enter(self, state: pb.StudyState.ValueType) -> None:
        self._run_state = state
        name = enum_name(pb.StudyState, state)
        log.info("study %r is %s after %d trials", self.study.name, name, self.study.state.finished)
        self.meter.reset()
        _wake(self._watchers)

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer_deadline = self.study.state.leases.next_deadline
        if self._timer_deadline < math.inf and not self._closed:
            delay = max(self._timer_deadline - self.study.clock(), 0.0) + _TIMER_SLACK_SECONDS
            self._timer = self._loop.call_later(delay, lambda: self._spawn(self._expire()))

    async def _expire(self) -> None:
        self._timer_deadline = math.inf
        with contextlib.suppress(Refusal):
            await self.call(self._expire_if_writable)

    def _expire_if_writable(self, study: Study) -> None:
        if self._journal.write_error:  # workers cannot renew while every call is refused
            study.state.leases.restart_terms()
        else:
            study.expire()


def _wake(waiters: set[asyncio.Future[None]]) -> None:
    while waiters:
        waiters.pop().set_result(None)
