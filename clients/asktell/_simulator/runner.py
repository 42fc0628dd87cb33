"""Working on a study with simulators. Each slot is a worker of its own to the server."""

import logging
import math
import shlex
import time
from dataclasses import replace
from typing import Any

from asktell._client.blocking import Study
from asktell._errors import CannotEvaluate
from asktell._simulator.case_engine import Runs
from asktell._simulator.engines import engine_of
from asktell._simulator.failure import Failure
from asktell._simulator.folders import remove
from asktell._simulator.retention import Retention
from asktell._simulator.settings import Evaluator, unused_names
from asktell._simulator.simulator import BUILT_IN, Evaluation
from asktell._study.records import Batch, Candidate
from asktell._study.results import Result
from asktell._text import printable
from asktell._transport.connection import Steps
from asktell._workers.failure_guard import PROBE, Failed
from asktell._workers.scheduler import ScheduledWork, Scheduler
from asktell._workers.signals import unwinding_on_signals
from asktell._workers.work import Holder
from asktell_proto.failures import headline
from asktell_proto.v1 import asktell_pb2 as pb

log = logging.getLogger("asktell")

# How long to wait for other workers to show that the study is sound. They may be waiting for us in turn.
_MUTUAL_WAIT_SECONDS = 20.0
_NODES_END_SECONDS = 5.0  # for them to notice that we leave, and end their simulators
_FINGERPRINT_SECONDS = 5.0  # between looks at whether a script has been edited


def work_with_simulators(
    study: Study, evaluator: Evaluator, workers: int, max_time: float | None = None, executor: Any = None
) -> None:
    """Until the study ends, or a new evaluation is unlikely to end within `max_time` seconds from now.

    With `executor`, the simulators run there, and its size takes the place of `workers`.
    """
    work = _SimulatorWork(study, evaluator, max_time)
    evaluator.simulator.folders.sweep()
    with unwinding_on_signals():
        try:
            with engine_of(evaluator.simulator, workers, executor) as engine:
                Scheduler(study.connection, work, engine).run()
        finally:
            if executor is not None:  # Ray kills its workers once we have left, whatever they are doing
                evaluator.simulator.folders.await_end_of(work.unfinished, _NODES_END_SECONDS)


