import numpy as np
import pytest

import asktell

optimize = pytest.importorskip("scipy.optimize")


def solve(f, x0, maxfev=600, options=(), **given):
    options = {"maxfev": maxfev, "seed": 1, **dict(options)}
    return optimize.minimize(f, x0, method=asktell.scipy_method, options=options, **given)


def test_args_bounds_x0_and_callback():
    points, notifying = [], []

    def f(x, centre):
        points.append(x)
        return np.sum((x - centre) ** 2)

    def callback(intermediate_result):
        notifying.append(intermediate_result.fun)

    result = solve(f, [0.5, 0.5], args=([0.25, 3],), bounds=optimize.Bounds(-1, 1), callback=callback)
    assert isinstance(result, optimize.OptimizeResult)
    assert (result.success, result.status, result.nfev, len(points)) == (True, 0, 600, 600)
    assert result.x == pytest.approx([0.25, 1], abs=1e-3)
    assert points[0].tolist() == [0.5, 0.5]
    assert np.abs(points).max() <= 1
    assert notifying == sorted(set(notifying), reverse=True)
    assert notifying[-1] == result.fun


@pytest.mark.slow
def test_missing_bounds_are_free_and_single_ones_are_kept():
    points = []

    def f(x):
        points.append(x)
        return np.sum((x - [20, -3, 9]) ** 2)

    result = solve(f, [1, 1, 1], 1500, bounds=[(None, None), (0, None), (None, 4)])
    assert result.x == pytest.approx([20, 0, 4], abs=1e-2)
    assert np.min(points, axis=0)[1] >= 0 and np.max(points, axis=0)[2] <= 4


@pytest.mark.slow
def test_each_kind_of_constraint_holds():
    constraints = [
        optimize.LinearConstraint([[1, 0, 0]], 1, 4),
        optimize.NonlinearConstraint(lambda x: x[1], -np.inf, -2),
        {"type": "ineq", "fun": lambda x, floor: x[2] - floor, "args": (3,)},
    ]
    result = solve(lambda x: x @ x, [0, 0, 0], 2500, bounds=[(-5, 5)] * 3, constraints=constraints)
    assert result.x == pytest.approx([1, -2, 3], abs=0.05)
    assert result.x[0] >= 1 and result.x[1] <= -2 and result.x[2] >= 3


@pytest.mark.parametrize("workers", [1, 2])
def test_the_callback_can_stop_the_search(workers):
    def callback(x):
        if x @ x < 0.01:
            raise StopIteration

    result = solve(lambda x: x @ x, [3, 3], 10**8, {"workers": workers}, callback=callback)
    assert (result.success, result.status) == (False, 99)
    assert result.fun < 0.01


def test_an_error_in_the_callback_is_raised_and_unused_options_are_named():
    with pytest.raises(ZeroDivisionError), pytest.warns(optimize.OptimizeWarning, match="maxiter, tol"):
        solve(lambda x: x @ x, [3], options={"maxiter": 5}, tol=1e-3, callback=lambda x: 1 / 0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, "each of the 2 values"),
        ({"bounds": [(1, 0)] * 2}, "above its upper"),
        ({"constraints": [{"type": "below"}]}, "a constraint must be"),
        ({"maxfev": 0}, "maxfev must be"),
    ],
)
def test_bad_input_is_explained(given, message):
    with pytest.raises(asktell.InvalidRequest, match=message):
        solve(lambda x: x @ x, [0, 0], **given)


def test_scipys_own_conventions():
    constraints = [{"type": "INEQ", "fun": lambda x: x[0] - 1}, {"type": "ineq", "fun": lambda x: np.inf}]
    result = solve(lambda x: x @ x, [2], 20, {"workers": -1, "algorithm": "random"}, constraints=constraints)
    assert (result.success, result.maxcv) == (True, 0) and 1 <= result.x[0] <= 2


def test_with_nothing_feasible_the_least_infeasible_point_is_returned():
    never = {"type": "ineq", "fun": lambda x: -1 - x[0] ** 2}
    result = solve(lambda x: x[0] + 3, [0], 10, {"algorithm": "random"}, constraints=never)
    assert (result.success, result.x[0], result.fun, result.maxcv) == (False, 0, 3, 1)


@pytest.mark.parametrize("bounds", [[(0, 1)] * 3, pytest.param([(0, None)] * 3, marks=pytest.mark.slow)])
def test_no_point_that_breaks_a_linear_constraint_is_evaluated(bounds, recwarn):
    points = []

    def f(x):
        points.append(x)
        return np.sum((x - [0.5, 0.3, 0.2]) ** 2)

    constraint = optimize.LinearConstraint([[1, 1, 1], [-1, 1, 0]], [1, 0], [1, np.inf])
    result = solve(f, [1, 1, 1], 60, bounds=bounds, constraints=constraint)
    assert result.x == pytest.approx([0.4, 0.4, 0.2], abs=1e-2)
    assert np.sum(points, axis=1) == pytest.approx(1, abs=1e-9)
    assert all(0 <= x[0] <= x[1] and x[2] >= 0 for x in points)
    assert not recwarn


@pytest.mark.slow
def test_a_linear_constraint_that_nothing_satisfies_gives_the_least_infeasible_point():
    never = optimize.LinearConstraint([[1]], 5, np.inf)
    with pytest.warns(optimize.OptimizeWarning, match="x0 >= 5"):
        result = solve(lambda x: x[0], [1], 5, {"algorithm": "random"}, bounds=[(0, 1)], constraints=never)
    assert (result.success, result.maxcv) == (False, 4)
