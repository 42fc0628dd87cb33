"""Ending a study that no longer improves."""

import math

import pytest

from asktell_proto.states import finish_reason
from asktell_proto.v1 import asktell_pb2 as pb

BOX = {"bounds": [(0, 1)]}


@pytest.mark.parametrize(
    ("settings", "values", "trials"),
    [
        ({"stall": 3}, [5, 4, 4, 6, 3], 8),
        ({"stall": 3, "direction": "maximize"}, [5, 4, 4, 6, 3], 7),
        ({"stall": 3, "tolerance": 1}, [5, 4.9, 4.8, 4.7, 0], 4),
        ({"stall": 3, "tolerance": 1}, [5, 4.4, 3.8, 3.2], 6),  # small steps add up
        ({"tolerance": 1}, [5], 51),
        ({"stall": 2}, [math.nan] * 4 + [1], 7),
        ({"stall": 2, "direction": ["min", "min"]}, [(1, 5), (2, 6), (5, 1), (5, 1), (6, 6)], 5),
        (
            {"stall": 2, "tolerance": 0.5, "direction": ["min", "min"]},
            [(1, 5), (0.9, 6), (2, 4.9), (0, 0)],
            3,
        ),
    ],
)
def test_it_ends_after_that_many_trials_without_improvement(with_study, settings, values, trials):
    @with_study
    async def _(s):
        await s.create(**BOX, **settings)
        left = list(values)
        assert len(await s.run(100, lambda _: left.pop(0) if left else values[-1])) == trials
        assert finish_reason(await s.status()) == "stalled"


def test_coming_closer_to_feasible_is_an_improvement(with_study):
    @with_study
    async def _(s):
        await s.create(**BOX, stall=2, constraints=["g"])
        for excess in 5, 4, 3, 2, 2, 2:
            assert (await s.status()).state == pb.STUDY_STATE_RUNNING
            await s.Tell(ids=(await s.Ask()).ids, values=[0], constraints=[excess])
        assert (await s.status()).stalled


def test_pending_trials_can_save_it_and_resuming_starts_the_count_again(with_study):
    @with_study
    async def _(s):
        await s.create(**BOX, stall=2)
        await s.Ask(count=4)
        assert (await s.Tell(ids=[1, 2, 3], values=[1, 2, 2])).state == pb.STUDY_STATE_RUNNING
        assert len(await s.run(9, lambda _: 2)) == 2
        assert (await s.status()).state == pb.STUDY_STATE_RUNNING
        await s.Tell(ids=[4], values=[0])
        assert len(await s.run(9, lambda _: 2)) == 2
        s.as_if_killed()

    @with_study
    async def _(s):
        assert (await s.status()).stalled
        await s.UpdateStudy(state=pb.STUDY_STATE_RUNNING)
        assert len(await s.run(9, lambda _: 2)) == 2
        await s.UpdateStudy(stall=5)
        assert len(await s.run(9, lambda _: 2)) == 3
        await s.UpdateStudy(stall=0)
        assert len(await s.run(9, lambda _: 2)) == 9
