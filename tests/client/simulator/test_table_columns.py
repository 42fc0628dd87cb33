"""The files in tables/ are from XFOIL 6.99, ngspice 39, OpenFOAM v1912 and CalculiX 2.20; some are cut."""

from pathlib import Path

import pytest

from asktell._simulator.numerals import Unreadable
from client.simulator.rig import read_in, simulator

SAMPLES = Path(__file__).with_name("tables")


@pytest.fixture
def read(tmp_path):
    def read(text, keys, settings=""):
        (tmp_path / "t").write_bytes(text if isinstance(text, bytes) else text.encode())
        evaluator = f'command = ["echo", "{{x}}"]\n{settings}\noutputs.value = {{ file = "t", {keys} }}'
        result, read.notes = read_in(tmp_path, simulator(tmp_path, evaluator))
        return result.value["value"]

    return read


@pytest.mark.parametrize(
    ("file", "keys", "number"),
    [
        ("xfoil_polar.txt", 'column = "CL"', 1.0203),
        ("xfoil_polar.txt", 'column = "cd", reduce = "first"', 0.00627),
        ("xfoil_polar.txt", 'column = 5, reduce = "min"', -0.1033),
        ("xfoil_polar.txt", 'formula = "x * CL / CD", reduce = "max"', 0.5 * 1.0203 / 0.00778),
        ("ngspice_print.txt", 'column = "v-sweep", reduce = "mean"', 0.45),  # over two pages
        ("ngspice_print.txt", 'column = "i(V1)"', -8.62617e-4),
        ("ngspice_wrdata.txt", 'column = "-i(v1)", reduce = "first"', 1.22641064e-11),
        ("ngspice_complex.txt", 'column = "frequency", reduce = "first"', 1),
        ("openfoam_coefficient.dat", 'column = "Cd"', -2.633236e-3),
        ("openfoam_coefficient.dat", 'column = "Cl(r)"', 3.831308e-4),
        ("openfoam_force.dat", 'column = "pressure_y", reduce = "max"', 6.820389e-4),
        ("openfoam_probes.dat", "column = 6", 0.106161),
        ("openfoam_solver_info.dat", 'column = "p_iters", reduce = "sum"', 67),
        ("calculix.dat", 'column = "vy", reduce = "min"', -0.1832319),
        ("calculix.dat", 'column = "fx"', 157.1677),
        ("calculix.dat", 'column = "sxx", reduce = "first"', -15.49038),
        ("calculix.dat", 'column = "mass", reduce = "sum"', 3.14e-4),
        ("calculix.dat", 'table = "total volume", column = 1', 4e4),
        ("calculix.dat", 'table = "total mass for set", column = 1', 3.14e-4),
        ("calculix.dat", 'table = "center of gravity for", column = 1', 100),
        ("calculix.dat", 'table = "EIGENVALUE", column = 4, reduce = "first"', 221.2072),
    ],
)
def test_real_programs_tables(read, file, keys, number):
    assert read((SAMPLES / file).read_bytes(), keys) == pytest.approx(number, rel=1e-12)
    assert read.notes == []


@pytest.mark.parametrize(
    "text",
    [
        "t,f\n1,2\n2,3.5\n",
        '\ufeff"t", "f"\r\n"1","2"\r\n\r\n"2","3.5"\r\n',
        "t;f\n1;2\n2;3,5\n",
        "t\tf\tnote\n1\t2\t\n2\t3.5\tlate\n",
        "case,f,note\nload A,2,\nload B,3.5,fine\n",
        "case f\nA 2\nB 3.5\n",
        "| t | f |\n|---|---|\n| 1 | 2 |\n| 2 | 3.5 |\n",
        "Run 7 of 9\n\nt [s]  f [N]\n=====\n1  2\n# restart\n2  3.5\nTotal 5.5\nDone in 3 s\n",
        "t (s) f (N)\n1 2\n2 3.5\n",
        "t f\ns N\n1 2\n2 3.5\n",
        "% t f\n1 0.2D+01\nWarning: slow\n2 0.35D+01\n",
        'VARIABLES = "t" "f"\nZONE I=2\n1 2\n2 3.5\n',
        "g f h\n-1.0 2.0-3.0\n******3.5-4.0\n",
        "t f\n1 2\nt f\n2 3.5\n",
        "f\n2\n3.5\n",
        "t f\n1 2\n\nWarning: the mesh is poor\n\n2 3.5 # restarted\n",
        "t,f\n1,2,\n2,3.5,\n",
        "# 1:t 2:f\n1 2\n2 3.5\n",
        "error f\n1 2\n2 3.5\n",
        " forces (e,f,g) for set N and time 1.0\n\n 1 0.0 2.0 0.0 L\n 2 0.0 3.5 0.0\n 3 0.0 0.0 0.0 L\n",
        "t,f\n1,2\n2,3.5\n".encode("utf-16"),
    ],
)
def test_other_layouts(read, text):
    assert read(text, 'column = "f", reduce = "sum"') == 5.5


