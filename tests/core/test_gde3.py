import dataclasses

import moocore
import numpy as np
import pytest

from asktell_bench import design
from optim_core import create
from optim_core.algorithms.gde3.survival import DOMINATORS


def population(optimizer):
    search = optimizer.algorithm
    return search.scores[: search.filled]


def test_auto_spreads_a_population_along_a_concave_front():
    run = design.solve(design.zdt(2, dim=10), "auto", 6000, seed=1)
    first, second = run.optimizer.algorithm.successor.scores[:, 1:].T
    assert np.median(second - (1 - first**2)) < 1e-3
    assert np.diff(np.sort([0, *first, 1])).max() < 0.05


def test_objectives_of_any_scale_are_spread_alike():
    problem = design.dtlz2()
    units = np.array([2.0**-40, 1, 2.0**40])
    scaled = dataclasses.replace(problem, values=lambda x: units * problem.values(x))
    front = population(design.solve(scaled, "gde3", 6000, seed=1).optimizer)[:, 1:] / units
    assert moocore.hypervolume(front, ref=[1.1] * 3) > 0.72  # the whole front has 0.807


def test_constraints_cut_the_front():
    problem = dataclasses.replace(design.zdt(1, dim=5), constraints=lambda x: abs(x[:, :1] - 0.5) - 0.1)
    violations, first, second = population(design.solve(problem, "gde3", 6000, seed=1).optimizer).T
    assert not violations.any()
    assert (first.min(), first.max()) == pytest.approx((0.4, 0.6), abs=0.005)
    assert np.median(second - (1 - first**0.5)) < 1e-3


def test_with_one_objective_it_converges_like_any_de():
    run = design.solve(design.mixed_sphere(4), "gde3", 6000, seed=1, options={"population": 30})
    assert run.values.min() < 1e-8


def test_injected_points_push_out_the_dominated_and_then_the_crowded_but_not_the_ends():
    optimizer = create("gde3", [0], [1], seed=1, objectives=2, population=4)
    values = [[0, 9], [0.1, 8.9], [8, 8], [np.nan, 0], [9, 0], [0.2, 8.8], [5, 4], [3, 6]]
    optimizer.inject(np.linspace(0, 1, 8)[:, None], values)
    kept = sorted(population(optimizer)[:, 1].tolist())
    assert kept[0] == 0 and kept[-1] == 9 and 8 not in kept
    assert sum(value < 1 for value in kept) == 1


def test_counts_of_dominators_stay_true_through_ties_failures_and_violations():
    optimizer = create("gde3", [0, 0], [1, 1], seed=1, objectives=3, population=12)
    rng = np.random.default_rng(1)
    for step in range(100):
        values = rng.integers(5, size=(5, 3)) - step // 5 + np.where(rng.random((5, 1)) < 0.1, np.nan, 0)
        optimizer.tell(optimizer.ask(5)[0], values, rng.integers(2, size=5))
        a, b = population(optimizer)[:, None], population(optimizer)[None]
        dominates = (a[..., 0] < b[..., 0]) | ((a <= b).all(axis=2) & (a < b).any(axis=2))
        assert optimizer.algorithm.standing[: len(a), DOMINATORS].tolist() == dominates.sum(axis=0).tolist()


def test_values_in_columns_are_refused():
    optimizer = create("gde3", [0], [1], objectives=2)
    with pytest.raises(ValueError, match="a column per objective"):
        optimizer.tell(optimizer.ask(3)[0], np.zeros((2, 3)))
