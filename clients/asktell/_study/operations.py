"""What a client and a study can do, written once for both the blocking and the asyncio client.

An operation is a generator: it yields each call that it needs, is sent the response, and returns the result.
"""

import contextlib
import hashlib
import inspect
import logging
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asktell._errors import InvalidRequest
from asktell._study.held_trials import HeldTrials
from asktell._study.records import (
    Added,
    Batch,
    Best,
    Candidate,
    Outcome,
    Status,
    Trial,
    read_best,
    read_status,
    read_trials,
)
from asktell._study.results import Numbers, Result, progress_numbers, residual_rows
from asktell._text import printable
from asktell._transport.connection import Steps
from asktell_proto.columns import Floats, write_doubles
from asktell_proto.settings.checks import closest, read_seconds, real, whole
from asktell_proto.settings.definition import KEYS, Settings, define
from asktell_proto.settings.parameters import Point, RowWriter
from asktell_proto.transport import MAX_REQUEST_BYTES
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar, clean_text

log = logging.getLogger("asktell")

# Asks for nothing, and so tests only the address and the token.
PING = pb.ListStudiesRequest(after="\U0010ffff")

_NUMBERS_PER_ADDITION = 200_000
_ROWS_PER_ADDITION = 2_000
_REJECTIONS_SHOWN = 10
_RESULTS_PER_CALL = 8_000
_SUSPICIOUS_WAIT_SECONDS = 2.0


def refuse_unknown(given: Iterable[str], known: Sequence[str]) -> None:
    for key in (key for key in given if key not in known):
        if close := closest(key, known, cutoff=0.75):
            raise InvalidRequest(f"unknown setting {key!r}. Did you mean {close!r}?")
        raise InvalidRequest(
            f"unknown setting {key!r}. Known: {', '.join(known)}. An algorithm's own go in "
            "options={...}, and an objective's further arguments in a lambda or functools.partial"
        )


def from_keywords(name: str, settings: Settings) -> pb.Definition:
    refuse_unknown(settings, KEYS)
    return define(name, {**settings, "noisy": bool(settings.get("noisy"))})


def create_study(name: str, update: bool, edit: bool, settings: Settings) -> Steps[pb.Study]:
    request = pb.CreateStudyRequest(definition=from_keywords(name, settings), update=update, edit=edit)
    described: pb.Study = yield "CreateStudy", request
    return described


def get_study(name: str) -> Steps[pb.Study]:
    described: pb.Study = yield "GetStudy", pb.GetStudyRequest(study=clean_text(name))
    return described


def list_studies() -> Steps[list[Status]]:
    studies: list[Status] = []
    while True:
        page = yield "ListStudies", pb.ListStudiesRequest(after=studies[-1].name if studies else "")
        studies += map(read_status, page.studies)
        if not page.more:
            return studies


