"""Mixed parameters, constraints, noise, warm starts and several objectives, through a real server."""

import math

import grpc
import numpy as np
import pytest

import asktell
from asktell import Choice, Float, Int, Result
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.v1.asktell_pb2_grpc import AskTellStub
from asktell_proto.values import to_values
from harness import history, least_infeasible, run_steps

MIXED = {
    "span": Float(8, 14),
    "decay": Float(1e-6, 1, log=True),
    "skin": Float(0.1, 0.9, step=0.1),
    "ribs": Int(4, 20),
    "alloy": Choice(["al", "ti", 7, True]),
    "wings": 2,
    "maker": "us",
}


def test_parameters_arrive_typed(server, client, name):
    study = client.create_study(name, parameters=MIXED, seed=1)
    points = study.ask_batch(200).params
    assert [type(value) for value in points[0].values()][:4] == [float, float, float, int]
    assert {repr(point["alloy"]) for point in points} == {"'al'", "'ti'", "7", "True"}
    assert {point["skin"] for point in points} <= {n / 10 for n in range(1, 10)}
    assert {(point["wings"], point["maker"]) for point in points} == {(2, "us")}
    with grpc.insecure_channel(server.address) as channel:
        values = AskTellStub(channel).Ask(pb.AskRequest(study=name, with_params=True)).params[0].values
    assert [values[key].WhichOneof("kind") for key in ("span", "ribs", "maker")] == [
        "real",
        "integer",
        "text",
    ]


def test_a_small_space_is_handed_out_once_and_finishes_the_study(client, name):
    study = client.create_study(name, parameters={"n": Int(1, 4), "c": Choice(["a", "b", "c"])}, budget=100)
    study.inject([{"n": 1, "c": "a"}], [9.0])
    batch = study.ask_batch(50)
    assert len({tuple(x) for x in batch.x.tolist()} - {(1, 0)}) == len(batch) == 11
    with pytest.raises(TimeoutError):
        study.ask(wait=0)
    study.tell_batch(batch.ids, batch.x[:, 0])
    assert study.ask() is None
    assert study.status().finish_reason == "exhausted"


def test_best_is_the_best_feasible_trial(client, name):
    study = client.create_study(name, bounds=[(0, 1)], constraints=["mass", "stress"], target=0.5)
    study.tell(study.ask(), 0.0, {"stress": 0.1, "mass": -1})
    assert (study.best(), study.status().infeasible, study.status().state) == (None, 1, "running")
    study.tell(study.ask(), Result(2.0, [0.0, -3], {"mesh": "fine", "cells": 10}))
    best = study.best()
    assert (best.value, best.constraints, best.attributes) == (
        2.0,
        (0.0, -3.0),
        {"cells": 10, "mesh": "fine"},
    )
    assert [trial.feasible for trial in study.trials()] == [False, True]


@pytest.mark.parametrize("settings", [{}, {"noisy": True}, {"direction": ["min", "max"]}], ids=str)
def test_with_nothing_feasible_the_status_has_the_least_infeasible_trial(server, client, name, settings):
    study = client.create_study(name, bounds=[(0, 1)], constraints=["g", "h"], algorithm="auto", **settings)
    value = [1.0, 2.0] if "direction" in settings else [1.0]
    study.fail(study.ask())
    assert not least_infeasible(server, name).id
    study.inject([[0.5]], [value], [[3, -9]])
    assert least_infeasible(server, name).x == [0.5]
    batch = study.ask_batch(4)
    study.tell_batch(batch.ids, [value] * 4, [[1, 1.5], [math.nan, 0], [2, -1], [0.5, 4]])
    study.tell(study.ask(), value, [2.5, 0])
    x, params = batch.x[2], to_values(batch.params[2])
    closest = pb.LeastInfeasible(
        id=batch.ids[2], x=x, params=params, values=value, constraints=[2, -1], violation=2
    )
    assert least_infeasible(server, name) == closest
    for constraints in ([0, 0], [0.1, 0]):
        study.tell(study.ask(), value, constraints)
        assert not least_infeasible(server, name).id


