"""Ask and tell as JSON."""

import json
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import asktell
from harness import wait_until
from web_harness import SQUARE


@pytest.fixture
def study(site, name):
    site.post("create", name=name, parameters=SQUARE, algorithm="random", budget=6)
    return name


@pytest.mark.skipif(not shutil.which("curl"), reason="there is no curl")
@pytest.mark.slow
def test_the_curl_example_completes_its_study(site, client):
    script = Path(__file__).parents[3] / "examples/curl/optimize.sh"
    done = subprocess.run(["sh", script, site.url.rstrip("/")], capture_output=True, text=True, check=True)
    status = client.study("can").status()
    assert (status.state, status.completed) == ("finished", 150)
    assert 553.58 < status.best_value < 560  # the optimum is 553.58
    assert f"area {status.best_value!r}" in done.stdout


def test_a_definition_means_what_it_means_in_python(site, client, name):
    fixed = {"mach": 0.8, "cells": 3, "mesh": "fine", "wet": True}
    parameters = {
        "span": {"low": 8, "high": 14, "step": 0.5},
        "decay": {"low": 1e-6, "high": 1, "log": True},
        "ribs": {"low": -4, "high": 20, "type": "int", "step": 2},
        "drift": {"low": 0, "high": 1, "bounded": False},
        "alloy": {"choices": ["al", 2, 2.5, True]},
        **fixed,
    }
    shared = {
        "algorithm": "random",
        "budget": 9,
        "seed": 0,
        "target": 7.0,
        "lease": 5,
        "direction": {"lift": "max"},
    }
    site.post("create", name=name, parameters=parameters, constraints=["stress"], **shared)
    same = {
        "span": asktell.Float(8, 14, step=0.5),
        "decay": asktell.Float(1e-6, 1, log=True),
        "ribs": asktell.Int(-4, 20, step=2),
        "drift": asktell.Float(0, 1, bounded=False),
        "alloy": asktell.Choice(["al", 2, 2.5, True]),
        **fixed,
    }
    study = client.create_study(name, parameters=same, constraints=["stress"], **shared)  # or it is refused
    asked = site.post("ask", study=name)
    assert type(asked["id"]) is type(asked["params"]["ribs"]) is int
    site.post(
        "tell", study=name, id=asked["id"], value=3, constraints={"stress": -1}, attributes={"n": [1, 2]}
    )
    best = study.best()
    assert (best.params, best.x.tolist(), best.value) == (asked["params"], asked["x"], 3)
    assert (best.constraints, best.attributes) == ((-1,), {"n": "[1, 2]"})
    assert site.get("/v1/status", study=name)["best"]["params"] == asked["params"]
    assert "different definition" in site.post("create", 409, name=name, parameters=SQUARE)["error"]


def test_a_study_files_keys_and_times_work_here_too(site, client, name):
    settings = {
        "bounds": [[0, 1], [2, 3]],
        "x0": [0.5, 2.5],
        "objectives": {"lift": "maximize"},
        "lease": "2h",
    }
    site.post("create", name=name, algorithm="random", **settings)
    definition = client.create_study(name, algorithm="random", **settings).definition  # or it is refused
    assert (definition.lease_seconds, definition.objectives[0].name) == (7200, "lift")
    asked = site.post("ask", study=name, lease="1:30:00", wait="1min")
    assert (asked["x"], asked["lease"]) == ([0.5, 2.5], 5400)


def test_with_nothing_feasible_the_status_has_the_least_infeasible_trial(site, name):
    site.post("create", name=name, parameters=SQUARE, algorithm="random", constraints=["g"])
    asked = site.post("ask", study=name)
    site.post("tell", study=name, id=1, value=3, constraints=[0.5])
    expected = {"id": 1, "params": asked["params"], "x": asked["x"], "values": [3], "constraints": [0.5]}
    assert site.get("/v1/status", study=name)["least_infeasible"] == {**expected, "violation": 0.5}


def test_repeated_calls_change_nothing(site, study):
    first = site.post("ask", study=study, request_id="once")
    assert site.post("ask", study=study, request_id="once") == first
    outcomes = [site.post("tell", study=study, id=first["id"], value=value)["outcome"] for value in (2, 1)]
    assert outcomes == ["accepted", "duplicate"]
    status = site.get("/v1/status", study=study)
    assert (status["completed"], status["pending"], status["best"]["value"]) == (1, 0, 2)


def test_every_spelling_of_a_failure_in_a_batch(site, study):
    assert [trial["id"] for trial in site.post("ask", study=study, count=10)["trials"]] == [1, 2, 3, 4, 5, 6]
    results = [
        {"id": 1, "value": None},
        {"id": 99, "value": 1},
        {"id": 2, "value": "-Inf"},
        {"id": 3, "fail": "mesh collapsed"},
        {"id": 4, "value": 0.5},
        {"id": 4, "value": "nan"},
        {"id": 5, "value": ["NA"]},
        {"id": 6, "value": []},
    ]
    told = site.post("tell", study=study, results=results)
    assert told["outcomes"] == ["accepted", "unknown_id", *["accepted"] * 3, "duplicate", *["accepted"] * 2]
    trials = site.get("/v1/trials", study=study)["trials"]
    assert [trial["value"] for trial in trials] == [None, None, None, 0.5, None, None]
    assert [trial["message"] for trial in trials[1:4]] == ["the value is -inf", "mesh collapsed", ""]
    assert site.post("ask", study=study) == {
        "id": None,
        "params": None,
        "x": None,
        "state": "finished",
        "lease": None,
    }


