from typing import get_args

import numpy as np
import pytest

import optim_core
from core.pool import Pool, make, rastrigin, rotated_ellipsoid, sphere
from optim_core.algorithms.de.vde import f_for, variance_factor
from optim_core.kernels.bounds import MIDPOINT, REFLECT, repaired
from optim_core.kernels.differential import Mutation


def with_unit_vectors(size, **options):
    """Member k is the k-th unit vector and has the value k, so that a trial shows its donors."""
    optimizer = optim_core.create("de", [-9] * size, [9] * size, seed=1, population=size, **options)
    optimizer.inject(np.eye(size), np.arange(size))
    return optimizer


@pytest.mark.parametrize(
    ("mutation", "on_target", "on_best", "others"),
    [
        ("rand/1", 0, 0, [-0.25, 0.25, 1]),
        ("rand/2", 0, 0, [-0.25, -0.25, 0.25, 0.25, 1]),
        ("best/1", 0, 1, [-0.25, 0.25]),
        ("best/2", 0, 1, [-0.25, -0.25, 0.25, 0.25]),
        ("current-to-rand/1", 0.75, 0, [-0.25, 0.25, 0.25]),
        ("current-to-best/1", 0.75, 0.25, [-0.25, 0.25]),
    ],
)
def test_a_mutation_weighs_distinct_donors_by_its_formula(mutation, on_target, on_best, others):
    _, trials = with_unit_vectors(8, mutation=mutation, f=0.25, cr=1).ask(80)
    for number, trial in enumerate(trials):
        trial[number % 8] -= on_target
        trial[0] -= on_best
        assert trial[number % 8] == 0
        assert sorted(trial[trial != 0]) == others


def test_current_to_pbest_follows_the_leaders_and_subtracts_former_members():
    optimizer = with_unit_vectors(20, mutation="current-to-pbest/1", pbest=0.15, f=0.25, cr=1)
    _, trials = optimizer.ask(4000)
    pull = (trials - 0.75 * np.tile(np.eye(20), (200, 1))).mean(axis=0)
    np.testing.assert_allclose(pull, [0.25 / 3] * 3 + [0] * 17, atol=0.01)

    def lengths(archive):
        pool = Pool(make("jade", 3, archive=archive), sphere, out=20).run(600)
        return np.median(np.abs(pool.optimizer.ask(500)[1] - pool.x.mean(axis=0)))

    assert lengths(archive=10) > 3 * lengths(archive=0)


@pytest.mark.parametrize(
    ("crossover", "cr", "changed"),
    [
        ("bin", 0, 1),
        ("bin", 0.3, 1 + 9 * 0.3),
        ("bin", 1, 10),
        ("exp", 0, 1),
        ("exp", 0.5, 2),
        ("exp", 1, 10),
    ],
)
def test_crossover_takes_the_expected_coordinates(crossover, cr, changed):
    optimizer = make("de", 10, population=10, crossover=crossover, cr=cr)
    members = np.random.default_rng(1).uniform(-1, 1, (10, 10))
    optimizer.inject(members, np.zeros(10))
    is_new = optimizer.ask(5000)[1] != np.tile(members, (500, 1))
    assert is_new.any(axis=1).all()
    np.testing.assert_allclose(is_new.mean(axis=0), changed / 10, atol=0.025)
    if crossover == "exp":
        assert (is_new & ~np.roll(is_new, 1, axis=1)).sum(axis=1).max() <= 1


@pytest.mark.parametrize(
    ("boundary", "value", "expected"),
    [
        (REFLECT, 12, 8),
        (REFLECT, -3, 3),
        (REFLECT, 23, 3),
        (MIDPOINT, 12, 7),
        (MIDPOINT, -3, 2),
        (MIDPOINT, 5, 5),
    ],
)
def test_repairs(boundary, value, expected):
    assert repaired(boundary, value, 4, 0, 10) == expected


@pytest.mark.parametrize("boundary", ["reflect", "clip", "midpoint"])
def test_only_clipping_lands_on_a_bound(boundary):
    points = Pool(make("de", 5, boundary=boundary), sphere, out=20).run(200).points
    assert np.any(np.abs(points) == 100) == (boundary == "clip")


@pytest.mark.parametrize("parents", ["immediate", "deferred"])
def test_when_a_winner_starts_to_breed(parents):
    def next_trials(value):
        optimizer = with_unit_vectors(8, parents=parents)
        optimizer.tell(optimizer.ask(1)[0], [value])
        return optimizer.ask(16)[1]

    assert np.array_equal(next_trials(-1), next_trials(99)) == (parents == "deferred")


