"""Study files and simulators for tests."""

import textwrap

import psutil

from asktell._simulator.settings import evaluator_of
from asktell._study_file.study import read_study_file

X = "x = { low = 0, high = 1 }"


def script(path, body):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("#!/bin/sh\n" + textwrap.dedent(body))
    path.chmod(0o755)
    return path


def study_file(folder, evaluator, top="", parameters=X, name="study"):
    path = folder / f"{name}.toml"
    path.write_text(f"{top}\n[parameters]\n{parameters}\n[evaluator]\n{evaluator}\n", "utf-8")
    return path


def simulator(folder, evaluator, **parts):
    file = read_study_file(study_file(folder, evaluator, **parts))
    return evaluator_of(file, file.definition).simulator


def read_in(folder, evaluate):
    """The result and the notes, from output that is there already."""
    notes = []
    reading = evaluate.reader.read(folder, {"x": 0.5}, 0, notes)
    evaluate.combiner.compute_in_case(reading, {"x": 0.5}, notes)
    return evaluate.combiner.result({"x": 0.5}, {0: reading}, notes), notes


def pids_in(path):
    return [int(line) for line in path.read_text().split()] if path.exists() else []


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
