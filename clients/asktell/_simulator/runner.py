"""Threads that each keep one simulator busy with a study's candidates."""

import contextlib
import functools
import logging
import math
import shlex
import threading
import time
from typing import Any

from asktell._client.blocking import SHUTDOWN_SECONDS, Study
from asktell._errors import AsktellError
from asktell._simulator.cluster import RemoteSimulator, on_cluster
from asktell._simulator.failure import Failure
from asktell._simulator.launch import Cancelled, CannotEvaluate
from asktell._simulator.process_tree import GRACE_SECONDS
from asktell._simulator.retention import Retention
from asktell._simulator.settings import Evaluator
from asktell._simulator.simulator import Evaluation
from asktell._study.records import Candidate
from asktell._text import printable
from asktell._workers.deadline import Deadline
from asktell._workers.executors.engine import Lost
from asktell._workers.fail_fast import Held, Probation
from asktell._workers.lost_tasks import Losses
from asktell._workers.scheduler import has_ended
from asktell._workers.signals import unwinding_on_sigterm

log = logging.getLogger("asktell")

_ASK_SECONDS = 1.0
# How long to wait for other workers to show that the study is sound. They may be waiting for us in turn.
_STANDOFF_SECONDS = 20.0


def work_with_simulators(
    study: Study, evaluator: Evaluator, workers: int, max_time: float | None = None, executor: Any = None
) -> None:
    """Until the study ends, or a new evaluation is unlikely to end within `max_time` seconds from now.

    With `executor`, the simulators run there, and its size takes the place of `workers`.
    """
    deadline = Deadline(max_time)
    cluster = contextlib.nullcontext() if executor is None else on_cluster(executor, evaluator.simulator)
    with unwinding_on_sigterm(), cluster as remote:
        _Crew(study, evaluator, workers, deadline, remote).run()


