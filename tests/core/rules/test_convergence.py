"""`auto` uses the rules in its search. Repair alone would not get there in these budgets."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from asktell_proto.settings.parameters import Choice, Float, Int
from core.pool import Pool
from ruled_problems import PROBLEMS, Problem


def best_of(problem, objective, budget, target, workers, seed=0):
    def printed(x):
        return np.array([float(f"{objective(**problem.read(row)):.4e}") for row in x])

    optimizer = problem.create("auto", seed=seed, budget=budget)
    return Pool(optimizer, printed, workers, batch=1).run(budget, target).best


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 5))])
@pytest.mark.parametrize("workers", [1, 8])
def test_six_fractions_reach_an_optimum_on_the_ordering_rule_and_a_bound(workers, seed):
    def objective(a, b, c, d, e, f):
        """Its least allowed value is 0.02 + 0.04, at (0.2, 0.2, 0.3, 0.25, 0.05, 0)."""
        inner = 5 * (c - 0.3) ** 2 + (np.exp(3 * (d - 0.25)) - 1) ** 2 + 20 * (e - 0.05 + c - 0.3) ** 2
        return (a - 0.3) ** 2 + (b - 0.1) ** 2 + inner + (f + 0.2) ** 2

    assert best_of(PROBLEMS["mixture"], objective, 100, 0.0601, workers, seed) <= 0.0601


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3, 4])
def test_five_digits_do_not_end_the_search_short_of_an_optimum_near_bounds(seed):
    random = np.random.default_rng(seed)
    random.uniform(size=6)
    effects = 0.5 * random.normal(size=(7, 6))[-1]

    def energy(x):
        return (3 * x + 0.05) @ (np.log(3 * x + 0.05) + effects)

    limits = LinearConstraint([[1] * 6, [1, -1, 0, 0, 0, 0]], [1, -np.inf], [1, 0])
    least = minimize(energy, np.full(6, 1 / 6), bounds=[(0, 1)] * 6, constraints=limits, tol=1e-12).fun
    optimizer = PROBLEMS["mixture"].create("auto", seed=seed, budget=100)
    pool = Pool(optimizer, lambda x: np.array([float(f"{energy(x[0]):.4e}")]), 1).run(45)
    assert min(map(energy, pool.points)) <= least + 1e-4


def test_a_curved_rule_is_followed():
    problem = Problem({"w": Float(1, 20), "d": Float(0.1, 20, log=True)}, ["w * d <= 40"])
    assert best_of(problem, lambda w, d: 5 / w + 2 / d, 30, 1.0001, 1) <= 1.0001  # at (10, 4)


@pytest.mark.slow
def test_the_best_branch_of_conditional_parameters_is_found():
    problem = Problem(
        {
            "alloy": Choice(["steel", "cfrp"]),
            "plies": Int(2, 12, when="alloy == 'cfrp'"),
            "angle": Float(0, 90, when="alloy == 'cfrp'"),
            "sheet": Float(1, 6, when="alloy == 'steel'"),
        }
    )

    def objective(alloy, plies, angle, sheet):
        return 0.5 + (sheet - 2) ** 2 if alloy == "steel" else (plies - 9) ** 2 / 25 + (angle / 60 - 1) ** 2

    assert best_of(problem, objective, 50, 1e-3, 8) <= 1e-3


@pytest.mark.slow
def test_the_search_after_the_models_converges_within_an_equality(monkeypatch):
    monkeypatch.setattr("optim_core.algorithms.auto.settings.MAX_RESULTS", 0)
    centre = np.array([0.3, 0.1, 0.3, 0.2, 0.05, 0.05])
    pool = Pool(PROBLEMS["mixture"].create("auto"), lambda x: ((x - centre) ** 2).sum(axis=1), 8)
    assert pool.run(1500, 0.02 + 1e-8).best <= 0.02 + 1e-8
