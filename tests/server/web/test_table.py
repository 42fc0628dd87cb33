"""The page's table of trials, against a plain sort and filter of the study's own trials."""

import json

import numpy as np
import pytest

import asktell
from asktell_server.web import table
from asktell_server.web.columns import STATES
from web_harness import spheres


def find(site, study, status=200, **query):
    answer = site.send("/page/table", {"study": study.name, "count": 500, **query})
    assert answer.status == status, answer.text
    return json.loads(answer.text)


def ids(site, study, *filters, **query):
    return [row["id"] for row in find(site, study, filters=list(filters), **query)["rows"]]


def state(name):
    return ["state", "=", STATES.index(name)]


def test_sorting_and_filtering_agree_with_the_trials(site, client, name):
    parameters = {"a": asktell.Float(0, 1), "kind": asktell.Choice(["x", "y"])}
    study = client.create_study(
        name, parameters=parameters, algorithm="random", limits={"cm": {"at_least": -0.5}}, seed=1
    )
    for _ in range(2):  # the second round adds to the columns of the first
        for trial in study.ask_batch(30):
            a, worker = trial.params["a"], study.as_worker(f"Node{trial.id % 3}")
            if trial.id % 7:
                worker.tell(trial, round(a, 1), [a - 0.5], attributes={"mass": 1 / a, "tag": f"t{a:.2f}"})
            else:
                worker.fail(trial, f"mesh: cell {trial.id}\nmore" if trial.id % 2 else "diverged")
        trials = list(study.trials())
        done, failed = ([t for t in trials if t.state == wanted] for wanted in ("completed", "failed"))

        def ordered(key, some=done, last=failed):
            return [trial.id for trial in sorted(some, key=key) + last]

        assert ids(site, study, sort="value:0") == ordered(lambda t: t.value)
        assert ids(site, study, sort="value:0", descending=True) == ordered(lambda t: -t.value)
        assert ids(site, study, sort="value:0", offset=4, count=5) == ordered(lambda t: t.value)[4:9]
        assert ids(site, study, sort="attribute:mass") == ordered(lambda t: -t.x[0])
        assert ids(site, study, sort="attribute:tag") == ordered(lambda t: t.attributes["tag"])
        assert ids(site, study, descending=True, count=3) == [trial.id for trial in trials[:-4:-1]]
        assert ids(site, study, ["constraint:0", ">=", -0.25]) == [t.id for t in done if t.x[0] <= 0.25]
        assert ids(site, study, state("infeasible"), ["x:1", "=", 1]) == [
            t.id for t in done if t.x[0] > 0.5 and t.params["kind"] == "y"
        ]
        assert ids(site, study, ["worker", "contains", "node2"]) == [t.id for t in trials if t.id % 3 == 2]
        assert ids(site, study, ["cause", "=", "mesh: cell #"]) == [t.id for t in failed if t.id % 2]
        assert ids(site, study, ["value:0", "!=", 7]) == [t.id for t in done]


def test_the_table_follows_late_results_exclusions_retries_and_edits(site, client, name):
    study = client.create_study(name, parameters={"a": asktell.Float(0, 10)}, algorithm="random")
    study.inject([[1.0], [2.0], [9.0]], [1.0, 2.0, 3.0])
    late = study.ask()
    assert ids(site, study, state("pending")) == [4]
    study.tell(late, 0.0)
    assert ids(site, study, sort="value:0") == [4, 1, 2, 3]
    study.exclude(1)
    study.retry(4)
    study.update(parameters={"a": asktell.Float(0, 5), "b": asktell.Float(0, 9, earlier=7)})
    rows = find(site, study, filters=[["x:1", "=", 7]])["rows"]
    assert [row["state"] for row in rows[:4]] == ["excluded", "feasible", "outside", "retried"]
    assert site.get("/page/trial", study=name, id=4)["retried_as"] == 5


def test_a_large_study_is_read_in_turns_and_keeps_only_the_columns_in_use(monkeypatch):
    class Plain:
        values, x, outputs, texts = ["value:0"], [], [], {"cause"}
        numbers = frozenset({"id", "state", "seconds", "value:0"})

        def read_numbers(self, trials, key):
            return np.cos(trials.ids) if key == "value:0" else np.zeros(len(trials.ids))

    def read(wanted):
        reads.extend(wanted)
        return type("Trials", (), {"ids": np.array(wanted)})

    for limit, value in (("_NUMBERS_READ_AHEAD", 10), ("_NUMBERS_PER_READ", 160), ("_READING_SECONDS", -1)):
        monkeypatch.setattr(table, limit, value)
    reads, kept, query = [], table.Table(), table.Query("value:0", False, [], 0, 3)
    turns = [kept.find(query, Plain(), read, 100, 0) for _ in range(4)]
    assert [found.searched for found in turns] == [40, 80, 100, 100]
    assert turns[-1].ids == (np.argsort(np.cos(np.arange(1, 101)))[:3] + 1).tolist()
    assert reads == list(range(1, 101))


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ({"sort": "x:9"}, "no column 'x:9'"),
        ({"filters": [["x:0", "contains", "a"]]}, "cannot be filtered"),
        ({"filters": [["worker", "=", 3]]}, "cannot be filtered"),
        ({"filters": [["x:0", "<="]]}, "a list of a column"),
    ],
)
def test_a_bad_query_is_named(site, client, name, query, cause):
    study = client.create_study(name, bounds=[(0, 1)], algorithm="random", budget=3)
    study.work(spheres, vectorized=True)
    assert cause in find(site, study, 400, **query)["error"]
    assert "has no trial 4" in site.get("/page/trial", 400, study=name, id=4)["error"]
