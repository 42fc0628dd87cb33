from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optim_core.factory import create_in
from optim_core.space import Parameter, Space

MIXED = [
    Parameter("real", -2, 3),
    Parameter("rate", 1e-6, 1, log=True),
    Parameter("count", 4, 20, step=1),
    Parameter("width", 1, 1000, step=1, log=True),
    Parameter("gap", -0.3, 0.75, step=0.1),
    Parameter("fixed", 7, 7),
    Parameter("switch", choices=2),
    Parameter("alloy", choices=5),
    Parameter("only", choices=1),
]


def across(space, count=2001):
    return space.decode(np.linspace(space.lower, space.upper, count))[:, 0]


def test_sampled_points_belong_to_the_space_and_survive_the_round_trip():
    space = Space(MIXED)
    _, x = create_in(space, "random", seed=1).ask(2000)
    assert space.rejections(x) == {}
    assert np.array_equal(space.nearest(x), x)
    again = space.decode(space.encode(x))
    assert np.array_equal(np.delete(again, 1, axis=1), np.delete(x, 1, axis=1))
    assert again[:, 1] == pytest.approx(x[:, 1], rel=1e-14)
    assert [len(set(x[:, k])) for k in (2, 4, 5, 6, 7, 8)] == [17, 11, 1, 2, 5, 1]
    assert 1e-4 < np.median(x[:, 1]) < 1e-2
    assert 10 < np.median(x[:, 3]) < 50


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(-(10**6), 10**6), st.integers(1, 999), st.integers(1, 40), st.integers(-22, 6))
def test_stepped_values_are_the_decimals_a_person_would_write(low, step, steps, exponent):
    written = [float(Decimal(low + k * step).scaleb(exponent)) for k in range(steps + 1)]
    parameter = Parameter("p", written[0], written[-1], step=float(Decimal(step).scaleb(exponent)))
    assert parameter.levels == steps + 1
    assert np.unique(across(Space([parameter]))).tolist() == written


@pytest.mark.parametrize(
    ("low", "high", "step", "levels"),
    [
        (0, 1, 1 / 3, 4),
        (0, 2, 2 / 3, 4),
        (0, 1e-299, 1e-300, 11),
        (1e-310, 5e-310, 1e-310, 5),
        (0, 1e150, 1e149, 11),
        (1e9 + 0.1, 1e9 + 0.4, 0.1, 4),
        (2**53 - 3, 2**53, 1, 4),
        (0, 1, 0.3, 4),
    ],
)
def test_awkward_steps_stay_distinct_and_inside(low, high, step, levels):
    space = Space([Parameter("p", low, high, step=step)])
    values = np.unique(across(space))
    assert len(values) == levels
    assert low == values[0] and values[-1] <= high
    assert space.rejections(values[:, None]) == {}


def test_an_unbounded_logarithmic_parameter_stays_positive_and_finite():
    space = Space(
        [Parameter("a", 4, 9, step=2, log=True, bounded=False), Parameter("b", 1, 2, log=True, bounded=False)]
    )
    x = space.decode(np.array([[-1e4, -1e4], [1e4, 1e4]]))
    assert x[0, 0] == 2 and x[0, 1] > 0
    assert space.rejections(x) == {}


def test_each_bad_row_gets_its_reason():
    good = [0.5, 0.01, 5, 30, 0.1 + 0.2, 7, 1, 4, 0]
    changes = [(0, np.nan), (1, 0), (2, 5.5), (3, 1001), (4, 0.75), (5, 8), (6, 2), (7, -1), (7, np.inf)]
    x = np.array([good] * (len(changes) + 1))
    for row, (k, value) in enumerate(changes):
        x[row, k] = value
    reasons = Space(MIXED).rejections(x)
    assert [reason.split()[0] for reason in reasons.values()] == [MIXED[k].name for k, _ in changes]
    assert reasons[2] == "count cannot be 5.5: it runs from 4 to 20 in steps of 1"
    assert reasons[5] == "fixed cannot be 8.0: it is fixed at 7"


def test_a_step_below_the_spacing_of_floats_is_refused():
    with pytest.raises(ValueError, match="too fine"):
        Parameter("p", 1e9, 1e9 + 1, step=1e-9)
