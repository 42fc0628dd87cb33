"""Fits and explanations run beside the search."""

import asyncio
import threading

import pytest

from asktell_server.errors import Refusal
from asktell_server.study import explanation
from service_harness import until

BOX = {"bounds": [(-5, 5)] * 2, "algorithm": "auto", "budget": 40}


def bowl(params):
    return params["x0"] ** 2


def test_explaining_does_not_change_the_search(with_study):
    @with_study
    async def _(s):
        await s.create(**BOX)
        undisturbed = await s.run(24, bowl)
        s.name = "explained"
        await s.create(**BOX)
        first = await s.run(20, bowl)
        account, with_plots = await s.Explain(), await s.Explain(with_plots=True)
        assert first + await s.run(4, bowl) == undisturbed
        assert account.outputs[0].importance["x0"] > 0.9
        assert (account.HasField("plots"), "slices" in with_plots.plots) == (False, True)


def test_asks_go_on_during_an_explanation_and_callers_share_it(with_study, monkeypatch):
    opened, started = threading.Event(), []

    def held(*arguments, explain=explanation.explain):
        started.append(1)
        assert opened.wait(120)
        return explain(*arguments)

    monkeypatch.setattr(explanation, "explain", held)

    @with_study
    async def _(s):
        await s.create(**BOX)
        await s.run(3, bowl)
        leaver = asyncio.ensure_future(s.Explain())
        await until(lambda: started)
        leaver.cancel()
        assert len(await s.run(2, bowl)) == 2
        callers = asyncio.gather(*(s.Explain() for _ in range(5)))
        opened.set()
        assert (len({reply.SerializeToString(deterministic=True) for reply in await callers}), started) == (
            1,
            [1, 1],
        )
        opened.clear()
        await s.Exclude(ids=[1])
        caller = asyncio.ensure_future(s.Explain())
        await until(lambda: len(started) == 3)
        await s.DeleteStudy()
        opened.set()
        with pytest.raises(Refusal, match="deleted"):
            await caller