def test_the_front_and_its_hypervolume_follow_each_direction(client, name):
    direction = {"cost": "minimize", "lift": "maximize"}
    study = client.create_study(name, bounds=[(0, 1)] * 2, direction=direction, reference_point=[4, 0])
    assert (study.pareto(), study.status().hypervolume) == ([], 0)
    ids = study.ask_batch(5).ids
    study.tell_batch(ids, [[1, 1], [2, 3], [3, 2], [0, 9], [0, np.nan]], constraints=[0, 0, 0, 1, 0])
    assert [trial.values for trial in study.pareto()] == [(1, 1), (2, 3)]
    status = study.status()
    assert (status.pareto_size, status.hypervolume) == (2, 7)
    with pytest.raises(ValueError, match="pareto"):
        study.best()


def test_a_guess_and_chosen_points_come_first(client, name):
    study = client.create_study(
        name, parameters={"a": Float(0, 1), "c": Choice(["x", "y"])}, x0={"a": 0.3, "c": "y"}
    )
    for _ in range(2):
        added = study.enqueue([{"a": 0.7, "c": "x"}, {"a": 2, "c": "x"}, {"a": 0, "c": "z"}])
        assert (added.count, list(added.rejected)) == (1, [1, 2])
    first = study.ask_batch(3).params
    assert first[:2] == [{"a": 0.3, "c": "y"}, {"a": 0.7, "c": "x"}]
    assert first[2] not in first[:2]


def test_a_noisy_study_recommends_a_mean(client, name):
    rng = np.random.default_rng(1)
    study = client.create_study(name, bounds=[(-1, 1)] * 2, noisy=True, direction="max", budget=1500, seed=1)
    study.work(lambda x: 5 - x @ x + 0.1 * rng.normal(), batch=8)
    best, trials = study.best(), list(study.trials())
    assert best.evaluations > 5
    assert abs(best.value - (5 - best.x @ best.x)) < 4 * best.standard_error
    assert best.value < max(trial.value for trial in trials) - 0.1
    assert sum(np.array_equal(trial.x, best.x) for trial in trials) >= best.evaluations


@pytest.mark.slow
def test_all_of_it_survives_a_kill(own_server, client, name):
    def wobble(x):
        return float(np.sin(x.sum() * 1e6))

    cases = {
        "mixed": ({"parameters": MIXED}, lambda x: Result(x[0] + x[3] + x[4], [10 - x[0]])),
        "discrete": ({"parameters": {"n": Int(0, 30), "m": Int(0, 30)}}, lambda x: x @ x),
        "noisy": ({"bounds": [(-1, 1)] * 3, "noisy": True}, lambda x: x @ x + wobble(x)),
        "front": ({"bounds": [(0, 1)] * 3, "direction": ["min", "max"]}, lambda x: [x @ x, x[0]]),
        "warm": ({"bounds": [(-1, 1)] * 2, "x0": [0.5, 0.5]}, lambda x: x @ x),
    }
    with asktell.connect(own_server.address, timeout=60) as killed:
        runs = [
            {case: c.create_study(name + case, **settings, seed=1) for case, (settings, _) in cases.items()}
            for c in (killed, client)
        ]
        for interrupt in (own_server.stop, own_server.kill, None):
            for studies in runs:
                studies["warm"].inject([[0.1, 0.2]], [0.05])
                studies["warm"].enqueue(np.linspace(-1, 1, 400).reshape(200, 2))
                for case, (_, f) in cases.items():
                    run_steps(studies[case], 80, f)
            if interrupt:
                interrupt()
                own_server.start()
        for case in cases:
            ours, theirs = (studies[case] for studies in runs)
            assert history(ours) == history(theirs)
            for field in ("best_value", "hypervolume", "infeasible", "injected", "warnings"):
                assert getattr(ours.status(), field) == getattr(theirs.status(), field)
        assert runs[0]["warm"].status().injected == 1
