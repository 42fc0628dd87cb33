"""The short race's problems against the literature, and the stored references against the problems."""

import numpy as np
import pytest

from asktell_bench.short import HALVES, KINDS, problems
from asktell_bench.short.score import gap_of, reference, score_of

ALL = [problem for kind in KINDS for problem in problems(kind)]


def each(selected):
    return pytest.mark.parametrize("problem", selected, ids=lambda problem: problem.name)


def test_each_class_has_two_halves_of_seven():
    names = [problem.name for kind in KINDS for half in HALVES for problem in problems(kind, half)]
    assert len(names) == len(set(names)) == 56
    assert {len(problems(kind, half)) for kind in KINDS for half in HALVES} == {7}
    assert {"g03"} == {"g03", "HS71"} & {problem.name for problem in problems("constraints", "tuning")}


def test_an_unknown_class_or_half_is_refused():
    with pytest.raises(ValueError, match="box, constraints, choices, objectives; not 'boxes'"):
        problems("boxes")
    with pytest.raises(ValueError, match="tuning and held-out; not 'test'"):
        problems("box", "test")


@each([problem for problem in ALL if problem.objectives == 1])
def test_the_stored_point_is_feasible_and_has_the_published_value(problem):
    known = reference(problem)
    point = np.array(known["points"])
    assert not problem.space.rejections(point)
    assert problem.feasible_values(point).item() == pytest.approx(known["optimum"], rel=1e-9, abs=1e-12)
    if problem.published is not None:
        digits = 2e-4 if problem.name == "mixed Hartmann" else 3e-5  # its source prints four
        assert known["optimum"] == pytest.approx(problem.published, rel=digits, abs=1e-14)


@each([problem for problem in ALL if problem.objectives == 1])
def test_the_stored_median_halves_the_feasible_random_values(problem):
    values = problem.feasible_values(problem.sample(20_000, np.random.default_rng(1)))
    known = reference(problem)
    assert known["optimum"] < known["median"]
    assert (values >= known["optimum"]).all()
    assert (
        abs((values < known["median"]).sum() - len(values) / 2) <= 2 * len(values) ** 0.5 + len(values) / 50
    )


@each([problem for problem in ALL if problem.objectives > 1])
def test_the_stored_points_of_a_front_are_feasible_and_nearly_fill_it(problem):
    points = np.array(reference(problem)["points"])
    assert not problem.space.rejections(points)
    assert len(problem.feasible_values(points)) == len(points) == 100
    gap = gap_of(problem, points)
    assert 0 < gap < (0.01 if problem.objectives == 2 else 0.06)  # 100 points cover a surface only coarsely
    assert gap < gap_of(problem, problem.sample(2000, np.random.default_rng(1)))


def test_the_score_counts_targets_evenly_spaced_in_the_logarithm():
    value, front = problems("box")[0], problems("objectives")[0]
    gaps = (np.inf, 0.31, 0.3, 0.09, 0.011, 1.1e-4, 1e-4, -1e-9)
    assert [8 * score_of(value, gap) for gap in gaps] == [0, 0, 1, 2, 3, 7, 8, 8]
    assert [8 * score_of(front, gap) for gap in gaps] == [0, 0, 1, 3, 7, 8, 8, 8]


def test_an_infeasible_point_counts_for_nothing():
    truss = problems("constraints")[0]
    thin, thick = [0.01, 0.01], [1.0, 1.0]
    assert gap_of(truss, np.array([thin])) == np.inf
    expected = (100 * (2 * 2**0.5 + 1) - 263.8958) / (reference(truss)["median"] - 263.8958)
    assert gap_of(truss, np.array([thin, thick])) == pytest.approx(expected)
