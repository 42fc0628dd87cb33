"""What the page is sent: true to the study, and bounded."""

import base64

import numpy as np
import pytest

from asktell_server.web.overview import InsightHistory
from asktell_server.web.sample import spread_ids
from web_harness import spheres, trade_off


def unpack(packed):
    return np.frombuffer(base64.b64decode(packed))


def sample_of(site, study):
    sample = site.get("/page/sample", study=study.name)
    return sample, unpack(sample["table"]).reshape(sample["count"], -1)


@pytest.mark.parametrize("newest", [0, 1, 999, 1000, 1001, 4097, 10**6, 10**12])
def test_a_sample_is_bounded_even_and_mostly_kept_as_the_study_grows(newest):
    ids, later = spread_ids(newest, 1000), spread_ids(2 * newest, 1000)
    assert set(later[later <= newest]) <= set(ids)
    if newest <= 1000:
        assert ids.tolist() == list(range(1, newest + 1))
    else:
        assert 500 <= len(ids) <= 1000
        assert np.diff([0, *ids, newest + 1]).min() >= 1
        assert np.diff([0, *ids, newest]).max() < newest / 250
        assert np.bincount(ids % 4).min() > len(ids) / 6  # no slot of a population is favoured


def test_a_sample_holds_true_trials_and_none_beats_the_best_so_far(site, client, name):
    study = client.create_study(name, bounds=[(-1, 1)] * 2, algorithm="random", seed=1)
    study.inject([[0.9, 0.9]], [1.62])
    for _ in range(3):  # the later samples build on the earlier
        batches = [study.ask_batch(100) for _ in range(10)]
        for batch in reversed(batches):
            study.tell_batch(batch.ids, spheres(batch.x))
        sample, table = sample_of(site, study)
    ids, evaluations, values, x = table[:, 0], table[:, 1], table[:, 4], table[:, 5:]
    assert (sample["total"], sample["leaders"]) == (3001, [study.best().id])
    assert study.best().id in ids
    assert 500 <= len(ids) <= 1003
    assert values == pytest.approx(spheres(x))
    milestones = unpack(site.get("/page/overview", study=name)["milestones"]).reshape(-1, 3)
    assert (values >= milestones[np.searchsorted(milestones[:, 0], evaluations, "right") - 1, 2]).all()


def test_a_trial_joins_the_sample_once_it_has_a_result_however_late(site, client, name):
    study = client.create_study(name, bounds=[(0, 1)], algorithm="random")
    assert site.get("/page/sample", study=name)["count"] == 0
    for _ in range(3):
        trial = study.ask()
        assert site.get("/page/sample", study=name)["count"] == 0
        study.release(trial, crashed=True)
    assert np.isnan(sample_of(site, study)[1][0, 4])
    study.tell(trial, 7)
    assert sample_of(site, study)[1][0, 4] == 7


def test_the_hypervolume_rises_to_the_studys_own(site, client, name):
    study = client.create_study(
        name, bounds=[(-1, 2)] * 2, algorithm="random", direction=["min", "max"], budget=300
    )
    study.work(trade_off, vectorized=True, batch=10)
    sample, _ = sample_of(site, study)
    volumes = [volume for _, _, volume in sample["volumes"]]
    assert volumes == sorted(volumes)
    assert volumes[0] < volumes[-1] == pytest.approx(study.status().hypervolume)
    assert sorted(sample["leaders"]) == [trial.id for trial in study.pareto()]


def test_the_insight_history_stays_short_and_spans_the_whole_watch():
    insight_history = InsightHistory()
    for finished in range(20_000):
        insight_history.note(finished, {"f": [finished / 2], "layers": [1, 2]})
    counts = [finished for finished, _ in insight_history.points]
    assert (counts[0], insight_history.points[-1]) == (0, (19_999, {"f": 9999.5}))
    assert len(counts) <= 256
    assert np.diff(counts).max() < 400
