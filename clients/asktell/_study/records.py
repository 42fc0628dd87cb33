"""What the server sends, as plain Python objects."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from asktell._errors import InvalidRequest
from asktell_proto.columns import Floats, read_doubles
from asktell_proto.states import failed_count, finish_reason, trial_states
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import ParamsReader, Scalar, enum_name, from_values, plain_case

StudyState = Literal["running", "paused", "stopped", "finished"]
TrialState = Literal["pending", "completed", "failed", "lost", "pruned"]
Outcome = Literal["accepted", "duplicate"]
R = TypeVar("R", "Candidate", "Batch")


# Takes a trial's id, a step and a value.
SendProgress = Callable[[int, float, float], Any]


class _Reporting:
    """Holds the way to the server outside the fields, so that records can still be copied and pickled."""

    __slots__ = ("_send",)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


def reporting_to(send: SendProgress | None, record: R) -> R:
    object.__setattr__(record, "_send", send)
    return record


@dataclass(frozen=True, eq=False)
class Candidate(_Reporting):
    """A point to evaluate. In `x`, a choice appears as its index."""

    id: int
    x: Floats
    params: dict[str, Any]

    def report(self, step: float, value: float) -> Any:
        """Say how the evaluation is doing. True means that the study has pruned it: end it, and tell nothing.

        With the asyncio client, await it after `ask`, and in a coroutine that `work` calls.
        """
        if not (send := getattr(self, "_send", None)):
            raise InvalidRequest(
                "only the candidate that `ask` returned can report, not a copy or a record; "
                "use study.report_progress(id, step, value)"
            )
        return send(self.id, step, value)


@dataclass(frozen=True, eq=False)
class Batch(_Reporting):
    """Points to evaluate, with a row of `x` per id."""

    ids: NDArray[np.int64]
    x: Floats
    _reader: ParamsReader = field(repr=False)

    @cached_property
    def params(self) -> list[dict[str, Any]]:
        return [self._reader(row) for row in self.x.tolist()]

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Candidate]:
        send = getattr(self, "_send", None)
        return (reporting_to(send, c) for c in map(Candidate, self.ids.tolist(), self.x, self.params))


def columns_of(batch: Batch) -> dict[str, NDArray[Any]]:
    reader = batch._reader
    return dict(zip(reader.names, map(np.array, reader.columns(batch.x.T.tolist())), strict=True))


def part_of(batch: Batch, rows: slice | NDArray[np.bool_]) -> Batch:
    return replace(batch, ids=batch.ids[rows], x=batch.x[rows])


@dataclass(frozen=True)
class Case:
    """One of the operating points or load cases at which a trial was evaluated."""

    settings: Mapping[str, Scalar]
    outputs: Mapping[str, Scalar] = field(default_factory=dict)
    failure: str = ""  # why it failed


@dataclass(frozen=True, eq=False)
class Trial(Candidate):
    """A candidate's record. Times are seconds since 1970."""

    state: TrialState
    value: float | None  # None unless it is completed and has a single objective
    values: tuple[float, ...]  # one per objective; empty unless it is completed
    constraints: tuple[float, ...]
    message: str  # why it is failed, lost or pruned
    timed_out: bool
    attributes: dict[str, Scalar]
    worker: str
    asked_at: float
    finished_at: float | None
    injected: bool
    residuals: Floats | None = field(default=None, repr=False)  # of a completed least-squares trial
    cases: tuple[Case, ...] = ()
    excluded: bool = False  # its result is set aside
    outside: bool = False  # an edit has left it outside the space or its rules
    retried_as: int | None = None  # the trial that took its place

    @property
    def feasible(self) -> bool:
        return self.state == "completed" and all(constraint <= 0 for constraint in self.constraints)


@dataclass(frozen=True, eq=False)
class Best(Candidate):
    """The best feasible trial. In a noisy study, `value` is the mean of `evaluations` values."""

    value: float
    constraints: tuple[float, ...]
    attributes: dict[str, Scalar]
    standard_error: float | None
    evaluations: int


@dataclass(frozen=True, eq=False)
class LeastInfeasible(Candidate):
    """The trial that comes closest to the constraints. `violation` is the sum of those above 0."""

    values: tuple[float, ...]
    constraints: tuple[float, ...]
    violation: float


@dataclass(frozen=True)
class Worker:
    name: str
    holding: int
    told: int
    busy_share: float
    silent_seconds: float


