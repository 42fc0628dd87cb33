"""Steps, cases and pruning through a server, in threads here and on clusters."""

import signal

import pytest

from asktell._errors import CannotEvaluate
from asktell._simulator.runner import work_with_simulators
from asktell._simulator.settings import evaluator_of
from asktell._study_file.study import read_study_file
from asktell._workers import scheduler
from client.simulator.rig import is_alive, pids_in, script, study_file
from harness import ASKTELL, wait_until

pytestmark = pytest.mark.timeout(100)

WORKFLOW = """
steps = [["sh", "-c", "echo {x * load} > mesh"], ["./solve", "{study.folder}", "{load}"]]
cases = [{ load = 1 }, { load = 3 }]
outputs = { each = {}, value = { formula = "mean(each)" } }
"""
HANG = 'sleep 600 & echo $! $$ >> "$1/pids"; wait'


@pytest.fixture(params=[None, *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("dask", "ray"))])
def cluster(request):
    return request.param and request.getfixturevalue(
        {"dask": "dask_client", "ray": "ray_module"}[request.param]
    )


@pytest.fixture
def prepare(tmp_path, client, name):
    def prepare(solver, top, evaluator=WORKFLOW):
        script(tmp_path / "solve", solver)
        file = read_study_file(
            study_file(tmp_path, evaluator, f'algorithm = "random"\nseed = 1\n{top}', name=name)
        )
        study = file.create_on(client, edit=True)
        file.prime(study)
        evaluator = evaluator_of(file, study.definition)
        return study, lambda executor=None: work_with_simulators(study, evaluator, 2, None, executor)

    return prepare


def left(tmp_path):
    return sorted(path.name for path in tmp_path.glob("*.runs/*"))


def test_the_cases_of_one_trial_run_side_by_side(prepare, cluster, tmp_path):
    meet = 'touch "$1/here-$2"; until [ -e "$1/here-1" -a -e "$1/here-3" ]; do sleep 0.05; done; cat mesh'
    study, work = prepare(meet, "budget = 1")
    work(cluster)
    study.update(budget=6)
    work(cluster)
    trials = list(study.trials())
    assert [trial.value / trial.x[0] for trial in trials] == pytest.approx([2] * 6)
    assert [(case.settings, case.outputs) for case in trials[0].cases] == [
        ({"load": load}, {"each": load * trials[0].x[0]}) for load in (1, 3)
    ]
    assert left(tmp_path) == [f"best-{study.best().id}"]
    assert sorted(path.name for path in tmp_path.glob("*.runs/*/*")) == ["case-1", "case-2"]


def test_a_failed_case_ends_the_others(prepare, cluster, tmp_path):
    solver = f'if [ $2 = 1 ]; then {HANG}; fi; until [ -s "$1/pids" ]; do sleep 0.05; done; exit 5'
    study, work = prepare(solver, "budget = 1", WORKFLOW + "give_up_after = 0")
    work(cluster)
    (trial,) = study.trials()
    assert trial.message.startswith("case 2 (load = 3), exit code 5 in step 2 (solve)")
    assert "another case had failed" in trial.cases[0].failure
    assert [is_alive(pid) for pid in pids_in(tmp_path / "pids")] == [False] * 2
    assert left(tmp_path) == ["failed-1"]


def test_a_timeout_in_a_step_leaves_no_process(prepare, cluster, tmp_path):
    study, work = prepare(HANG, "budget = 1", WORKFLOW + "give_up_after = 0\ntimeout = 2")
    work(cluster)
    assert [trial.timed_out for trial in study.trials()] == [True]
    assert {is_alive(pid) for pid in pids_in(tmp_path / "pids")} == {False}


def test_a_pruned_trial_ends_in_all_its_cases(prepare, cluster, tmp_path):
    solver = f'echo "it 1: $(cat mesh)"; case $(cat mesh) in 0.[0-2]*) cat mesh;; *) {HANG};; esac'
    top = "budget = 3\nenqueue = [[0.9], [0.05], [0.6]]\npruning = { above = 0.5 }"
    study, work = prepare(solver, top, WORKFLOW + r"progress = 'it (\d+): (\S+)'")
    work(cluster)
    assert [trial.state for trial in study.trials()] == ["pruned", "completed", "pruned"]
    assert not any(map(is_alive, pids_in(tmp_path / "pids")))
    assert left(tmp_path) == ["best-2"]


def test_a_silent_run_is_pruned_although_its_report_got_no_answer(prepare, cluster, tmp_path, monkeypatch):
    lost, send = [], scheduler.send_progress

    def lose_the_first_answer(*report):
        answer = send(*report)
        return answer if lost else lost.append(answer)

    monkeypatch.setattr(scheduler, "send_progress", lose_the_first_answer)
    top = "budget = 1\npruning = { above = 0.5 }"
    study, work = prepare(f"echo 'it 1: 9'; {HANG}", top, WORKFLOW + r"progress = 'it (\d+): (\S+)'")
    work(cluster)
    assert lost == [True]
    assert [trial.state for trial in study.trials()] == ["pruned"]
    assert not any(map(is_alive, pids_in(tmp_path / "pids")))


def test_ctrl_c_in_a_later_step_leaves_no_process(prepare, cluster, tmp_path, server, name, spawn):
    study, _ = prepare(HANG, "budget = 1")
    if hasattr(cluster, "scheduler"):
        slots = ["--dask", cluster.scheduler.address]
    else:
        slots = ["--ray", cluster.get_runtime_context().gcs_address] if cluster else ["--workers", 2]
    command = [*ASKTELL, "work", "--file", tmp_path / f"{name}.toml", "--server", server.address, *slots]
    worker = spawn(["env", "--default-signal=INT", *command])
    wait_until(lambda: len(pids_in(tmp_path / "pids")) == 4)
    worker.send_signal(signal.SIGINT)
    worker.wait()
    wait_until(lambda: not any(map(is_alive, pids_in(tmp_path / "pids"))) and not left(tmp_path), 30)
    assert study.ask(wait=0)


def test_a_worker_stops_if_an_edit_adds_what_its_command_lacks(prepare, client, name):
    study, work = prepare("cat mesh", "budget = 2")
    parameters = {"x": {"low": 0, "high": 1}, "y": {"low": 0, "high": 1, "earlier": 0}}
    client.study(name).update(parameters=parameters)
    with pytest.raises(CannotEvaluate, match="do not fit its parameter y"):
        work()
    assert study.status().finished == 0


def test_a_worker_with_an_older_limit_is_corrected(prepare, client, name):
    evaluator = 'command = ["echo", "1", "{x}"]\noutputs.s = { at_most = %s }'
    _, work = prepare("", "budget = 2", evaluator % 0.25)
    study, _ = prepare("", "budget = 2", evaluator % 0.75)
    work()
    assert [trial.constraints[0] - trial.x[0] for trial in study.trials()] == pytest.approx([-0.75] * 2)


def test_a_changed_script_is_named_once(prepare, caplog):
    prepare("cat mesh", "budget = 1")[1]()
    assert "changed" not in caplog.text
    prepare("echo 1", "budget = 4")[1]()
    assert caplog.text.count("The evaluator has changed (solve)") == 1


def test_a_best_folder_outlasts_an_edit_that_sets_its_trial_aside(prepare, tmp_path):
    evaluator = 'command = ["echo", "{x}"]'
    prepare("", "budget = 1\nx0 = [0.1]", evaluator)[1]()
    study, work = prepare("", "budget = 4\nrules = ['x >= 0.5']", evaluator)
    work()
    assert left(tmp_path) == ["best-1", f"best-{study.best().id}"]
