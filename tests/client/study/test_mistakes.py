"""The usual mistakes in Python: each is named at once, with its fix."""

import asyncio
import gc
import logging

import psutil
import pytest

import asktell
from harness import sphere

BOX = [(-5, 5)] * 3


async def measure(x):
    return 0.0


@pytest.mark.parametrize(
    ("arguments", "keywords", "fix"),
    [
        ((sphere, BOX), {"budjet": 10}, "Did you mean 'budget'"),
        ((sphere, BOX), {"maxiter": 10}, "Did you mean 'budget'"),
        ((sphere, BOX), {"n_jobs": 2}, "Did you mean 'workers'"),
        ((sphere, BOX), {"args": (1,)}, "functools.partial"),
        ((sphere, BOX), {"population": 9}, "options="),
        ((BOX, sphere), {}, "objective must be a function"),
        ((sphere, {"a": (0, 1)}), {}, "parameters="),
        ((lambda a, b: a, BOX), {}, "one argument, an array"),
        ((lambda a, b: a,), {"parameters": {"a": 1, "b": 2}}, "one argument, a dict"),
        ((measure, BOX), {}, "asktell.aio"),
    ],
)
def test_a_wrong_call_of_minimize(arguments, keywords, fix):
    with pytest.raises(asktell.InvalidRequest, match=fix):
        asktell.minimize(*arguments, **keywords)


@pytest.mark.parametrize(
    ("f", "settings", "vectorized", "fix"),
    [
        (lambda x: x.foo, {}, False, "AttributeError"),
        (lambda x: None, {}, False, "`return` missing"),
        (lambda x: x, {}, False, "must be 1 number(s) (value), not 3"),
        (lambda x: 1.0, {"constraints": ["g"]}, False, "asktell.Result"),
        (lambda x: x.sum(), {}, True, "a value for each row"),
    ],
)
def test_a_broken_objective_is_reported_once_and_at_once(client, name, caplog, f, settings, vectorized, fix):
    def watched(x):
        warnings_before.append(len(caplog.records))
        return f(x)

    study, warnings_before = client.create_study(name, bounds=BOX, algorithm="de", budget=8, **settings), []
    with caplog.at_level(logging.WARNING, "asktell"):
        study.work(watched, batch=2, vectorized=vectorized)
    assert warnings_before[:2] == [0, 1]
    (record,) = caplog.records
    assert fix in record.getMessage()
    assert study.status().failed == 8


def test_failures_in_worker_processes_reach_the_caller(caplog):
    result = asktell.minimize(lambda x: 1 / int(x[0] > 0), BOX, budget=40, workers=2, algorithm="random")
    (record,) = caplog.records
    assert "ZeroDivisionError" in record.getMessage()
    assert 0 < result.status.failed < 40
    assert f"{result.status.failed} of 40 evaluations failed" in result.message


def test_a_wrong_tell(client, name):
    study = client.create_study(name, bounds=BOX, algorithm="random", budget=1)
    trial = study.ask()
    for first in (1.5, trial.x):
        with pytest.raises(asktell.InvalidRequest, match="candidate or its id comes first"):
            study.tell(first, trial)
    with pytest.raises(TypeError, match=r"^Study\.tell\(\) missing"):
        study.tell(trial)
    study.tell(trial, 1.0)
    with pytest.raises(asktell.InvalidRequest, match="the study has ended"):
        study.tell(study.ask(), 1.0)
    with pytest.raises(asktell.StudyExists, match="different definition"):
        client.create_study(name, bounds=BOX[:2])


def test_outside_points_come_singly_or_are_reported(client, name, caplog):
    study = client.create_study(name, bounds=BOX, algorithm="random")
    assert study.enqueue({"x0": 1, "x1": 2, "x2": 3}).count == study.enqueue([3, 2, 1]).count == 1
    assert study.ask_batch(2).x.tolist() == [[1, 2, 3], [3, 2, 1]]
    assert not caplog.records
    assert study.inject([[1, 2]], values=[1]).count == 0
    assert "at index 0 is left out: it needs 3 values" in caplog.text


def test_the_two_clients_are_not_mixed_up(server, client, name):
    async def main():
        with pytest.raises(TypeError, match="write `with"):
            async with client:
                pass
        async with asktell.aio.connect(server.address, timeout=60) as other:
            with pytest.raises(TypeError, match="write `async with"), other:
                pass
            study = await other.create_study(name, bounds=BOX, algorithm="random")
            forgotten = study.ask()
            with pytest.raises(asktell.InvalidRequest, match="await study.ask"):
                await study.tell(forgotten, 1.0)
            forgotten.close()

    asyncio.run(main())
    with pytest.raises(asktell.InvalidRequest, match="text like '127.0.0.1:"):
        asktell.connect(7420)


def test_an_embedded_server_lasts_as_long_as_it_is_used():
    others = set(psutil.Process().children())
    study = asktell.embedded().create_study("s", bounds=BOX, algorithm="random", budget=3)
    gc.collect()
    assert study.work(sphere) == 3
    del study
    gc.collect()
    assert set(psutil.Process().children()) <= others
