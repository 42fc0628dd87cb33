"""A Python objective: calling it on a batch, recording what it gave, and choosing the next batch's size."""

import contextlib
import inspect
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from asktell._errors import AsktellError, InvalidRequest
from asktell._study.operations import StudyOperations
from asktell._study.records import Batch, part_of
from asktell._study.results import Result, describe_exception
from asktell._transport.connection import SHUTDOWN_SECONDS, Connection, ExchangeStream, Steps
from asktell._workers.failure_guard import PROBE, Failed
from asktell._workers.signals import raise_if_terminated, unwinding_on_signals
from asktell._workers.work import Work
from asktell_proto.settings.checks import whole

Objective = Callable[[Any], Any]

# Twice a simulator's, since functions are mostly cheaper, and more often undefined in much of their box.
_GIVE_UP_AFTER = 20
# Quick functions get more first calls, so that one which works in a small part of its box is not stopped.
_MOST_FIRST_FAILURES = 1_000
# A function may raise for good, as one does that counts its calls. The wait is as long as the work before it.
LEAST_WAIT_SECONDS = 60.0
# Results are not kept from the server for longer than this, whatever the batch's size.
HOLD_SECONDS = 1.0
LARGEST_BATCH = 4096


def check_objective(f: object, is_positional: bool, may_await: bool = False) -> None:
    """Refuse what would fail every trial."""
    if not callable(f):
        raise InvalidRequest(f"the objective must be a function, not {f!r:.80}")
    if inspect.iscoroutinefunction(f) and not may_await:
        raise InvalidRequest("the objective is an `async def` function; use asktell.aio, which awaits it")
    try:
        signature = inspect.signature(f, follow_wrapped=False)
    except (TypeError, ValueError):  # compiled code need not have one
        return
    try:
        signature.bind(None)
    except TypeError as error:
        point = "an array" if is_positional else "a dict of the parameters"
        raise InvalidRequest(
            f"the objective is called with one argument, {point}, and cannot take that ({error}); "
            "wrap it in a lambda or functools.partial"
        ) from None


