"""What a client and a study can do, written once for both the blocking and the asyncio client.

An operation is a generator: it yields each call that it needs, is sent the response, and returns the result.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import replace

from numpy.typing import ArrayLike

from asktell._study.additions import Additions
from asktell._study.answers import Answers
from asktell._study.arguments import from_keywords, trial_id, trial_ids
from asktell._study.changes import Changes
from asktell._study.records import (
    Batch,
    Candidate,
    Outcome,
    Status,
    read_status,
)
from asktell._study.results import Numbers, Result, progress_numbers, residual_rows
from asktell._transport.connection import Steps
from asktell_proto.settings.checks import read_seconds, real, whole
from asktell_proto.settings.definition import Settings
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar, clean_text

# Asks for nothing, and so tests only the address and the token.
PING = pb.ListStudiesRequest(after="\U0010ffff")

_RESULTS_PER_CALL = 8_000
_SUSPICIOUS_WAIT_SECONDS = 2.0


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


class StudyOperations(Additions, Answers, Changes):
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
                return self.receive(request, (yield "Ask", request), renew=lease is None)
            self.warn_of_held_trials()
            request.ClearField("wait_seconds")
        return self.receive(request, (yield "Ask", request), renew=lease is None)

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
        report.add(trial_id(trial), value)
        return (yield from self.send(report))[0]

    def tell_batch(
        self, ids: ArrayLike, values: Numbers, constraints: Numbers | None = None
    ) -> Steps[list[Outcome]]:
        """As `tell`, with a row per id. If some ids were never issued, it stores the rest and then raises."""
        trials, outcomes = trial_ids(ids), []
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
        report.fail(trial_id(trial), str(message), timed_out, attributes, pruned=pruned)
        return (yield from self.send(report))[0]

    def report_progress(self, trial: Candidate | int, step: float, value: float) -> Steps[bool]:
        """As `Candidate.report`, for any candidate or id."""
        step, value = progress_numbers(step, value)
        return (yield from self.send_progress(trial_id(trial), [step], [value]))

    def release(self, *trials: Candidate | int, crashed: bool = False) -> Steps[int]:
        """Hand back these candidates, or all that this worker holds, for the next asker. Returns how many.

        `crashed` says that their evaluator died, which counts as a lease that ran out.
        """
        ids = [trial_id(trial) for trial in trials]
        self.leases.ids.difference_update(ids or list(self.leases.ids))
        request = pb.ReleaseRequest(**self._identity, ids=ids, worker=self.leases.worker, crashed=crashed)
        return int((yield "Release", request).released)

    def status(self, *, workers: bool = False) -> Steps[Status]:
        """Where the study stands; with `workers`, also who is working on it."""
        return read_status((yield from self.refresh(workers)).status)
