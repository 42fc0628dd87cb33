"""A warm start's rows count towards no schedule. The results of a rebuilt study's own budget do."""

import numpy as np
import pytest

from core.pool import Pool, make, sphere


def history(count, dim=5):
    x = np.random.default_rng(0).uniform(-100, 100, (count, dim))
    return x, sphere(x)


def test_lshade_shrinks_alike_with_and_without_a_warm_start():
    cold, warm = (make("lshade", 5, budget=2000, population=50) for _ in range(2))
    warm.inject(*history(1900))
    for optimizer in (cold, warm):
        Pool(optimizer, sphere, out=2).run(1000)
    assert warm.insights()["population"] == pytest.approx(cold.insights()["population"], abs=1)
    assert warm.insights()["population"] == pytest.approx(27, abs=1)


def test_a_rebuilt_lshade_has_the_population_that_the_spent_budget_calls_for():
    optimizer = make("lshade", 5, budget=2000, population=50)
    optimizer.resume(1000)
    optimizer.inject(*history(1500))
    assert optimizer.insights()["population"] == 27
    Pool(optimizer, sphere, out=2).run(990)
    assert optimizer.insights()["population"] <= 5


@pytest.mark.parametrize(("spent", "generation"), [(0, 1), (1000, 50)])
def test_sea_anneals_by_the_budget_spent_alone(spent, generation):
    optimizer = make("sea", 5, population=20)
    optimizer.resume(spent)
    optimizer.inject(*history(1500))
    assert optimizer.insights()["generation"] == generation


def test_a_long_history_whose_best_came_early_does_not_restart_eda():
    optimizer, (x, values) = make("eda", 5, population=40, patience=5), history(1000)
    for rows in np.split(values.argsort(), 20):
        optimizer.inject(x[rows], values[rows])
    assert optimizer.insights()["restarts"] == 0
    assert np.median(sphere(optimizer.ask(200)[1])) < np.median(values) / 3


@pytest.mark.parametrize(("spent", "rows"), [(0, 0), (0, 190), (0, 1000), (120, 500)])
def test_a_noisy_study_confirms_its_winner_in_the_last_evaluations_of_its_own_budget(spent, rows):
    optimizer, rng = make("cma", 5, budget=200, noisy=True), np.random.default_rng(0)
    optimizer.resume(spent)
    optimizer.inject(*history(rows))
    optimizer.skip_ids(rows + 1)
    points = []
    for _ in range(200 - spent):
        ids, x = optimizer.ask(1)
        optimizer.tell(ids, sphere(x) + rng.normal(0, 100))
        points.append(tuple(x[0]))
    assert set(points[-8:]) == {tuple(optimizer.recommendation().x)}
    assert len(set(points[:40])) > 30
