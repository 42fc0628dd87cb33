"""Fits, edits, corrections, pruning and explanations over HTTP."""

import dataclasses
import json

import pytest

from web_harness import SQUARE


def test_residuals_are_told_and_the_fit_is_valid_json(site, name):
    site.post("create", name=name, parameters=SQUARE, least_squares=True, budget=40, seed=1)
    assert site.get("/v1/fit", study=name)["best"] is None
    assert "list of residuals" in site.post("tell", 400, study=name, id=1, value=3)["error"]
    while (trial := site.post("ask", study=name))["id"]:
        residuals = [trial["params"]["a"] - y for y in (0.1, 0.2, 0.3)]
        site.post(
            "tell", study=name, id=trial["id"], residuals=[None, 1, 1] if trial["id"] == 2 else residuals
        )
    fit = site.get("/v1/fit", study=name)
    assert fit["best"]["params"]["a"] == pytest.approx(0.2, abs=1e-4)
    assert fit["residuals"] == pytest.approx([0.1, 0, -0.1], abs=1e-4)
    assert (fit["undetermined"], fit["standard_errors"]["b"]) == (["b"], None)
    assert 0.05 < fit["standard_errors"]["a"] < 0.09
    first, second = site.get("/v1/trials", study=name, limit=2, residuals="true")["trials"]
    assert (len(first["residuals"]), second["state"], second["residuals"]) == (3, "failed", None)


def test_a_study_is_edited_and_its_results_corrected(site, name):
    site.post("create", name=name, parameters=SQUARE, rules="a <= b", algorithm="random")
    assert site.post("enqueue", study=name, points=[{"a": 0, "b": 1}, [1, 0]])["rejected"][0]["index"] == 1
    ids = [trial["id"] for trial in site.post("ask", study=name, count=3)["trials"]]
    site.post(
        "tell", study=name, results=[{"id": i, "value": v} for i, v in zip(ids, (-999, 1, None), strict=True)]
    )
    added = {**SQUARE, "n": {"type": "int", "low": 2, "high": 9, "when": "a > 5 * b"}}
    assert "earlier" in site.post("update", 409, study=name, parameters=added)["error"]
    added["n"]["earlier"] = 2
    status = site.post("update", study=name, parameters=added, rules=[], budget=9, state="paused")
    assert (status["budget"], status["state"], status["best"]["params"]) == (
        9,
        "paused",
        {"a": 0, "b": 1, "n": 2},
    )
    assert "a <= b" in " ".join(status["changes"])
    assert site.post("exclude", study=name, ids=1) == {"ids": [1]}
    assert site.post("retry", study=name, ids=[])["ids"] == []
    assert site.post("retry", study=name) == {"ids": [3], "new_ids": [4], "excluded": 0}
    trials = site.get("/v1/trials", study=name)["trials"]
    assert [(t["excluded"], t["retried_as"]) for t in trials[:3]] == [(True, None), (False, None), (False, 4)]
    assert site.post("update", study=name, state="running")["best_value"] == 1
    assert list(site.post("ask", study=name)["params"]) == ["a", "b", "n"]
    assert site.post("exclude", study=name, undo=True) == {"ids": [1]}


def test_reports_prune_and_cases_are_kept(site, name):
    site.post("create", name=name, parameters=SQUARE, pruning={"above": 1})
    site.post("ask", study=name, count=2)
    assert not site.post("report", study=name, id=1, step=[1, 2], value=[0.5, 0.4])["pruned"]
    assert site.post("report", study=name, id=2, step=1, value=7)["pruned"]
    case = {"settings": {"alpha": 2}, "outputs": {"cl": 0.5}, "failure": ""}
    site.post("tell", study=name, id=1, value=0.4, cases=case)
    status, trials = site.get("/v1/status", study=name), site.get("/v1/trials", study=name)["trials"]
    assert (status["pruned"], status["failed"]) == (1, 0)
    assert [(t["state"], t["cases"]) for t in trials] == [("completed", [case]), ("pruned", [])]


def test_the_explanation_is_the_same_as_in_python(site, client, name):
    study = client.create_study(name, parameters=SQUARE, algorithm="sobol", budget=32, seed=1)
    study.work(lambda p: p["a"] ** 2 + 0.2 * p["b"])
    account = dataclasses.asdict(study.explain())
    assert account["importance"]["a"] > account["importance"]["b"] > 0
    assert site.get("/v1/explain", study=name) == json.loads(json.dumps(account))