class _Crew:
    def __init__(
        self,
        study: Study,
        evaluator: Evaluator,
        workers: int,
        deadline: Deadline,
        remote: RemoteSimulator | None,
    ) -> None:
        self._study = study
        self._simulator = remote or evaluator.simulator
        self._cluster = remote.engine if remote else None
        self._may_queue = deadline.slack() == math.inf
        self._seats = self._cluster.room(self._may_queue) if self._cluster else workers
        self._folders = evaluator.simulator.folders
        self._workers: list[Study] = []
        self._deadline = deadline
        self._losses = Losses()
        self._retention = Retention(study, self._folders)
        self._probation = Probation(evaluator.give_up_after, self._seats)
        self._last_ending = time.monotonic()
        self._said: set[str] = set()
        self._errors: list[BaseException] = []
        self._leave = threading.Event()  # take no more candidates
        self._cancel = threading.Event()  # and end those that are running
        self._ended = threading.Event()  # a thread has left, so none is added or kept waiting for a seat
        self._gone = threading.Condition()
        self._present = 0
        self._evaluating: set[int] = set()  # seats

    def run(self) -> None:
        self._folders.sweep()
        try:
            self._fill_seats()
            while not self._wait_for_threads(0.1) and not self._cancel.is_set():
                self._fill_seats()
            if not self._errors and self._probation.held:
                self._settle_held()
        finally:
            self._leave.set()
            self._cancel.set()
            self._wait_for_threads(GRACE_SECONDS + SHUTDOWN_SECONDS)
            self._hand_back()
        if self._errors:
            raise self._errors[0]

    def _fill_seats(self) -> None:
        """A cluster grows and shrinks. A thread whose seat has gone waits for it to return."""
        if self._cluster:
            self._seats = self._cluster.room(self._may_queue)
            if self._cluster.is_empty and (self._deadline.slack() <= 0 or has_ended(self._study)):
                self._cancel.set()
        for seat in range(len(self._workers), 0 if self._ended.is_set() else self._seats):
            self._workers.append(self._study.as_worker())
            with self._gone:
                self._present += 1
            # A daemon, so that one that is waiting for a dead server cannot keep the process alive.
            threading.Thread(target=self._serve, args=(self._workers[seat], seat), daemon=True).start()

    def _wait_for_threads(self, seconds: float) -> bool:
        with self._gone:
            return self._gone.wait_for(lambda: not self._present, seconds)

    def _hand_back(self) -> None:
        with contextlib.suppress(AsktellError):  # then the leases run out instead
            for worker in self._workers:
                if worker._operations.leases.ids:
                    worker._connection.run(worker._operations.release(), SHUTDOWN_SECONDS)

    def _serve(self, worker: Study, seat: int) -> None:
        try:
            while candidate := self._next(worker, seat):
                self._evaluating.add(seat)
                self._evaluate(worker, candidate)
                self._evaluating.remove(seat)
        except Cancelled:
            pass
        except BaseException as error:
            self._errors.append(error)
            self._leave.set()
            self._cancel.set()
        finally:
            self._ended.set()
            with self._gone:
                self._present -= 1
                self._gone.notify()

    def _evaluate(self, worker: Study, candidate: Candidate) -> None:
        if self._losses.has_untold_death(candidate.id):
            worker.release(candidate, crashed=True)
            return
        turn = self._probation.start()
        try:
            evaluation = self._simulator(candidate.id, candidate.params, self._cancel)
        except CannotEvaluate as error:
            self._errors.append(error)
            self._leave.set()  # and no more: the others' evaluations may have run for hours
            worker.release(candidate)
        except Lost as loss:
            self._probation.vacate(turn)
            self._losses.note(loss, [candidate.id], self._seats)
            worker.release(candidate, crashed=loss.deaths > 0)
        else:
            self._losses.clear()
            self._report(worker, candidate, evaluation, turn)

    def _next(self, worker: Study, seat: int) -> Candidate | None:
        may_explain = seat == 0
        while not self._leave.is_set() and self._deadline.slack() > 0:
            if seat >= self._seats:
                if self._ended.wait(_ASK_SECONDS):
                    break
                continue
            if self._probation.is_full:
                self._leave.wait(_ASK_SECONDS)
                continue
            try:
                if candidate := worker.ask(wait=0 if self._probation.is_stuck else _ASK_SECONDS):
                    return candidate
                self._leave.set()  # the study has ended, and its server may not stay for the others to ask
            except TimeoutError:
                if self._probation.is_stuck:
                    self._break_standoff()
                elif may_explain and not self._evaluating:
                    may_explain = False
                    self._explain_waiting()
        return None

    def _explain_waiting(self) -> None:
        status = self._study.status(workers=True)
        ours = {worker._operations.leases.worker for worker in self._workers[:]}
        others = [worker for worker in status.workers if worker.holding and worker.name not in ours]
        if status.state == "paused":
            self._say_once("paused", "the study is paused; waiting for `asktell resume`")
        elif status.state == "running" and others:
            self._say_once(
                "waiting",
                f"the last {sum(worker.holding for worker in others):,} candidate(s) are with other workers, "
                f"such as {others[0].name}; waiting for their results, or for their leases to run out",
            )

    def _report(self, worker: Study, candidate: Candidate, evaluation: Evaluation, turn: int) -> None:
        outcome, self._last_ending = evaluation.outcome, time.monotonic()
        if not isinstance(outcome, Failure) or outcome.timed_out:  # a crash says little about the time needed
            self._deadline.observe(evaluation.seconds)
        if isinstance(outcome, Failure):
            self._report_failure(worker, evaluation, outcome, turn)
            return
        earlier = self._probation.end()
        worker.tell(candidate, outcome)
        for held in earlier:
            held.tell()
        self._retention.keep_or_remove(candidate, outcome, evaluation.folder)
        for note in evaluation.notes:
            self._say_once(note.partition("\n")[0], f"trial {candidate.id} lacks the extra output {note}")

    def _report_failure(self, worker: Study, evaluation: Evaluation, failure: Failure, turn: int) -> None:
        kept = self._folders.keep_as_failed(evaluation.folder, evaluation.trial)
        headline = failure.cause.partition("\n")[0]
        self._study._operations.failures.note(evaluation.trial, headline + f"\n    see {kept}" * bool(kept))
        attributes = {"folder": str(kept)} if kept else None
        tell = functools.partial(
            worker.fail, evaluation.trial, failure.message, timed_out=failure.timed_out, attributes=attributes
        )
        for held in self._probation.fail(turn, Held(failure, evaluation.command, tell)):
            held.tell()
        if damning := self._probation.damning:
            raise self._giving_up(damning)

    def _break_standoff(self) -> None:
        """There is nothing to ask for, and the study cannot end while we hold failures back."""
        status = self._study.status()
        is_ours_alone = status.pending <= len(self._probation.held)
        has_waited = time.monotonic() - self._last_ending > _STANDOFF_SECONDS
        is_decided = status.state == "running" and (status.completed or is_ours_alone or has_waited)
        if is_decided and self._probation.is_stuck:
            self._settle_held()
        else:
            self._leave.wait(0.1 * _ASK_SECONDS)

    def _settle_held(self) -> None:
        """Too few to judge by. If the study has ever had a result, they are taken as the points' fault."""
        if not self._study.status().completed and (unproven := self._probation.held):
            raise self._giving_up(unproven)
        for held in self._probation.end():
            held.tell()

    def _giving_up(self, held: list[Held]) -> AsktellError:
        count = f"all {len(held)} evaluations so far" if len(held) > 1 else "the only evaluation so far"
        lines = [
            f"{count} failed, so this worker stops. They have cost no budget.",
            f"The first ran: {shlex.join(held[0].command)}",
            f"It failed: {held[0].failure.message}",
            *([f"Their files are in {self._folders.root}"] if self._folders.kept("failed") else []),
            "Each runs in a new folder, with only the files that `copy`, `link` and `templates` put there.",
            "`asktell run STUDY.toml --check` tries one point.",
            "If this many failures are to be expected, set give_up_after = 0 under [evaluator].",
        ]
        return CannotEvaluate("\n".join(lines))

    def _say_once(self, kind: str, message: str) -> None:
        with self._gone:
            is_new = kind not in self._said
            self._said.add(kind)
        if is_new:
            log.warning("%s", printable(message))