def test_a_stale_trial_meets_the_present_occupant():
    optimizer = with_unit_vectors(4)
    ids, x = optimizer.ask(8)
    optimizer.tell(ids[[4, 0]], [-2, -1])  # both for slot 0, and both beat the member they were made from
    np.testing.assert_array_equal(optimizer.algorithm.members[0], x[4])


def test_an_endless_slope_stays_finite():
    optimizer = make("de", 2, bounded=False, population=8, f=2, mutation="best/2")
    points = Pool(optimizer, lambda x: x[:, 0], out=8, batch=8).run(8000).points
    assert points.min() == -1e150
    assert np.isfinite(points).all()


@pytest.mark.parametrize("mutation", get_args(Mutation))
@pytest.mark.parametrize("crossover", ["bin", "exp"])
def test_the_operators_compose(mutation, crossover):
    optimizer = make("de", 4, mutation=mutation, crossover=crossover)
    assert Pool(optimizer, sphere, out=30, batch=30).run(15_000, 1e-8).best <= 1e-8


def test_a_population_too_small_for_its_mutation_is_refused():
    with pytest.raises(ValueError, match="rand/2 needs a population of at least 6"):
        make("de", 2, mutation="rand/2", population=5)


def test_the_variance_factor_has_the_thesis_values():
    assert variance_factor(0.9, 0.1, 20) == pytest.approx(1.07, abs=0.005)
    assert variance_factor(0.9, 0.9, 50) == pytest.approx(1.56, abs=0.005)
    assert f_for(variance_factor(0.6, 0.8, 30), 0.8, 30) == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("name", "separable", "c_min", "c_max", "adapts"),
    [
        ("vde1", False, 1.25, 1.65, {"f"}),
        ("vde2", False, 1.4, 1.6, {"cr"}),
        ("vde3", False, 1.2, 1.6, {"f", "cr"}),
        ("vde3", True, 1.01, 1.15, {"f", "cr"}),
    ],
)
def test_vde_adapts_within_its_limits(name, separable, c_min, c_max, adapts):
    pool = Pool(make(name, 10, separable=separable, preset="vainioranta2013"), sphere, out=20, batch=20)
    seen = [pool.run(20).optimizer.insights() for _ in range(300)]
    assert seen[0]["cr"] == (0.1 if separable else 0.9)
    assert all(c_min - 1e-9 <= insights["c"] <= c_max + 1e-9 for insights in seen)
    assert {key for key in ("f", "cr") if seen[0][f"{key}_average"] != seen[-1][f"{key}_average"]} == adapts


def test_vde_credits_the_f_that_a_late_winner_was_made_with():
    optimizer = make("vde1", 3, population=4)
    optimizer.tell(optimizer.ask(4)[0], np.zeros(4))
    late, _ = optimizer.ask(1)
    while optimizer.insights()["f"] == 0.9:
        optimizer.tell(optimizer.ask(4)[0], np.ones(4))
    optimizer.tell(late, [-1])
    assert optimizer.insights()["f_average"] == 0.9


@pytest.mark.parametrize("name", ["jde", "jade", "lshade"])
def test_cr_falls_on_a_separable_problem_and_rises_on_a_rotated_one(name):
    def final_cr(objective):
        optimizer = make(name, 10, population=50, cr=0.5, budget=40_000)
        return Pool(optimizer, objective, out=50, batch=50).run(8000).optimizer.insights()["cr_average"]

    assert final_cr(rastrigin) < 0.45 < 0.6 < final_cr(rotated_ellipsoid)


def test_lshade_shrinks_over_the_budget_and_regrows_when_it_is_raised():
    pool = Pool(make("lshade", 5, budget=2000, population=44), rastrigin, out=8)
    assert pool.run(1000).optimizer.insights()["population"] == pytest.approx(24, abs=1)
    assert pool.run(1000).optimizer.insights()["population"] == 4
    pool.optimizer.set_budget(20_000)
    assert pool.run(100).optimizer.insights()["population"] == 40
    assert pool.run(17_000, 1e-8).best <= 1e-8


def test_lshade_keeps_what_it_learnt_when_the_budget_creeps_up():
    pool = Pool(make("lshade", 5, budget=2000, population=44), rastrigin, out=8)
    sizes = []
    for extra in range(100):
        pool.optimizer.set_budget(2000 + 20 * extra)
        sizes.append(pool.run(8 if extra else 1000).optimizer.insights()["population"])
    assert max(sizes) <= 25


def test_lshade_without_a_budget_starts_again_once_it_has_converged():
    pool = Pool(make("lshade", 2), sphere, out=16).run(3900)
    assert sphere(pool.x).max() < 1e-8
    assert sphere(pool.run(200).x).min() > 1e-3
