"""Against the values of the organisers' implementation, where a copy of them lies beside the checkout."""

import json
from pathlib import Path

import numpy as np
import pytest

from asktell_bench import problem

FOLDER = Path(__file__).parents[3] / "shared" / "cec2005"

pytestmark = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="the check values in ../shared/cec2005 are absent"
)


@pytest.fixture(scope="module")
def cases():
    return json.loads((FOLDER / "reference_values.json").read_text())["cases"]


def assert_matches(number, points, expected):
    tolerance = 1e-8 if number in (22, 24, 25) else 1e-10
    values = problem(f"cec2005/f{number}", dim=len(points[0]))(points)
    assert values == pytest.approx(expected, rel=tolerance, abs=tolerance)


@pytest.mark.parametrize("number", range(1, 26))
def test_published_points(number):
    lines = (FOLDER / "verification" / f"test_data_func{number}.txt").read_text().splitlines()
    assert_matches(number, np.loadtxt(lines[:10]), np.loadtxt(lines[10:20]))


@pytest.mark.parametrize("number", range(1, 26))
def test_reference_points_in_every_dimension(number, cases):
    for dim in (2, 10, 30, 50):
        chosen = [case for case in cases if (case["function"], case["dim"]) == (number, dim)]
        assert_matches(number, [case["x"] for case in chosen], [case["f"] for case in chosen])
