"""Against values of the CEC 2005 organisers' C implementation, with noise off.

Points of the kind `published` are the first two of each `test_data_func*.txt` by Suganthan, Hansen, Liang,
Deb, Chen, Auger and Tiwari. The others were valued with that implementation, which is S. Tiwari's. The
source, and the absence of a licence, are as in clients/asktell_bench/data/README.md.
"""

import json
from pathlib import Path

import pytest

from asktell_bench import problem

CASES = json.loads(Path(__file__).with_name("cec2005_check_values.json").read_text("utf-8"))


@pytest.mark.parametrize("number", range(1, 26))
@pytest.mark.parametrize("dim", [2, 10, 30, 50])
def test_a_function_has_the_organisers_values(number, dim):
    cases = [case for case in CASES if (case["function"], len(case["x"])) == (number, dim)]
    assert cases
    # Those three take cosines of numbers near 1e10, where the original's long doubles round otherwise.
    tolerance = 1e-8 if number in (22, 24, 25) else 1e-10
    values = problem(f"cec2005/f{number}", dim=dim)([case["x"] for case in cases])
    assert values == pytest.approx([case["f"] for case in cases], rel=tolerance, abs=tolerance)