class FunctionWork(Work):
    def __init__(
        self,
        operations: StudyOperations,
        batch: int | None = None,
        vectorized: bool = False,
        max_time: float | str | None = None,
        give_up_after: int | None = None,
    ) -> None:
        limit = _GIVE_UP_AFTER if give_up_after is None else whole("give_up_after", give_up_after, low=0)
        super().__init__(operations.for_work(), max_time, limit)
        if give_up_after is None:
            self.guard.first_limit = min(operations.definition.budget // 10 or limit, _MOST_FIRST_FAILURES)
        if max_time is None:
            self.guard.least_wait = LEAST_WAIT_SECONDS
        self._is_flexible = batch is None
        self._size = 1 if batch is None else whole("batch", batch, low=1)
        self._vectorized = vectorized
        self._rest: Batch | None = None

    def exchange(self, tasks: int, wait: float) -> Steps[list[Batch]]:
        is_flexible = self._is_flexible and self._size > 1
        batch = yield from self._exchange_as(self.holders[0], tasks * self._size, wait, is_flexible)
        return self._share_out(batch, tasks) if batch else []

    def loop(self) -> Steps[None]:
        """One evaluation at a time. It yields ("Evaluate", batch), for which the caller runs `calls`."""
        while not self.is_done:
            rest, self._rest = self._rest, None
            if rest and (self._is_flexible or self.guard.blocks_asks or self.deadline.slack() <= 0):
                yield from self.hand_back(rest.ids.tolist())
                rest = None
            tasks = yield from self.advance(free=int(not rest), is_idle=not rest)
            for batch in [rest] if rest else tasks:
                yield "Evaluate", batch

    def calls(self, batch: Batch) -> Iterator[tuple[int, list[int], Any]]:
        """For each call of the objective: its turn and ids, which are for `record`, and its argument."""
        started, done, first = time.perf_counter(), 0, self.start(batch)
        for ids, argument in zip(self._ids_by_call(batch), self._arguments(batch), strict=True):
            yield first + done, ids, argument
            done += len(ids)
            is_due = time.perf_counter() - started > HOLD_SECONDS or (self.guard.held and self.guard.is_full)
            if is_due and done < len(batch):
                self._rest = part_of(batch, slice(done, None))
                break
        seconds = max(time.perf_counter() - started, 1e-9)
        self.deadline.observe(seconds)
        # Work for several round trips at a time, so that the transport takes a small share.
        self._resize(done, seconds, min(max(8 * self.round_trip, 0.004), HOLD_SECONDS / 4))

    def record(self, turn: int, ids: list[int], result: Any) -> None:
        report = self.operations.report() if ids[0] == PROBE else self.holders[0].report
        try:
            if not self._vectorized:
                good = ids[0] if report.add(ids[0], result) else None
            else:
                good = report.add_columns(ids, result if isinstance(result, Result) else Result(result))
        except InvalidRequest as error:
            self.fail(turn, Failed(ids, f"the objective's result is unusable: {error}{self._hint(result)}"))
            return
        # NaN is the objective's own word on a point, so it is told at once, and proves nothing else.
        if good is not None:
            self.guard.succeeded(turn, good)
        elif ids[0] == PROBE:
            self.fail(turn, Failed(ids, "the result is not finite"))
        elif ids[0] == self.guard.checking:
            self.guard.drop_check()

    def record_exception(self, turn: int, ids: list[int], error: Exception) -> None:
        self.fail(turn, Failed(ids, describe_exception(error)))

    def _ids_by_call(self, batch: Batch) -> list[list[int]]:
        return list((batch.ids[None] if self._vectorized else batch.ids[:, None]).tolist())

    def _arguments(self, batch: Batch) -> Any:
        reader = self.operations.reader
        if self.operations.definition.positional:
            return [batch.x] if self._vectorized else batch.x
        if not self._vectorized:
            return batch.params
        return [dict(zip(reader.names, map(np.array, reader.columns(batch.x.T.tolist())), strict=True))]

    def _share_out(self, batch: Batch, tasks: int) -> list[Batch]:
        size = max(1, -(-len(batch) // tasks)) if self._is_flexible else self._size
        if size >= len(batch) > 0:
            return [batch]
        return [part_of(batch, slice(start, start + size)) for start in range(0, len(batch), size)]

    def _resize(self, done: int, seconds: float, worthwhile_seconds: float) -> None:
        if self._is_flexible:
            fitting = int(worthwhile_seconds * done / max(seconds, 1e-9))
            self._size = max(1, min(fitting, 4 * done, LARGEST_BATCH))

    def _hint(self, result: object) -> str:
        if result is None:
            return "; is a `return` missing?"
        if self.operations.definition.constraints and not isinstance(result, Result):
            return "; return asktell.Result(value, constraints=[...])"
        return "; a vectorized objective returns a value for each row" if self._vectorized else ""


def work_in_this_thread(connection: Connection, work: FunctionWork, f: Objective) -> int:
    def evaluate(batch: Batch) -> None:
        for turn, ids, argument in work.calls(batch):
            try:
                result = f(argument)
            except Exception as error:
                raise_if_terminated()
                work.record_exception(turn, ids, error)
            else:
                raise_if_terminated()
                work.record(turn, ids, result)

    check_objective(f, work.operations.definition.positional)
    with unwinding_on_signals(), contextlib.closing(ExchangeStream(connection)) as stream:
        try:
            connection.run(work.loop(), Exchange=stream.exchange, Evaluate=evaluate, Sleep=time.sleep)
        except BaseException as error:
            stream.close()
            with contextlib.suppress(AsktellError):
                connection.run(work.leave(crashed=isinstance(error, SystemExit)), SHUTDOWN_SECONDS)
            raise
    return work.evaluated
