"""The ways in which `minimize` is watched and ended."""

import re
import urllib.request

import pytest

import asktell
from harness import sphere


def test_a_callback_sees_each_trial_and_stops_at_once_while_the_page_is_served(capsys):
    evaluated, seen, pages = [], [], []

    def callback(trial):
        seen.append((trial.x.tolist(), trial.value))
        if trial.id == 1:
            page = re.search(r"http://127\.0\.0\.1:\d+/", capsys.readouterr().err)[0]
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with opener.open(page + "v1/status?study=minimize") as response:
                pages.append(response.status)
        return len(seen) == 7

    def f(x):
        evaluated.append((x.tolist(), sphere(x)))
        return sphere(x)

    result = asktell.minimize(f, [(-1, 1)] * 2, algorithm="random", callback=callback, http=True)
    assert (result.nfev, result.message, pages) == (7, "stopped by the callback", [200])
    assert seen == evaluated


@pytest.mark.slow
def test_a_callback_sees_each_trial_of_several_workers_once():
    seen = []
    asktell.minimize(sphere, [(-1, 1)], budget=300, workers=2, algorithm="random", callback=seen.append)
    assert sorted(trial.id for trial in seen) == list(range(1, 301))


@pytest.mark.slow
def test_a_callbacks_error_is_raised_and_time_and_a_stall_end_a_run(tmp_path):
    def run(**arguments):
        return asktell.minimize(
            sphere, [(-1, 1)], budget=10**9, algorithm="random", db=tmp_path / "s.db", **arguments
        )

    with pytest.raises(asktell.InvalidRequest, match="one argument"):
        run(callback=lambda: None)
    with pytest.raises(ZeroDivisionError):
        run(callback=lambda trial: 1 / 0)
    assert "ended early" in run(max_time=0.01).message
    assert run(name="unstarted", max_time=1e-9).message.endswith("; no evaluation had finished")
    stalled = run(stall=20, tolerance=1, seed=None, batch=1)
    assert (stalled.status.finish_reason, stalled.success) == ("stalled", True)