def test_the_brackets_of_older_openfoam(read):
    text = (
        "# Time forces(pressure viscous) moment(pressure viscous)\n1 ((1 2 3) (4 5 6)) ((7 8 9) (10 11 12))\n"
    )
    assert read(text, 'column = "forces_viscous_y"') == 5


def test_decimal_commas_between_spaces_need_the_setting(read):
    assert read("t f\n1,0 2,5\n", 'column = "f"', 'comma = "decimal"') == 2.5
    with pytest.raises(Unreadable, match="comma"):
        read("t f\n1,0 2,5\n", 'column = "f"')


def test_of_several_tables_the_last_is_read_and_that_is_said(read):
    text = "step one\n\nt f\n1 9\n\nstep two\n\nt f\n1 2\n2 3\n"
    assert read(text, 'column = "f", reduce = "max"') == 3
    assert "several tables" in read.notes[0]
    assert (read(text, 'column = "f", table = "step one"'), read.notes) == (9, [])


def test_rows_that_may_belong_to_the_table_are_pointed_out(read):
    assert read("t f\n1 2\n\nthe mesh is refined\n\n2 3\n", 'column = "f"') == 2
    assert "may go on" in read.notes[0]


EMPTY_POLAR = "".join((SAMPLES / "xfoil_polar.txt").read_text().splitlines(keepends=True)[:-2])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (EMPTY_POLAR, 'column = "CL"', "the table in t is empty"),
        (EMPTY_POLAR, "column = 2", "the table in t is empty"),
        ("", "column = 1", "the table in t is empty"),
        ("t f\n1 2\n\nsecond pass\n\nt f\n", 'column = "f"', "is empty"),
        ("t f\n1 2\n", 'column = "g"', "has no column g\nThe table on line 2 has 2 column(s): t, f"),
        ("1 2\n", 'column = "f"', "Give the column's number"),
        ("1 2\n", "column = 3", "has no column 3"),
        ("t f\n1 2\n2 NaN\n", 'column = "f"', "Line 3 is '2 NaN'"),
        ("t f\n1 2\n2 ******\n", 'column = "f"', "not a finite number"),
        ("t f\n1 2\n**** ******\n", 'column = "f"', "not a finite number"),
        ("f\n2\n******\n", 'column = "f"', "not a finite number"),
        ("t f\n1 2\n2 diverged\n", 'column = "f"', "not a finite number"),
        ("f,t\n2,1\n#DIV/0!,2\n", 'column = "f"', "not a finite number"),
        ("t,f\n1,2\n2,\n", 'column = "f"', "not a finite number"),
        ("t f\n1 nan\n2 3\n", 'column = "f", reduce = "max"', "Line 2"),
        ("t f g\n1 2 3\n2 4\n", 'column = "f"', "does not have 3 columns"),
        ("t f g\n1 2 3\n2\n", 'column = "f"', "does not have 3 columns"),
        ("t f\n1 2\n2 4 not converged\n", 'column = "f"', "does not have 2 columns"),
        ("t f f\n1 2 3\n", 'column = "f"', "Give the number of one: 2 or 3"),
        ("t f\n0 2\n", 'formula = "f / t"', "not a finite number"),
        ("t f\n0 2\n", 'column = 1, table = "forces"', "no table under the text 'forces'"),
    ],
)
def test_no_other_number_stands_in(read, text, keys, message):
    with pytest.raises(Unreadable) as raised:
        read(text, keys)
    assert message in str(raised.value)
