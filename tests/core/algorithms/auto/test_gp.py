"""The Gaussian processes: their gradients are right, and they learn what engineering outputs look like."""

import numpy as np
import pytest

from optim_core.algorithms.auto.gp.fit import Likelihood, Prior, fit
from optim_core.algorithms.auto.gp.kernel import FAR_NOISE, NOISE, Layout, Sample
from optim_core.algorithms.auto.gp.posterior import Posterior
from optim_core.algorithms.auto.gp.warps import InputWarp

WARP = InputWarp(np.zeros(3), np.ones(3), np.array([0.2, 0.1, np.nan]))


def stress(x):
    return (x[:, 0] + 0.2) ** -2 / (x[:, 1] + 0.1) * np.exp(x[:, 2])


def sampled(count):
    rng = np.random.default_rng(0)
    sample = Sample(Layout(np.arange(3)), WARP, rng.random((count, 3)), rng.random(count) ** 4)
    y = stress(sample.x)
    y[3] = np.nan
    return sample, y, Prior(sample, y, is_warped=True, is_sheared=True, is_noisy=False)


def some_theta(prior, seed):
    theta = prior.mean + 0.3 * np.random.default_rng(seed).normal(size=len(prior.mean))
    theta[[NOISE, FAR_NOISE]] = -6
    return theta.clip(prior.low, prior.high)


def differences(f, x, step=1e-6):
    return np.array([(f(x + d) - f(x - d)) / (2 * step) for d in step * np.eye(len(x))])


def test_the_gradients_of_likelihood_and_prior_match_differences():
    sample, y, prior = sampled(20)
    theta = some_theta(prior, 1)
    for cost in (Likelihood(sample, y).cost, prior.cost):
        expected = differences(lambda t, cost=cost: cost(t)[0], theta)
        assert cost(theta)[1] == pytest.approx(expected, rel=2e-3, abs=2e-3)


def test_the_gradients_of_predictions_match_differences():
    sample, y, prior = sampled(20)
    thetas = np.array([some_theta(prior, 1), some_theta(prior, 2)])
    posterior = Posterior(sample, np.column_stack([y, sample.x[:, 0]]), thetas, np.full((1, 3), 0.5))
    point = np.array([0.3, 0.6, 0.2])

    def predicted(x):
        return np.array(posterior.predict(x[None]))[:, 0]

    values, gradients = posterior.predict_with_gradients(point)
    assert values == pytest.approx(predicted(point))
    assert gradients == pytest.approx(differences(predicted, point).transpose(1, 2, 0), rel=1e-4, abs=1e-6)


def test_a_product_of_powers_is_learned_from_few_points():
    sample, y, prior = sampled(25)
    theta = fit(Likelihood(sample, y), prior, np.full(sample.layout.size, np.nan), 80)
    posterior = Posterior(sample, y[:, None], theta[None], sample.x[:0])
    others = 0.1 + 0.8 * np.random.default_rng(1).random((100, 3))
    predicted = posterior.unwarped(posterior.predict(others)[0])[0][:, 0]
    assert np.median(np.abs(predicted / stress(others) - 1)) < 0.01


def test_a_pending_point_removes_the_doubt_there_and_leaves_the_mean():
    sample, y, prior = sampled(10)
    point = np.array([[0.9, 0.9, 0.1]])
    before, after = (
        Posterior(sample, y[:, None], prior.mean[None], pending).predict(point)
        for pending in (point[:0], point)
    )
    assert after[0] == pytest.approx(before[0])
    assert after[1] < 0.01 * before[1]