class StudyOperations(HeldTrials):
    def ask(self, *, wait: float | None = None, lease: float | str | None = None) -> Steps[Candidate | None]:
        """The next candidate, or None once the study is finished or stopped.

        It waits while the study is paused or all of its budget is out, and raises TimeoutError after `wait`
        seconds of that. The lease is renewed until you tell, fail or release the candidate, or close the
        client. With `lease`, it is yours for that many seconds instead, even after this process ends.
        """
        batch = yield from self.ask_batch(1, wait=wait, lease=lease)
        return next(iter(batch)) if batch else None

    def ask_batch(
        self, count: int, *, wait: float | None = None, lease: float | str | None = None
    ) -> Steps[Batch | None]:
        """As `ask`, for up to `count` candidates."""
        request = self.ask_request(min(whole("count", count, low=1), 2**32 - 1))
        if wait is not None:
            request.wait_seconds = real("wait", wait)
        if lease is not None:
            request.lease_seconds = read_seconds("lease", lease)
        if wait is None and self._may_wait_for_itself():
            request.wait_seconds = _SUSPICIOUS_WAIT_SECONDS
            with contextlib.suppress(TimeoutError):
                return self.receive((yield "Ask", request), renew=lease is None)
            self.warn_of_held_trials()
            request.ClearField("wait_seconds")
        return self.receive((yield "Ask", request), renew=lease is None)

    def tell(
        self,
        trial: Candidate | int,
        value: Numbers | Result,
        constraints: Numbers | None = None,
        attributes: Mapping[str, Scalar] | None = None,
    ) -> Steps[Outcome]:
        """Store a result, and return once it is on disk. NaN or an infinite value fails the trial.

        With several objectives, `value` has a number for each. A constraint holds when it is at most 0.
        The first result for a trial wins: a later one is a "duplicate".
        """
        report = self.report()
        if constraints is not None or attributes:
            given = value if isinstance(value, Result) else Result(value)
            constraints = given.constraints if constraints is None else constraints
            attributes = {**(given.attributes or {}), **(attributes or {})}
            value = replace(given, constraints=constraints, attributes=attributes)
        report.add(_id(trial), value)
        return (yield from self.send(report))[0]

    def tell_batch(
        self, ids: ArrayLike, values: Numbers, constraints: Numbers | None = None
    ) -> Steps[list[Outcome]]:
        """As `tell`, with a row per id. If some ids were never issued, it stores the rest and then raises."""
        trials, outcomes = _ids(ids), []
        if self.definition.least_squares:
            values = residual_rows(len(trials), values)
            constraints = self.report().constraints(len(trials), constraints)
        else:
            values, constraints = self.report().columns(len(trials), values, constraints)
        for start in range(0, len(trials), _RESULTS_PER_CALL):
            report, some = self.report(), slice(start, start + _RESULTS_PER_CALL)
            report.add_columns(trials[some], Result(values[some], constraints[some]))
            outcomes += (yield from self._tell(report))[1]
        return self._named(trials, outcomes)

    def fail(
        self,
        trial: Candidate | int,
        message: str = "",
        *,
        timed_out: bool = False,
        pruned: bool = False,
        attributes: Mapping[str, Scalar] | None = None,
    ) -> Steps[Outcome]:
        """Record that a candidate gives no value. It counts towards the budget, and ranks last.

        `pruned` says that you ended it early as hopeless, which is no fault.
        """
        report = self.report()
        report.fail(_id(trial), str(message), timed_out, attributes, pruned=pruned)
        return (yield from self.send(report))[0]

    def report_progress(self, trial: Candidate | int, step: float, value: float) -> Steps[bool]:
        """As `Candidate.report`, for any candidate or id."""
        step, value = progress_numbers(step, value)
        return (yield from self.send_progress(_id(trial), [step], [value]))

    def release(self, *trials: Candidate | int, crashed: bool = False) -> Steps[int]:
        """Hand back these candidates, or all that this worker holds, for the next asker. Returns how many.

        `crashed` says that their evaluator died, which counts as a lease that ran out.
        """
        ids = [_id(trial) for trial in trials]
        self.leases.ids.difference_update(ids or list(self.leases.ids))
        request = pb.ReleaseRequest(**self._identity, ids=ids, worker=self.leases.worker, crashed=crashed)
        return int((yield "Release", request).released)

    def inject(
        self, points: Iterable[Point], values: Numbers, constraints: Numbers | None = None
    ) -> Steps[Added]:
        """Start from earlier results, which cost no budget. Points are rows of `x` or dicts of parameters.

        Injecting the same data again adds nothing, so a script that resumes a study may repeat the call.
        """
        return warn_of_rejected(
            "inject: the point at index", (yield from self.add_results(points, values, constraints))
        )

    def enqueue(self, points: Iterable[Point]) -> Steps[Added]:
        """Have these points evaluated next. Enqueueing the same list again adds nothing."""
        added = yield from self._add("Enqueue", pb.EnqueueRequest, _listed(points), {})
        return warn_of_rejected("enqueue: the point at index", added)

    def status(self, *, workers: bool = False) -> Steps[Status]:
        """Where the study stands; with `workers`, also who is working on it."""
        return read_status((yield from self.refresh(workers)).status)

    def best(self) -> Steps[Best | None]:
        """The best feasible trial, or None while there is none."""
        if len(self.definition.objectives) > 1:
            raise InvalidRequest(
                f"study {self.name!r} has several objectives, so no one best trial; use pareto()"
            )
        status = (yield from self.refresh()).status
        return read_best(status.best, self.reader) if status.HasField("best") else None

    def pareto(self) -> Steps[list[Trial]]:
        """The feasible trials that no other trial dominates."""
        front: list[Trial] = []
        while True:
            trials, more = yield from self.page(front[-1].id if front else 0, pareto_only=True)
            front += trials
            if not more:
                return front

    def pause(self) -> Steps[Status]:
        """Make asks wait. Results are still accepted."""
        return (yield from self._update(pb.UpdateStudyRequest(state=pb.STUDY_STATE_PAUSED)))

    def resume(self) -> Steps[Status]:
        """Undo `pause` or `stop`."""
        return (yield from self._update(pb.UpdateStudyRequest(state=pb.STUDY_STATE_RUNNING)))

    def stop(self) -> Steps[Status]:
        """Send the workers home. Results are still accepted."""
        return (yield from self._update(pb.UpdateStudyRequest(state=pb.STUDY_STATE_STOPPED)))

    def update(
        self, *, budget: float | None = None, target: float | None = None, lease: float | str | None = None
    ) -> Steps[Status]:
        """Change what is given. A higher budget revives a finished study; `math.inf` removes either limit."""
        request = pb.UpdateStudyRequest()
        if budget is not None:
            request.budget = 0 if budget == math.inf else whole("budget", budget, low=1)
        if target is not None:
            request.target = math.nan if math.isinf(real("target", target)) else target
        if lease is not None:
            request.lease_seconds = read_seconds("lease", lease)
        return (yield from self._update(request))

    def delete(self) -> Steps[None]:
        """Remove the study and all its trials for good."""
        yield "DeleteStudy", pb.DeleteStudyRequest(**self._identity)

    def add_results(
        self,
        points: Iterable[Point],
        values: Numbers,
        constraints: Numbers | None,
        details: Sequence[pb.InjectRequest] = (),
    ) -> Steps[Added]:
        """`details` has a request for each point, with its failure and its attributes but no ids."""
        points = _listed(points)
        values, constraints = self.report().columns(len(points), values, constraints)
        columns = {"values": values, "constraints": constraints}
        return (yield from self._add("Inject", pb.InjectRequest, points, columns, details))

    def page(
        self, after: int, pareto_only: bool = False, residuals: bool = False
    ) -> Steps[tuple[list[Trial], bool]]:
        page, reader = yield from self.list_trials(after, pareto_only, residuals)
        return list(read_trials(page, reader)), page.more

    def _update(self, request: pb.UpdateStudyRequest) -> Steps[Status]:
        request.study, request.study_uid = self.name, self.uid
        return read_status((yield "UpdateStudy", request).status)

    def _add(
        self,
        method: str,
        message: Any,
        points: Sequence[Point],
        columns: Mapping[str, Floats],
        details: Sequence[pb.InjectRequest] = (),
    ) -> Steps[Added]:
        rows, rejected, to_row = {}, {}, RowWriter(self.definition)
        for number, point in enumerate(points):
            try:
                rows[number] = to_row(point)
            except (TypeError, ValueError) as error:
                rejected[number] = str(error)
        usable, count = list(rows), 0
        width = len(self.reader.names) + sum(column.shape[1] for column in columns.values())
        size = max(1, min(_ROWS_PER_ADDITION, _NUMBERS_PER_ADDITION // width))
        for start in range(0, len(usable), size):
            some = usable[start : start + size]
            request = message(**self._identity, request_id=str(start))
            write_doubles(request, "x", np.array([rows[number] for number in some], np.float64))
            for name, column in columns.items():
                write_doubles(request, name, column[some])
            request.request_id = hashlib.sha256(request.SerializeToString()).hexdigest()[:32]
            # After the id, so that a file which version 0.1.0 has read without them is still known.
            room = MAX_REQUEST_BYTES // 2
            for row, detail in enumerate([details[number] for number in some] if details else ()):
                entries: list[Any] = [*detail.failures, *detail.attributes]
                for entry in entries:
                    entry.id = row
                if (room := room - detail.ByteSize()) > 0:
                    request.MergeFrom(detail)
            if room <= 0:
                log.warning("some extra outputs and failure messages are too large, and are left out")
            response = yield method, request
            count += response.count
            rejected.update({some[row]: reason for row, reason in response.rejected.items()})
        return Added(count, dict(sorted(rejected.items())))


def warn_of_rejected(unit: str, added: Added) -> Added:
    """Few callers look at what is returned."""
    for number, reason in list(added.rejected.items())[:_REJECTIONS_SHOWN]:
        log.warning("%s", printable(f"{unit} {number} is left out: {reason}"))
    if len(added.rejected) > _REJECTIONS_SHOWN:
        log.warning("%d are left out in all, and %d are used", len(added.rejected), added.count)
    return added


def _listed(points: Iterable[Point]) -> list[Point]:
    """One point is as good as a list of one."""
    if isinstance(points, Mapping):
        return [points]
    listed = list(points)
    return [listed] if listed and all(isinstance(entry, numbers.Real) for entry in listed) else listed  # type: ignore[list-item]


def _id(trial: object) -> int:
    if isinstance(trial, Candidate):
        return trial.id
    if trial is None:
        raise InvalidRequest("the candidate is None, which is what ask returns once the study has ended")
    if inspect.isawaitable(trial):
        raise InvalidRequest("the candidate is a coroutine; write `await study.ask()`")
    if not isinstance(trial, numbers.Integral) and not (isinstance(trial, float) and trial.is_integer()):
        raise InvalidRequest(f"a candidate or its id comes first, not {trial!r:.80}")
    return whole("id", trial, low=0)


def _ids(ids: ArrayLike) -> list[int]:
    if isinstance(ids, np.ndarray) and ids.dtype.kind in "iu" and ids.ndim == 1 and ids.min(initial=0) >= 0:
        return list(ids.tolist())
    if not isinstance(ids, Iterable):
        raise InvalidRequest(f"ids must be a list, not {ids!r}")
    return [_id(trial) for trial in ids]
