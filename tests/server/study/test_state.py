"""A trial's life as a state machine, beside a model. Restarts go through real SQLite."""

import asyncio
import tempfile
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.storage import database, recovery, snapshot
from asktell_server.storage.journal import open_journal
from asktell_server.storage.reader import read_trials
from asktell_server.study.definition import completed, make_optimizer
from asktell_server.study.study import Study

BUDGET, LEASE = 10, 10.0
DEFINITION = completed(
    pb.Definition(
        name="s",
        parameters=[pb.Parameter(name=name, real=pb.RealRange(low=0, high=1)) for name in "ab"],
        algorithm="de",
        options={"population": 4},
        budget=BUDGET,
        seed=1,
        lease_seconds=LEASE,
    )
)
IDS = st.lists(st.integers(0, BUDGET + 1), min_size=1, max_size=4)


class TrialMachine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.db, self.now = Path(self.folder.name) / "studies.db", 0.0
        self.study = Study(1, "uid", DEFINITION, make_optimizer(DEFINITION), lambda: self.now)
        self.points, self.values, self.deadlines, self.expiries = {}, {}, {}, {}

    def teardown(self):
        self.folder.cleanup()

    def is_lost(self, trial):
        return self.expiries[trial] == 3 and trial not in self.values

    def waiting(self):
        return {
            t for t in self.points if t not in self.values and t not in self.deadlines and not self.is_lost(t)
        }

    @rule(count=st.integers(1, 4))
    def ask(self, count):
        waiting, response = self.waiting(), self.study.ask(pb.AskRequest(count=count))
        assert bool(response.ids) == bool(waiting or len(self.points) < BUDGET)
        assert set(response.ids) <= waiting if waiting else not set(response.ids) & set(self.points)
        for row, trial in enumerate(response.ids):
            point = response.x[2 * row : 2 * row + 2]
            assert self.points.setdefault(trial, point) == point
            self.deadlines[trial] = self.now + LEASE
            self.expiries.setdefault(trial, 0)

    @rule(ids=IDS, value=st.sampled_from([1.0, 2.0, 3.0, None]))
    def tell(self, ids, value):
        failures = [pb.Failure(id=trial) for trial in ids]
        request = (
            pb.TellRequest(ids=ids, values=[value] * len(ids)) if value else pb.TellRequest(failures=failures)
        )
        for trial, outcome in zip(ids, self.study.tell(request).outcomes, strict=True):
            if trial not in self.points:
                assert outcome == pb.OUTCOME_UNKNOWN_ID
            elif trial in self.values:
                assert outcome == pb.OUTCOME_DUPLICATE
            else:
                assert outcome == pb.OUTCOME_ACCEPTED
                self.values[trial] = value
                self.deadlines.pop(trial, None)

    @rule(ids=IDS)
    def release(self, ids):
        released = [trial for trial in set(ids) if self.deadlines.pop(trial, None)]
        assert self.study.release(pb.ReleaseRequest(ids=ids)).released == len(released)

    @rule()
    def renew_all(self):
        pending = {*self.deadlines, *self.waiting()}
        assert (
            set(self.study.renew(pb.RenewRequest(ids=self.points)).settled_ids) == set(self.points) - pending
        )
        self.deadlines = dict.fromkeys(pending, self.now + LEASE)

    @rule(seconds=st.sampled_from([4.0, 11.0, 11.0]))
    def wait(self, seconds):
        self.now += seconds
        self.study.expire()
        for trial in [trial for trial, deadline in self.deadlines.items() if deadline <= self.now]:
            del self.deadlines[trial]
            self.expiries[trial] += 1

    @rule(with_snapshot=st.booleans())
    def restart(self, with_snapshot):
        async def write(lock):
            async with open_journal(self.db, lock) as journal:
                journal.add_study(1, "uid", "s", DEFINITION.SerializeToString())
                first = self.study.state.events - len(self.study.unwritten) + 1
                for number, event in enumerate(self.study.unwritten, first):
                    journal.append(1, number, event)
                if with_snapshot:
                    journal.put_snapshot(1, snapshot.save(self.study))

        with database.claimed(self.db, "here") as lock:
            asyncio.run(write(lock))
        with database.reading(self.db) as reader:
            (self.study,) = recovery.recover_all(reader)
            if not self.study.search.optimizer:
                recovery.load_optimizer(reader, self.study)
            stored = read_trials(reader, 1, self.study.state, sorted(self.points))
        assert not self.study.search.warning
        assert stored.x.tolist() == [self.points[trial] for trial in sorted(self.points)]
        for trial, state, (value,) in zip(stored.ids, stored.states, stored.values, strict=True):
            if trial in self.values:
                assert state == (pb.TRIAL_STATE_COMPLETED if self.values[trial] else pb.TRIAL_STATE_FAILED)
                assert value == self.values[trial] or not self.values[trial]
            else:
                assert state == (pb.TRIAL_STATE_LOST if self.is_lost(trial) else pb.TRIAL_STATE_PENDING)
        self.study.use_clock(lambda: self.now)
        self.deadlines = dict.fromkeys(self.deadlines, self.now + LEASE)

    @invariant()
    def the_state_agrees(self):
        state, lost = self.study.state, set(filter(self.is_lost, self.points))
        assert not self.study.search.fault
        assert (set(state.leases.by_id), set(state.leases.returned)) == (
            set(self.deadlines),
            self.waiting(),
        )
        assert set(state.lost) == lost
        assert self.study.search.optimizer.pending == len(state.leases)
        assert state.finished == len(self.values) + len(lost) <= len(self.points) <= BUDGET
        assert (self.study.run_state() == pb.STUDY_STATE_FINISHED) == (state.finished == BUDGET)
        best = min(filter(None, self.values.values()), default=None)
        assert (state.statistics.best or {}).get("value") == best


TestTrialMachine = TrialMachine.TestCase
TestTrialMachine.settings = settings(max_examples=60, stateful_step_count=50, deadline=None, derandomize=True)
