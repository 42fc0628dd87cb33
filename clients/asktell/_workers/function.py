"""Calling an objective on a batch, and choosing the size of the next one."""

import inspect
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from asktell._errors import InvalidRequest
from asktell._study.held_trials import Steps
from asktell._study.operations import StudyOperations
from asktell._study.records import Batch
from asktell._study.results import Result, describe_exception
from asktell._workers.deadline import Deadline
from asktell._workers.signals import raise_if_terminated
from asktell_proto.settings.checks import whole
from asktell_proto.v1 import asktell_pb2 as pb

Objective = Callable[[Any], Any]

# Results are not kept from the server for longer than this, whatever the batch's size.
HOLD_SECONDS = 1.0
_LARGEST_BATCH = 4096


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


class Shift:
    """One worker's turns: what it has been given, what it has to report, and how much to ask for next."""

    def __init__(
        self,
        operations: StudyOperations,
        f: Objective,
        batch: int | None,
        vectorized: bool,
        max_time: float | None,
        may_await: bool = False,
    ) -> None:
        check_objective(f, operations.definition.positional, may_await)
        self.operations = operations
        self.report = operations.report()
        self.evaluated = 0
        self._is_flexible = batch is None
        self._size = 1 if batch is None else min(whole("batch", batch, low=1), 2**32 - 1)
        self._vectorized = vectorized
        self._deadline = Deadline(max_time)
        self._round_trip = np.inf
        self._sent_at = 0.0
        self._rest: Batch | None = None

    def request(self) -> pb.ExchangeRequest:
        """Tells what is done, and asks for more unless some of the last batch is left, or no time."""
        ask, slack = None, self._deadline.slack()
        if slack > 0 and not self._rest:
            ask = self.operations.ask_request(self._size, self._is_flexible)
            ask.wait_seconds = slack
        self._sent_at = time.perf_counter()
        return pb.ExchangeRequest(tell=self.report.request(), ask=ask)

    def receive(self, request: pb.ExchangeRequest, response: pb.ExchangeResponse) -> Batch | None:
        """The candidates to work on, or None at the end of the study or of the time."""
        self._round_trip = min(self._round_trip, time.perf_counter() - self._sent_at)
        self.report = self.operations.report()
        self.evaluated += len(self.operations.settle(request.tell))
        if self._rest or not response.ask.ids:
            batch, self._rest = self._rest, None
            return batch
        return self.operations.receive(response.ask)

    def surplus(self) -> list[int]:
        """Candidates to hand back, because the objective is slower than their batch assumed or time is up."""
        if not self._rest or (not self._is_flexible and self._deadline.slack() > 0):
            return []
        ids, self._rest = self._rest.ids.tolist(), None
        return list(ids)

    def part(self, cause: BaseException) -> Steps[None]:
        """Tell what is done, and hand back the rest."""
        self.operations.leases.ids.clear()
        yield from self.operations.send(self.report)
        yield from self.operations.release(crashed=isinstance(cause, SystemExit))

    def calls(self, batch: Batch) -> Iterator[tuple[Any, Any]]:
        """For each call of the objective: what to pass to `record`, and its argument."""
        started, done = time.perf_counter(), len(batch)
        is_positional = self.operations.definition.positional
        if self._vectorized:
            yield batch.ids.tolist(), batch.x if is_positional else self._named_columns(batch)
        else:
            arguments = batch.x if is_positional else batch.params
            for done, call in enumerate(zip(batch.ids.tolist(), arguments, strict=True), 1):
                yield call
                if time.perf_counter() - started > HOLD_SECONDS and done < len(batch):
                    self._rest = Batch(batch.ids[done:], batch.x[done:], self.operations.reader)
                    break
        seconds = max(time.perf_counter() - started, 1e-9)
        self._deadline.observe(seconds)
        if self._is_flexible:
            # Work for several round trips at a time, so that the transport takes a small share.
            worthwhile = min(max(8 * self._round_trip, 0.004), HOLD_SECONDS / 4)
            self._size = max(1, min(int(worthwhile * done / seconds), 4 * done, _LARGEST_BATCH))

    def record(self, trials: Any, result: object) -> None:
        try:
            if not self._vectorized:
                self.report.add(trials, result)
            elif isinstance(result, Result):
                self.report.add_columns(trials, result.value, result.constraints, result.attributes)
            else:
                self.report.add_columns(trials, result)  # type: ignore[arg-type]
        except InvalidRequest as error:
            self._fail(trials, f"the objective's result is unusable: {error}{self._hint(result)}")

    def record_exception(self, trials: Any, error: Exception) -> None:
        self._fail(trials, describe_exception(error))

    def evaluate(self, f: Objective, batch: Batch) -> None:
        for trials, argument in self.calls(batch):
            try:
                result = f(argument)
            except Exception as error:
                raise_if_terminated()
                self.record_exception(trials, error)
            else:
                raise_if_terminated()
                self.record(trials, result)

    def _named_columns(self, batch: Batch) -> dict[str, Any]:
        reader = self.operations.reader
        return dict(zip(reader.names, map(np.array, reader.columns(batch.x.T.tolist())), strict=True))

    def _hint(self, result: object) -> str:
        if result is None:
            return "; is a `return` missing?"
        if self.operations.definition.constraints and not isinstance(result, Result):
            return "; return asktell.Result(value, constraints=[...])"
        return "; a vectorized objective returns a value for each row" if self._vectorized else ""

    def _fail(self, trials: Any, message: str) -> None:
        ids = trials if self._vectorized else [trials]
        self.operations.failures.note(ids[0], message)
        for trial in ids:
            self.report.fail(trial, message)