@dataclass(frozen=True)
class Status:
    """Where a study stands. The protocol's Status message explains each field."""

    name: str
    state: StudyState
    finish_reason: Literal["budget", "target", "exhausted", "stalled"] | None
    algorithm: str
    budget: int | None
    target: float | None
    completed: int
    failed: int
    lost: int
    pending: int
    injected: int
    infeasible: int
    best_value: float | None
    pareto_size: int | None
    hypervolume: float | None
    reference_point: tuple[float, ...]
    rate: float
    seconds_left: float | None
    busy_workers: int
    workers: tuple[Worker, ...]
    insights: dict[str, float | list[float]]
    failures: dict[str, int]
    warnings: tuple[str, ...]
    pruned: int = 0  # not counted in `failed`
    excluded: int = 0
    retried: int = 0
    outside: int = 0
    least_infeasible: LeastInfeasible | None = field(default=None, compare=False)  # while none is feasible
    changes: tuple[str, ...] = ()  # from `Study.update`, after an edit

    @property
    def finished(self) -> int:
        """The trials that count towards the budget."""
        return self.completed + self.failed + self.lost + self.pruned


@dataclass(frozen=True)
class Added:
    """What became of outside points."""

    count: int
    rejected: dict[int, str]  # the reason for each row that could not be used


_COUNTS = "completed lost pending injected infeasible busy_workers pruned excluded retried outside".split()  # noqa: SIM905


def read_status(status: pb.Status) -> Status:
    has_front = status.HasField("pareto")
    return Status(
        name=status.name,
        state=enum_name(pb.StudyState, status.state),
        finish_reason=finish_reason(status),
        failed=failed_count(status),
        algorithm=status.algorithm,
        budget=status.budget or None,
        target=status.target if status.HasField("target") else None,
        best_value=status.best.value if status.HasField("best") else None,
        pareto_size=status.pareto.size if has_front else None,
        hypervolume=status.pareto.hypervolume if has_front else None,
        reference_point=tuple(status.pareto.reference_point),
        rate=status.rate,
        seconds_left=status.seconds_left if status.HasField("seconds_left") else None,
        workers=tuple(
            Worker(w.name, w.holding, w.told, w.busy_share, w.silent_seconds) for w in status.workers
        ),
        insights={i.name: i.values[0] if len(i.values) == 1 else i.values[:] for i in status.insights},
        failures={failure.message: failure.count for failure in status.failures},
        warnings=tuple(status.warnings),
        least_infeasible=_read_least_infeasible(status),
        **{name: getattr(status, name) for name in _COUNTS},
    )


def _read_least_infeasible(status: pb.Status) -> LeastInfeasible | None:
    if not status.HasField("least_infeasible"):
        return None
    trial = status.least_infeasible
    return LeastInfeasible(
        trial.id,
        read_doubles(trial.x),
        from_values(trial.params),
        tuple(trial.values),
        tuple(trial.constraints),
        trial.violation,
    )


def read_best(best: pb.Best, reader: ParamsReader) -> Best:
    return Best(
        best.id,
        read_doubles(best.x),
        reader(best.x),
        best.value,
        tuple(best.constraints),
        from_values(best.attributes),
        best.standard_error if best.HasField("standard_error") else None,
        best.evaluations,
    )


def read_trials(page: pb.ListTrialsResponse, reader: ParamsReader) -> Iterator[Trial]:
    if not page.ids:
        return
    x, values, constraints = (
        read_doubles(column).reshape(len(page.ids), -1) for column in (page.x, page.values, page.constraints)
    )
    failures = {failure.id: failure for failure in page.failures}
    attributes = {entry.id: from_values(entry.values) for entry in page.attributes}
    cases = {entry.id: tuple(Case(**plain_case(case)) for case in entry.cases) for entry in page.attributes}
    residuals = {entry.id: read_doubles(entry.values) for entry in page.residuals}
    excluded, outside, retried_as = set(page.excluded), set(page.outside), dict(page.retried_as)
    states = trial_states(page)
    for row, trial in enumerate(page.ids):
        state, failure = states[row], failures.get(trial)
        results = tuple(values[row].tolist()) if state == "completed" else ()
        yield Trial(
            trial,
            x[row],
            reader(x[row].tolist()),
            state,
            value=results[0] if len(results) == 1 else None,
            values=results,
            constraints=tuple(number for number in constraints[row].tolist() if not math.isnan(number)),
            message=failure.message if failure else "",
            timed_out=failure is not None and failure.timed_out,
            attributes=attributes.get(trial, {}),
            worker=page.workers[row],
            asked_at=page.asked_at[row],
            finished_at=None if state == "pending" else page.finished_at[row],
            injected=page.injected[row],
            residuals=residuals.get(trial),
            cases=cases.get(trial, ()),
            excluded=trial in excluded,
            outside=trial in outside,
            retried_as=retried_as.get(trial),
        )
