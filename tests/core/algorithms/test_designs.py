"""What sets each design apart. The contract tests cover what they share with every algorithm."""

import itertools

import numpy as np
import pytest
from scipy.stats import qmc

import optim_core
from optim_core.factory import create_in
from optim_core.space import Parameter, Space

MIXED = Space(
    [
        Parameter("a", 1, 100, log=True),
        Parameter("n", 1, 4, step=1),
        Parameter("c", choices=3),
        Parameter("flag", choices=2),
        Parameter("fixed", 5, 5),
    ]
)


def in_unit_box(name, dim, **more):
    return optim_core.create(name, [0] * dim, [1] * dim, seed=3, **more)


def one_by_one(optimizer, count):
    return np.vstack([optimizer.ask()[1] for _ in range(count)])


def as_set(x):
    return set(map(tuple, np.round(x, 9).tolist()))


@pytest.mark.parametrize(("name", "count"), [("sobol", 64), ("lhs", 50)])
def test_each_equal_part_of_a_range_gets_one_point(name, count):
    x = one_by_one(in_unit_box(name, 4, budget=count), count)
    assert (np.sort((x * count).astype(int), axis=0) == np.arange(count)[:, None]).all()


@pytest.mark.filterwarnings("error")
def test_sobol_is_more_even_than_random_in_batches_of_any_size():
    optimizer = in_unit_box("sobol", 5)
    x = np.vstack([optimizer.ask(count)[1] for count in (7, 100, 149)])
    assert 10 * qmc.discrepancy(x) < qmc.discrepancy(in_unit_box("random", 5).ask(256)[1])


@pytest.mark.parametrize("name", ["sobol", "lhs"])
def test_values_of_integers_and_choices_get_equal_shares(name):
    x = create_in(MIXED, name, seed=1, budget=96).ask(96)[1]
    for column, count in ((1, 4), (2, 3), (3, 2)):
        assert np.unique(x[:, column], return_counts=True)[1] == pytest.approx([96 / count] * count, abs=1)
    assert np.count_nonzero(x[:, 0] < 10) == 48


def test_a_raised_budget_gets_a_hypercube_of_its_own():
    optimizer = in_unit_box("lhs", 2, budget=10)
    optimizer.ask(10)
    optimizer.set_budget(30)
    assert sorted((optimizer.ask(20)[1][:, 0] * 20).astype(int)) == list(range(20))


@pytest.mark.parametrize("name", ["sobol", "lhs", "grid"])
def test_a_rebuilt_design_repeats_no_point(name):
    ids, x = in_unit_box(name, 3, budget=64).ask(30)
    rebuilt = in_unit_box(name, 3, budget=64)
    rebuilt.resume(22)
    rebuilt.inject(x[8:], np.zeros(22))
    rebuilt.adopt(ids[:8], x[:8])
    assert len(as_set(np.vstack([x, rebuilt.ask(34)[1]]))) == 64


def test_a_grid_with_levels_ends():
    optimizer = create_in(MIXED, "grid", {"levels": 3}, seed=1, budget=1000)
    x = np.vstack([optimizer.ask(20)[1] for _ in range(4)])
    assert len(x) == len(as_set(x)) == 3 * 3 * 3 * 2
    assert np.unique(x[:, 0]) == pytest.approx([1, 10, 100])
    assert optimizer.exhausted and len(optimizer.ask()[0]) == 0
    optimizer.enqueue([2, 1, 0, 0, 5])
    assert not optimizer.exhausted and optimizer.ask(5)[1].tolist() == [[2, 1, 0, 0, 5]]
    assert optimizer.exhausted


def test_a_grid_fits_the_budget_and_is_then_refined():
    optimizer = in_unit_box("grid", 3, budget=27)
    assert as_set(one_by_one(optimizer, 27)) == set(itertools.product([0, 0.5, 1], repeat=3))
    finer = set(itertools.product(np.linspace(0, 1, 5), repeat=3))
    assert as_set(optimizer.ask(125 - 27)[1]) == finer - set(itertools.product([0, 0.5, 1], repeat=3))


def test_a_grid_covers_a_discrete_space_once():
    space = Space([Parameter("n", 1, 30, step=1, log=True), Parameter("s", 0, 1, step=0.1)])
    optimizer = create_in(space, "grid", seed=1)
    assert len(as_set(optimizer.ask(1000)[1])) == 330 and optimizer.exhausted


def test_a_grid_passes_over_its_guess_and_earlier_results():
    optimizer = in_unit_box("grid", 2, levels=3, x0=[0.5, 0.5])
    optimizer.inject([[0, 0], [0.1, 0.1]], [1, 2])
    x = optimizer.ask(20)[1]
    assert len(x) == 8 and as_set(x) == set(itertools.product([0, 0.5, 1], repeat=2)) - {(0, 0)}


def test_the_first_part_of_a_huge_grid_varies_every_parameter():
    x = in_unit_box("grid", 80, levels=3).ask(60)[1]
    assert all(len(set(column)) > 1 for column in x.T)