def test_the_habits_of_r_and_matlab(site, study):
    site.post("ask", study=[study], count=[2.0], worker=17)
    assert site.post("tell", study=[study], id=[1], value=[0.25], attributes=[])["outcome"] == "accepted"
    assert site.post("tell", study=study, results={"id": 2.0, "value": "1e-3"})["outcomes"] == ["accepted"]
    assert site.get("/v1/status", study=study)["best"]["value"] == 0.001


def test_several_objectives(site, name):
    site.post("create", name=name, parameters=SQUARE, algorithm="random", direction={"m": "min", "k": "max"})
    site.post("ask", study=name, count=4)
    values = [[1, 1], {"k": 3, "m": 2}, [3, 2], [0, None]]
    site.post("tell", study=name, results=[{"id": n, "value": value} for n, value in enumerate(values, 1)])
    assert [trial["value"] for trial in site.get("/v1/trials", study=name, pareto="true")["trials"]] == [
        [1, 1],
        [2, 3],
    ]
    page = site.get("/v1/trials", study=name, after=1, limit=2)
    assert ([trial["id"] for trial in page["trials"]], page["more"]) == ([2, 3], True)
    assert "needs 2 number(s), not 1" in site.post("tell", 400, study=name, id=1, value=1)["error"]


def test_leases(site, study):
    asked = site.post("ask", study=study)
    assert asked["lease"] == 86_400
    assert site.post("renew", study=study, ids=[1, 5]) == {"settled_ids": [5]}
    assert site.post("release", study=study, ids=1) == {"released": 1}
    assert site.post("ask", study=study, lease=0.05)["params"] == asked["params"]
    wait_until(lambda: site.get("/v1/status", study=study)["busy_workers"] == 0)
    assert site.post("ask", study=study)["id"] == 1


def test_an_ask_waits_out_a_pause_unless_its_caller_leaves(site, client, study):
    def has_asked(worker):
        return worker in [seen.name for seen in client.study(study).status(workers=True).workers]

    assert site.post("update", study=study, state="paused")["state"] == "paused"
    assert site.post("ask", study=study, wait=0)["id"] is None
    body = json.dumps({"study": study, "worker": "leaves"})
    with socket.create_connection(tuple(site.netloc.split(":"))) as leaving:
        leaving.sendall(f"POST /v1/ask HTTP/1.0\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
        wait_until(lambda: has_asked("leaves"))
    with ThreadPoolExecutor() as pool:
        staying = pool.submit(site.post, "ask", study=study, worker="stays")
        wait_until(lambda: has_asked("stays"))
        site.post("update", study=study, state="running")
        assert staying.result()["id"] == 1
    assert site.get("/v1/status", study=study)["pending"] == 1


@pytest.mark.parametrize(
    ("call", "fields", "status", "cause"),
    [
        ("ask", {"study": None}, 400, "study is missing"),
        ("ask", {"study": "\ud800"}, 404, "there is no study"),
        ("ask", {"cuont": 2}, 400, "unknown field 'cuont'"),
        ("ask", {"count": 0}, 400, "count must be a whole number from 1"),
        ("ask", {"lease": -1}, 400, "lease must be between"),
        ("ask", {"wait": "nan"}, 400, "wait must be seconds, or a time like"),
        ("tell", {"id": 1}, 400, "give a value"),
        ("tell", {"id": 1, "fail": ""}, 400, "give a value"),
        ("tell", {"id": 1.5, "value": 1}, 400, "id must be a whole number"),
        ("tell", {"id": 10**400, "value": 1}, 400, "id must be a whole number"),
        ("tell", {"id": 7, "value": 1}, 400, "never issued id 7"),
        ("tell", {"id": 1, "value": "fast"}, 400, "value must be a number, not 'fast'"),
        ("tell", {"id": 1, "value": True}, 400, "value must be a number"),
        ("tell", {"results": [3]}, 400, "result 1 must be a JSON object"),
        ("tell", {"id": 1, "results": []}, 400, "either"),
        ("update", {"state": "asleep"}, 400, "running, paused or stopped"),
        ("nonsense", {}, 404, "/v1/ask"),
        ("status", {}, 405, "takes GET"),
    ],
)
def test_mistakes_are_named(site, study, call, fields, status, cause):
    assert cause in site.post(call, status, **{"study": study, **fields})["error"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"parameters": {"a": [0, 1]}}, "or a fixed value"),
        ({"parameters": {"a": {"low": 0}}}, "parameter 'a': high is missing"),
        ({"parameters": {"a": {"low": 0.5, "high": 2, "type": "int"}}}, "low must be a whole number"),
        ({"parameters": {"a": {"choices": [{}]}}}, "a choice must be"),
        ({"bounds": [[0, 1]]}, "either parameters"),
        ({"x0": [0]}, "x0: it needs 2 values"),
        ({"lease": "2 fortnights"}, "lease must be seconds"),
        ({"direction": "up"}, "direction must be"),
        ({"algorithm": "de", "options": {"populaton": 9}}, "populaton"),
        ({"options": {"population": None}}, "option 'population' must be"),
    ],
)
def test_mistakes_in_a_definition_are_named(site, name, fields, cause):
    assert cause in site.post("create", 400, **{"name": name, "parameters": SQUARE, **fields})["error"]


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"", 400),
        (b"study=wing", 400),
        (b"\xff", 400),
        (b"3", 400),
        (b"[" * 100_000, 400),
        (b" " * (17 << 20), 413),
    ],
    ids=["empty", "form", "binary", "number", "deep", "huge"],
)
def test_a_body_that_is_no_request(site, body, status):
    answer = site.send("/v1/ask", body)
    assert (answer.status, list(json.loads(answer.text))) == (status, ["error"])
