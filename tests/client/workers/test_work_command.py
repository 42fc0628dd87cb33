"""`asktell work` on clusters, and as a batch job."""

import os
import signal
import subprocess
import sys

import pytest

import asktell
from asktell._simulator.engines import _simulate
from asktell._simulator.settings import read_evaluator
from client.simulator.rig import is_alive
from harness import ASKTELL, Server, cli, wait_until

# The first evaluation to find the file `armed` says who runs it, and stays.
SIMULATOR = """
if rm "$1/armed" 2>/dev/null; then echo $PPID $$ > "$1/new"; mv "$1/new" "$1/victim"; exec sleep 600; fi
echo "$2"
"""


@pytest.fixture(params=[pytest.param(kind, marks=pytest.mark.slow) for kind in ("dask", "ray")])
def work(request, server, name):
    if request.param == "dask":
        address = request.getfixturevalue("dask_client").scheduler.address
    else:
        address = request.getfixturevalue("ray_module").get_runtime_context().gcs_address
    return ["work", name, "--server", server.address, f"--{request.param}", address]


@pytest.fixture
def study(client, name):
    return client.create_study(name, bounds=[(1, 2)], budget=30, algorithm="random", seed=1, lease=600)


def start_with_victim(spawn, work, folder):
    (folder / "armed").touch()
    (folder / "simulate.sh").write_text(SIMULATOR)
    process = spawn([*ASKTELL, *work, "--", "sh", folder / "simulate.sh", folder, "{x0}"], cwd=folder)
    wait_until((folder / "victim").exists)
    return process, *map(int, (folder / "victim").read_text().split())


def test_a_command_outlives_its_cluster_worker(work, study, spawn, tmp_path):
    process, worker, simulator = start_with_victim(spawn, work, tmp_path)
    assert worker != process.pid
    os.kill(worker, signal.SIGKILL)
    assert process.wait() == 0
    assert [trial.value for trial in study.trials()] == [trial.x[0] for trial in study.trials()]
    assert study.status().completed == 30
    assert (tmp_path / f"{study.name}.runs" / f"best-{study.best().id}").is_dir()
    wait_until(lambda: not is_alive(simulator))


def test_sigterm_ends_the_nodes_simulators_and_hands_back(work, study, spawn, tmp_path):
    process, _, simulator = start_with_victim(spawn, work, tmp_path)
    wait_until(lambda: study.status().completed == 29)
    process.terminate()
    assert process.wait() == -signal.SIGTERM
    assert study.ask(wait=0)
    wait_until(lambda: not is_alive(simulator))


def test_nodes_find_a_function_in_the_working_folder(work, study, tmp_path):
    (tmp_path / "nearby.py").write_text("def cost(x):\n    return 2 * x[0]\n")
    assert "No module named 'absent'" in cli(*work, "--python", "absent:cost", cwd=tmp_path, status=1).stderr
    cli(*work, "--python", "nearby:cost", cwd=tmp_path)
    assert [trial.value / trial.x[0] for trial in study.trials()] == [2] * 30


def test_a_function_that_always_fails_on_the_nodes_is_an_error(work, study, tmp_path):
    assert "They have cost no budget" in cli(*work, "--python", "os:stat", status=1).stderr


@pytest.mark.parametrize(
    ("condition", "status"), [("True", 1), pytest.param("x[0] < 1.5", 0, marks=pytest.mark.slow)]
)
def test_a_worker_fails_only_if_all_of_its_own_evaluations_did(server, study, tmp_path, condition, status):
    study.tell(study.ask(), 1.0)
    (tmp_path / "model.py").write_text(f"def cost(x):\n    return x.mass if {condition} else 1.0\n")
    options = ["--server", server.address, "--python", "model:cost", "--give-up-after", 0]
    done = cli("work", study.name, *options, cwd=tmp_path, status=status)
    assert study.status().finished == 30
    assert ("all 29 evaluations here failed, 29 of them with: AttributeError" in done.stderr) == bool(status)


def test_a_node_that_does_not_share_the_folder_says_so(study, tmp_path):
    simulator = read_evaluator({"command": ["echo", "{x0}"]}, tmp_path, study.definition, "").simulator
    assert "all nodes share" in str(_simulate(tmp_path / "unseen", simulator, 1, {"x0": 1.0}))


def test_max_time_applies_to_a_function(server, client, name, tmp_path):
    study = client.create_study(name, bounds=[(1, 2)], algorithm="random")
    cli("work", name, "--server", server.address, "--python", "builtins:sum", "--max-time", "2s", timeout=120)
    assert (study.status().state, study.status().busy_workers) == ("running", 0)


def test_a_worker_with_a_connection_file_waits_for_its_study(spawn, tmp_path):
    file = tmp_path / "server.json"
    with Server(tmp_path, "--connection-file", file):
        command = [*ASKTELL, "work", "late", "--server", file, "--python", "builtins:sum"]
        process = spawn(command, stderr=subprocess.PIPE)
        assert "waiting for it" in process.stderr.readline()
        with asktell.connect(file) as client:
            study = client.create_study("late", bounds=[(1, 2)], budget=5, algorithm="random")
            assert (process.wait(), study.status().completed) == (0, 5)


def test_a_cluster_has_no_number_of_workers():
    assert (
        "size is its own"
        in cli("work", "a", "--python", "a:b", "--workers", 2, "--ray", "auto", status=1).stderr
    )


@pytest.mark.parametrize(("module", "extra"), [("distributed", "dask"), ("ray", "ray")])
def test_a_missing_library_names_its_extra(server, study, module, extra):
    program = f"import sys; sys.modules[{module!r}] = None; from asktell.cli import main; main()"
    arguments = ["work", study.name, "--server", server.address, f"--{extra}", "x", "--python", "a:b"]
    done = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
    assert f'pip install ".[{extra}]"' in done.stderr