class _SimulatorWork(ScheduledWork):
    def __init__(self, study: Study, evaluator: Evaluator, max_time: float | None) -> None:
        operations = study.operations.for_worker(None)
        operations.limits = evaluator.simulator.combiner.stated_limits
        super().__init__(operations, max_time, evaluator.give_up_after)
        self._simulator = evaluator.simulator
        self._folders = evaluator.simulator.folders
        self._fingerprint = evaluator.fingerprint
        self._parts: dict[str, str] = {}
        self._parts_at = -math.inf
        self._declared: dict[Holder, dict[str, str]] = {}
        self._retention = Retention(study, self._folders)
        self._holder_of: dict[int, Holder] = {}
        self._evaluating: dict[Holder, int] = {}
        self._completed: list[tuple[Candidate, Result, Evaluation]] = []
        self._commands: dict[int, list[str]] = {}  # of failed trials, until one succeeds
        self._last_ending = time.monotonic()
        self._said: set[str] = set()

    @property
    def unfinished(self) -> list[int]:
        return list(self._evaluating.values())

    def exchange(self, tasks: int, wait: float) -> Steps[list[Batch]]:
        while len(self.holders) < len(self._evaluating) + tasks:
            operations = self.operations.for_worker(None)
            self.holders.append(Holder(operations, operations.report()))
        batches: list[Batch] = []
        # An ask that waited would hold up the other slots' results, so they go first.
        for holder in sorted(self.holders, key=lambda holder: holder.report.is_empty):
            asks = len(batches) < tasks and holder not in self._evaluating
            may_wait = (
                wait > 0 and asks and not batches and all(other.report.is_empty for other in self.holders)
            )
            if asks:
                yield from self._declare(holder)
            if batch := (yield from self._exchange_as(holder, int(asks), wait * may_wait, flexible=False)):
                batches.append(batch)
                self._holder_of[int(batch.ids[0])], self._evaluating[holder] = holder, int(batch.ids[0])
            elif asks:
                tasks = 0
                if may_wait and not self.is_over:
                    yield from self._explain_waiting()
        return batches

    def holder_of(self, trial: int) -> Holder:
        return self._holder_of[trial]

    def hand_back(self, ids: list[int], crashed: bool = False) -> Steps[None]:
        self._free(ids)
        return super().hand_back(ids, crashed)

    def task_arguments(self, batch: Batch) -> tuple[Any, ...]:
        trial, steps = int(batch.ids[0]), self._simulator.steps
        is_watched = self.operations.definition.HasField("pruning") and any(step.progress for step in steps)
        return trial, batch.params[0], self.reporter(trial) if is_watched else None

    def follow_edit(self, before: pb.Definition, now: pb.Definition) -> None:
        known = {
            *(parameter.name for parameter in now.parameters),
            *self._simulator.cases.values(0),
            *BUILT_IN,
        }
        inputs = {name for text in self._simulator.texts for name in text.names}
        unserved = set(unused_names(self._simulator, now)) - set(unused_names(self._simulator, before))
        if names := sorted(unserved | (inputs - known)):
            raise CannotEvaluate(
                f"the study has been edited, and this worker's command and templates do not fit its "
                f"parameter {', '.join(names[:10])}. Start the worker again with the edited study file"
            )

    def take(self, turn: int, batch: Batch, result: Runs | CannotEvaluate) -> list[Batch]:
        if isinstance(result, CannotEvaluate):
            raise result
        (candidate,), self._last_ending = batch, time.monotonic()
        self._free([candidate.id])
        if self.take_pruned(candidate.id):
            for run in result.runs:
                remove(run.folder)
            return []
        evaluation = self._simulator.conclude(candidate.id, candidate.params, result.runs, result.seconds)
        outcome = evaluation.outcome
        if not isinstance(outcome, Failure) or outcome.timed_out:  # a crash says little about the time needed
            self.deadline.observe(result.seconds)
        if isinstance(outcome, Failure):
            kept = self._folders.keep_as_failed(evaluation.folder, candidate.id)
            if not self.guard.good_trial:
                self._commands[candidate.id] = evaluation.command
            attributes = {"folder": str(kept)} if kept else None
            failure = Failed([candidate.id], outcome.message, outcome.timed_out, attributes, evaluation.cases)
            self.fail(turn, failure, headline(outcome.cause) + f"\n    see {kept}" * bool(kept))
            return []
        self.guard.succeeded(turn, candidate.id)
        if candidate.id == PROBE:
            remove(evaluation.folder)
        else:
            self._add(candidate.id, outcome)
            self._completed.append((candidate, outcome, evaluation))
        return []

    def tidy_up(self) -> None:
        while self._completed:
            candidate, outcome, evaluation = self._completed.pop(0)
            self._retention.keep_or_remove(candidate, outcome, evaluation.folder)
            for note in evaluation.notes:
                self._say_once(headline(note), f"trial {candidate.id}: {note}")

    def _add(self, trial: int, result: Result) -> None:
        if self._folders.keep == "all":  # any other folder may be gone by the time that someone looks
            folder = str(self._folders.root / f"trial-{trial}")
            result = replace(result, attributes={"folder": folder, **(result.attributes or {})})
        self._holder_of[trial].report.add(trial, result)

    def _declare(self, holder: Holder) -> Steps[None]:
        """Before a slot's first trial, and again after a script has been edited."""
        if time.monotonic() > self._parts_at + _FINGERPRINT_SECONDS:
            self._parts, self._parts_at = self._fingerprint.parts(), time.monotonic()
        if self._declared.get(holder) != self._parts:
            self._declared[holder] = self._parts
            yield from holder.operations.declare_evaluator(self._parts)

    def _free(self, ids: list[int]) -> None:
        self._evaluating = {holder: trial for holder, trial in self._evaluating.items() if trial not in ids}

    def _settle_without_any_result(self) -> Steps[None]:
        """Simulators are dear, so the budget is kept even if it is too small to reach `give_up_after`."""
        status = yield from self.operations.status()
        is_shared = status.pending > len(self.guard.held)
        may_wait = is_shared and time.monotonic() - self._last_ending < _MUTUAL_WAIT_SECONDS
        if self.is_over or not (may_wait or status.state == "paused"):
            raise self._giving_up()
        yield "Sleep", 0.1

    def _advice(self, first: Failed) -> list[str]:
        return [
            f"The first ran: {shlex.join(self._commands[first.ids[0]])}",
            f"It failed: {first.message}",
            *([f"Their files are in {self._folders.root}"] if self._folders.kept("failed") else []),
            "Each runs in a new folder, with only the files that `copy`, `link` and `templates` put there.",
            "`asktell run STUDY.toml --check` tries one point.",
            "If this many failures are to be expected, set give_up_after = 0 under [evaluator].",
        ]

    def _explain_waiting(self) -> Steps[None]:
        status = yield from self.operations.status(workers=True)
        ours = {holder.operations.leases.worker for holder in self.holders}
        others = [worker for worker in status.workers if worker.holding and worker.name not in ours]
        if status.state == "paused":
            self._say_once("paused", "the study is paused; waiting for `asktell resume`")
        elif status.state == "running" and others:
            self._say_once(
                "waiting",
                f"the last {sum(worker.holding for worker in others):,} candidate(s) are with other workers, "
                f"such as {others[0].name}; waiting for their results, or for their leases to run out",
            )

    def _say_once(self, kind: str, message: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            log.warning("%s", printable(message))
