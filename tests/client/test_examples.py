import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import asktell
from harness import cli, wait_until

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]


def needs(*tools):
    missing = [tool for tool in tools if not shutil.which(tool)]
    return pytest.mark.skipif(bool(missing), reason=f"{' and '.join(missing)} must be installed and on PATH")


@pytest.fixture
def examples(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    left_by_runs = shutil.ignore_patterns("*.db*", "*.runs", "node_modules", "__pycache__")
    for folder in ("examples", "proto"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=left_by_runs)
    return tmp_path / "examples"


def run(path):
    """With one worker, the file's seed decides the whole run."""
    return json.loads(cli("run", path, "--workers", 1, "--json", "--no-http").stdout)


def with_budget(path, budget):
    path.write_text(re.sub(r"(?m)^budget = \d+", f"budget = {budget}", path.read_text()))
    return path


@needs("ngspice")
def test_ngspice_tunes_the_filter_to_butterworth(examples):
    result = run(examples / "ngspice/filter.toml")
    assert result["finish_reason"] == "target"
    assert result["attributes"]["corner"] == pytest.approx(10e6, rel=0.01)
    c1, l2, c3 = (result["params"][name] for name in ("c1", "l2", "c3"))
    frequency = np.geomspace(1e6, 1e8, 41)
    s = 2j * np.pi * frequency
    through_coil = 1 / 50 + s * c3  # the ladder's currents and voltages, for 1 V at the load
    at_input = 1 + s * l2 * through_coil
    gain = 2 / (at_input + 50 * (through_coil + s * c1 * at_input))
    assert 20 * np.log10(abs(gain)) == pytest.approx(-10 * np.log10(1 + (frequency / 10e6) ** 6), abs=0.01)


@needs("ngspice")
def test_the_diode_is_fitted_and_its_capacitance_is_named_as_without_effect(examples):
    result = run(examples / "diode/diode.toml")
    for name, true in {"saturation": 2.5e-9, "emission": 1.75, "resistance": 0.6}.items():
        assert abs(result["params"][name] - true) < 3 * result["standard_errors"][name] < 0.06 * true
    assert result["undetermined"] == ["capacitance"]
    assert "cannot determine capacitance" in " ".join(result["statements"])


@needs("xfoil", "cc")
def test_the_airfoil_gains_lift_over_drag_within_its_moment(examples):
    result = run(with_budget(examples / "airfoil/airfoil.toml", 20))
    polars = [
        np.loadtxt(polar, skiprows=12) for polar in sorted(Path(result["folder"]).glob("case-*/polar.txt"))
    ]
    alpha, cl, cd, _, cm = np.array(polars).T[:5]
    assert alpha.tolist() == [2, 5, 8]
    assert 105 < result["value"] == pytest.approx(np.mean(cl / cd))
    assert -0.08 <= cm.min() == result["attributes"]["cm.measured"]


@needs("ccx")
def test_the_beam_gets_light_and_agrees_with_beam_theory(examples):
    result = run(with_budget(examples / "beam/beam.toml", 30))
    width, height = (
        np.linspace(result["params"][f"root_{size}"], result["params"][f"tip_{size}"], 4)
        for size in ("width", "height")
    )
    assert 7 > result["value"] == pytest.approx(7.85e-6 * 200 * width @ height, rel=1e-5)
    lever = np.array([800, 600, 400, 200])
    at_surface = max(
        (6 * lever * (down / height + sideways / width) / (width * height)).max()
        for down, sideways in ((3000, 0), (500, 1200))
    )
    assert 0.75 * at_surface < result["attributes"]["stress.measured"] <= min(at_surface, 200)


@needs("cc")
def test_a_compiled_simulator_finds_a_cheap_feasible_vessel(examples):
    subprocess.run(
        ["cc", "-Wall", "-Werror", "-o", "vessel", "vessel.c"], cwd=examples / "vessel", check=True
    )
    result = run(examples / "vessel/vessel.toml")
    shell, head, radius, length = (result["params"][name] for name in ("shell", "head", "radius", "length"))
    assert (result["completed"], shell % 0.0625, head % 0.0625) == (2000, 0, 0)
    assert np.pi * radius**2 * (length + 4 * radius / 3) >= 1_296_000 * (1 - 1e-12)
    assert 6059.71 < result["value"] < 7600  # above its worst local optimum


def test_the_truss_has_a_front_from_light_to_stiff(examples):
    front = run(examples / "truss/truss.toml")["pareto"]
    mass, deflection = np.array(sorted(list(trial["values"].values()) for trial in front)).T
    assert len(front) >= 20
    assert (np.diff(deflection) < 0).all()
    assert mass[0] < 15 < 100 < mass[-1]


def test_two_shell_loops_share_a_study(examples, server, client, spawn):
    cli("create", examples / "shell/tin.toml", "--server", server.address)
    environment = {**os.environ, "ASKTELL_SERVER": server.address}
    loops = [spawn([examples / "shell/loop.sh", "tin"], env=environment) for _ in range(2)]
    wait_until(lambda: any(loop.poll() is not None for loop in loops), 500)
    assert client.study("tin").status().completed == 20
    assert [loop.wait() for loop in loops] == [0, 0]
    for trial in client.study("tin").trials():
        assert trial.value == pytest.approx(2 * np.pi * trial.x[0] ** 2 + 660 / trial.x[0], rel=1e-14)


@needs("node", "npm")
def test_the_javascript_worker_solves_a_study_across_a_server_kill(examples, own_server, spawn):
    folder = examples / "javascript"
    subprocess.run(["npm", "install", "--no-audit", "--no-fund", "--ignore-scripts"], cwd=folder, check=True)
    cli("create", folder / "valley.toml", "--server", own_server.address)
    with asktell.connect(own_server.address) as client:
        study = client.study("valley")
        environment = {**os.environ, "ASKTELL_SERVER": own_server.address}
        worker = spawn(["node", folder / "worker.js", "valley", 4], env=environment)
        wait_until(lambda: study.status().completed > 20 or worker.poll() is not None)
        own_server.crash_and_restart()
        assert worker.wait() == 0
        assert study.status().finish_reason == "target"
        best = study.best().params
        assert best == {
            "x": pytest.approx(1, abs=0.01),
            "y": pytest.approx(1, abs=0.01),
            "terraces": 3,
            "ground": "rock",
        }
        assert all(
            (t.state == "failed") == (t.params["x"] < -1.5) for t in study.trials() if t.state != "pending"
        )
