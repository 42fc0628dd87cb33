"""`asktell run --check` on fits, rules, steps and cases."""

import json

import pytest

from asktell._study_file.study import read_study_file
from asktell.cli.checking import check_one_point
from client.simulator.rig import study_file


@pytest.fixture
def check(tmp_path, capsys):
    def check(evaluator, as_json=False, **parts):
        file = read_study_file(study_file(tmp_path, evaluator, **parts))
        check.has_passed = check_one_point(file, file.default_db, as_json)
        printed = capsys.readouterr().out
        return json.loads(printed) if as_json else " ".join(printed.split())

    return check


def test_it_shows_every_step_case_and_formula(check):
    evaluator = """steps = [["sh", "-c", "echo cl = {x * alpha} > polar"], ["cat", "polar"]]
        cases = [{ alpha = 2 }, { alpha = 6 }]
        outputs = { cl = { at_least = 2 }, value = { formula = "mean(cl)" } }"""
    shown = check(evaluator)
    for part in ("Case 2 of 2 alpha = 6", "{x * alpha} = 3.0", "Step 2 (cat)", "Outputs of case 1 cl = 1.0"):
        assert part in shown
    assert "value = mean(cl) = 2.0" in shown
    assert "cl 1 (at least 2, broken)" in shown
    report = check(evaluator, as_json=True)
    assert (report["formulas"], report["constraints"]) == ({"value": 2}, {"cl": 1})
    assert [step["exit_code"] for case in report["cases"] for step in case["steps"]] == [0] * 4
    assert "Failed case 2 (alpha = 6), exit code 1 in step 2 (test)" in check(
        evaluator.replace('["cat", "polar"]', '["test", "{alpha}", "=", "2"]').replace(
            "at_least = 2", "file = 'polar'"
        )
    )
    assert not check.has_passed


def test_it_shows_how_the_tables_were_matched(check, tmp_path):
    (tmp_path / "m.csv").write_text("V,I\n0.5,1\n1,\n1.5,1\n")
    top = '[[fit]]\nmeasured = { file = "m.csv", x = "V", y = "I" }\nsimulated = { x = 1, y = 2 }'
    evaluator = r"command = ['printf', '0 0\n1 {2 * x}\n2 4\n']"
    shown = check(evaluator, top=top)
    for part in (
        "2 points from 0.5 to 1.5",
        "left out for an empty cell: 3",
        "3 rows from 0 to 2",
        "1.5 1 2.5 1.5",
    ):
        assert part in shown
    report = check(evaluator, as_json=True, top=top)
    assert (report["values"], report["residuals"]) == ({"value": 2.5}, [-0.5, 1.5])
    assert report["fits"][0]["interpolation_error"] == 0.25  # from the parabola on which the rows lie


def test_its_point_keeps_the_rules(check):
    parameters = "".join(f"{name} = {{ low = 0, high = 1 }}\n" for name in "abc")
    parameters += 'd = { low = 3, high = 9, when = "a > 2" }'
    rules = 'rules = ["a + b + c == 1", "a >= b + 0.5"]'
    a, b, c, d = check('command = ["echo", "1"]', True, top=rules, parameters=parameters)["params"].values()
    assert (a + b + c, a >= b + 0.5, d) == (pytest.approx(1), True, 3)
    with pytest.raises(ValueError, match="study.toml: enqueue: point 1: .*a >= b"):
        check('command = ["echo", "1"]', top=f"{rules}\nenqueue = [[0, 1, 0, 3]]", parameters=parameters)
    with pytest.raises(ValueError, match="study.toml: a rule has a mistake at position 5"):
        check('command = ["echo", "1"]', top='rules = ["a + z < 1"]', parameters=parameters)
