"""Progress reports, pruned trials, and the cases of a trial."""

import math
from itertools import pairwise

import pytest

from asktell_proto.states import trial_states
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import from_values, to_values
from asktell_server.study.pruning import Progress

BOX = {"bounds": [(0, 1)]}


@pytest.mark.parametrize(
    ("rule", "values", "reason"),
    [
        ({"above": 10}, [11, 1, 1], "at step 1, 11 was above 10"),
        ({"above": 10, "from_step": 2}, [11, 10, 1], ""),
        ({"below": 0}, [1, 1, -0.5], "at step 3, -0.5 was below 0"),
        ({"above": 10}, [1, math.nan, 1], "at step 2, its progress was not a number"),
        (None, [1e9, math.nan, 1], ""),
    ],
)
def test_a_threshold(with_study, rule, values, reason):
    @with_study
    async def _(s):
        await s.create(**BOX, pruning=rule)
        await s.Ask()
        for _ in range(2):  # the first reply may have been lost
            reply = await s.ReportProgress(id=1, steps=[1, 2, 3], values=values)
            assert (reply.pruned, reply.reason) == (bool(reason), reason)
        status = await s.status()
        assert (status.pruned, status.pending, status.failures) == (bool(reason), not reason, [])
        assert trial_states(await s.ListTrials()) == ["pruned" if reason else "pending"]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("is_killed", [False, True])
def test_the_median_is_of_completed_trials_and_survives_a_restart(with_study, sign, is_killed):
    @with_study
    async def _(s):
        await s.create(
            **BOX, pruning={"median": True, "min_trials": 3}, direction="min" if sign > 0 else "max"
        )
        await s.Ask(count=9)
        for trial, level in (1, 1), (2, 2), (3, 30), (4, 40):
            reply = await s.ReportProgress(id=trial, steps=[0, 10], values=[sign * (level + 2), sign * level])
            assert not reply.pruned
        await s.Tell(ids=[1, 2, 3], values=[1, 2, 3], failures=[pb.Failure(id=4)])
        if is_killed:
            s.as_if_killed()

    @with_study
    async def _(s):
        async def reason(trial, step, value):
            return (await s.ReportProgress(id=trial, steps=[step], values=[sign * value])).reason

        assert await reason(5, 5, 3.1) == (
            f"at step 5, {sign * 3.1} was behind {sign * 3}, the median of 3 completed trials"
        )
        assert [await reason(6, 5, 3), await reason(6, 11, 99), await reason(1, 5, 99)] == [""] * 3
        await s.Exclude(ids=[1])
        assert not await reason(7, 5, 99)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("ends", "told"), [([10, 20, 30, 40, 50], 25), ([10, 50, 20, 40, 30], math.nan)])
def test_the_search_learns_where_a_pruned_trial_was_heading_if_progress_predicts_that(
    with_study, monkeypatch, sign, ends, told
):
    @with_study
    async def _(s):
        rule = {"median": True, "of_best": 1, "direction": "min"}
        await s.create(**BOX, pruning=rule, direction="min" if sign > 0 else "max")
        await s.Ask(count=6)
        for trial in range(1, 6):
            await s.ReportProgress(id=trial, steps=[1], values=[trial])
        await s.Tell(ids=range(1, 6), values=[sign * end for end in ends])
        optimizer, values = s.study.search.optimizer, []
        monkeypatch.setattr(optimizer, "tell", lambda _, given, *__: values.append(given.item()))
        reason = (await s.ReportProgress(id=6, steps=[1], values=[2.5])).reason
        assert "behind 1, the median of the best 1 completed" in reason
        assert values == pytest.approx([told], nan_ok=True)
        assert math.isnan((await s.ListTrials()).values[5])


def test_a_long_curve_is_thinned_evenly_and_a_second_attempt_replaces_the_first():
    progress = Progress()
    for step in range(10_000):
        progress.record(1, [[step, 1.0]])
    steps = [step for step, _ in progress.running[1]]
    assert (steps[0], steps[-1], len(steps) <= 128) == (0, 9_999, True)
    assert max(b - a for a, b in pairwise(steps)) < 2.5 * 10_000 / 128
    progress.record(1, [[0, 2.0]])
    assert progress.running[1] == [[0, 2.0]]


def test_cases_are_stored_with_their_trial_and_cut_to_size(with_study):
    @with_study
    async def _(s):
        await s.create(**BOX)
        cases = [
            pb.Case(settings=to_values({"alpha": 2}), outputs=to_values({"cl": 0.5})),
            pb.Case(settings=to_values({"alpha": 5}), failure="no convergence"),
        ]
        large = pb.Case(outputs=to_values({f"o{k}": "x" * 1000 for k in range(64)}))
        attributes = [pb.Attributes(id=1, cases=cases), pb.Attributes(id=2, cases=[large] * 300)]
        await s.Ask(count=2)
        await s.Tell(ids=[2], values=[1], failures=[pb.Failure(id=1)], attributes=attributes)
        page = await s.ListTrials()
        assert (page.has_cases, page.attributes[0].cases[:], len(page.attributes[1].cases)) == (
            True,
            cases,
            7,
        )
        assert from_values(page.attributes[0].cases[0].settings) == {"alpha": 2}
