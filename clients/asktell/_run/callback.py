"""Calling a user's callback with each trial that finishes, and stopping when it says so."""

import contextlib
import inspect
import itertools
import threading
from collections.abc import Callable, Iterator
from typing import Any

from asktell._client.background import beside
from asktell._client.blocking import Study
from asktell._errors import InvalidRequest
from asktell._study.records import Trial

Callback = Callable[[Trial], object]

_POLL_SECONDS = 0.05


class _Stop(BaseException):
    """Unwinds the worker loop, in which an Exception would only fail a trial."""


class TrialCallback:
    """A true result or StopIteration stops the study. So does any other exception, which is raised later."""

    def __init__(self, callback: Callback) -> None:
        _check(callback)
        self.has_stopped = False
        self._callback = callback
        self._error: Exception | None = None
        self._last_id = 0
        self._pending: list[int] = []

    @contextlib.contextmanager
    def following(self, study: Study, in_thread: bool) -> Iterator[None]:
        """Without `in_thread`, the block must call `before_evaluation`. Earlier runs' trials are left out."""

        def watch(done: threading.Event) -> None:
            while not done.wait(_POLL_SECONDS):
                self._catch_up(study)

        for _ in self._newly_finished(study):
            pass
        with beside(watch) if in_thread else contextlib.nullcontext(), contextlib.suppress(_Stop):
            yield
        while self._catch_up(study):
            pass
        if self._error:
            raise self._error

    def before_evaluation(self, study: Study) -> None:
        self._catch_up(study)
        if self.has_stopped:
            raise _Stop

    def _catch_up(self, study: Study) -> bool:
        """Whether there was anything new."""
        trial = None
        for trial in () if self.has_stopped else self._newly_finished(study):
            try:
                self.has_stopped = _is_true(self._callback(trial))
            except Exception as error:
                self.has_stopped, self._error = True, None if isinstance(error, StopIteration) else error
            if self.has_stopped:
                study.stop()
                break
        return trial is not None

    def _newly_finished(self, study: Study) -> Iterator[Trial]:
        """One trial that takes long must not make each look read all that came after it."""
        run, operations = study.connection.run, study.operations
        waiting, self._pending, more = self._pending, [], True
        trials: list[Trial] = []
        for first, *rest in _runs_of(waiting):
            page, _ = run(operations.page(first - 1, residuals=True, limit=1 + len(rest)))
            trials += page
            self._pending += rest[len(page) - 1 :]  # a page may be cut short
        while more:
            page, more = run(operations.page(self._last_id, residuals=True))
            self._last_id = page[-1].id if page else self._last_id
            for trial in trials + page:
                if trial.state == "pending":
                    self._pending.append(trial.id)
                elif not trial.injected:
                    yield trial
            trials = []


def _runs_of(ids: list[int]) -> Iterator[list[int]]:
    """Each has consecutive ids."""
    for _, pairs in itertools.groupby(enumerate(sorted(ids)), lambda pair: pair[1] - pair[0]):
        yield [trial for _, trial in pairs]


def _is_true(answer: Any) -> bool:
    """Not any true value: a lambda that writes to a file returns a count."""
    return answer is True or (getattr(answer, "dtype", None) == "bool" and bool(answer.all()))


def _check(callback: Callback) -> None:
    try:
        inspect.signature(callback).bind(None)
    except ValueError:  # compiled code need not have a signature
        pass
    except TypeError as error:
        raise InvalidRequest(f"callback must be a function of one argument, the trial ({error})") from None
