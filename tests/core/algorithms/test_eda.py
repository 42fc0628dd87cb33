import numpy as np
import pytest

from core.pool import Pool, make, rotated_ellipsoid, sphere


@pytest.mark.parametrize(("amplification", "deviation"), [(1, 4), (1.2, 4.8), (3, 2 * 0.8 * 4)])
def test_the_model_is_shifted_and_then_widened(amplification, deviation):
    optimizer = make("eda", 1, population=6, selection=0.5, alpha=0.2, amplification=amplification)
    optimizer.inject([[4], [0], [-4], [50], [60], [70]], np.arange(6))  # mean 0, deviation 4, best at 4
    _, x = optimizer.ask(20_000)
    assert x.mean() == pytest.approx(0.2 * 4, abs=0.15)
    assert x.std() == pytest.approx(deviation, rel=0.02)
    assert optimizer.insights()["spread"] == pytest.approx(deviation / 200)


def test_it_resolves_axes_whose_variances_differ_by_1e20():
    pool = Pool(make("eda", 3, population=200), lambda x: rotated_ellipsoid(x, 1e20), out=200, batch=200)
    assert pool.run(40_000, 1e-4).best <= 1e-4


@pytest.mark.parametrize("patience", [0, 20])
def test_a_finished_model_restarts_unless_told_not_to(patience):
    pool = Pool(make("eda", 2, patience=patience), sphere, out=100).run(8000)
    assert pool.best < 1e-20
    assert (pool.optimizer.insights()["restarts"] > 0) == bool(patience)


def test_results_from_before_a_restart_are_passed_over():
    optimizer = make("eda", 2, population=10, patience=1)
    late, _ = optimizer.ask(10)
    for _ in range(2):
        optimizer.tell(optimizer.ask(10)[0], np.zeros(10))
    optimizer.tell(late, np.zeros(10))
    assert optimizer.insights() == {"generation": 2, "restarts": 1, "spread": pytest.approx(12**-0.5)}


def test_a_selection_too_small_to_fit_is_refused():
    with pytest.raises(ValueError, match="under 2 of 10 points"):
        make("eda", 2, population=10, selection=0.1)
