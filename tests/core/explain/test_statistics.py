"""The stand-ins agree with `scipy.stats`."""

import numpy as np
import pytest
from scipy import stats

from optim_core.explain.statistics import centred_ranks, chance_of_agreement, even_points, log_hypergeometric


def test_even_points_give_total_indices_to_a_hundredth():
    weights = np.geomspace(1, 0.05, 20)
    base, other = even_points(2048, 40).reshape(-1, 20, 2).transpose(2, 0, 1)
    indices = np.mean((weights * (base - other)) ** 2, axis=0) / (2 * (base @ weights).var())
    assert indices == pytest.approx(weights**2 / (weights**2).sum(), abs=0.01)


def test_ranks():
    values = np.array([3.0, 1, 3, 7, 3, -2])
    assert centred_ranks(values) == pytest.approx(stats.rankdata(values) - 3.5)


def test_kendalls_test():
    a, noise = np.random.default_rng(0).normal(size=(2, 30))
    expected = stats.kendalltau(a, a + noise, alternative="greater", method="asymptotic").pvalue
    assert chance_of_agreement(a, a + noise) == pytest.approx(expected)


def test_the_hypergeometric_distribution():
    marked = np.arange(8.0)
    assert log_hypergeometric(marked, 9.0, 7, 40) == pytest.approx(stats.hypergeom.logpmf(marked, 40, 7, 9))
