"""Writes this release's database and its export. Run it once for each new format, and never again."""

import gzip
import math
import subprocess
import sys
import tempfile
from pathlib import Path

import asktell
from asktell import Choice, Float, Int
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.storage.database import FORMAT

PARAMETERS = {
    "span": Float(8, 14, step=0.25),
    "decay": Float(1e-6, 1, log=True),
    "ribs": Int(4, 20),
    "alloy": Choice(["al", "ti", "=odd, \N{SNOWMAN}"]),
}


def fill(client):
    """Every kind of event, and every state of a trial."""
    wing = client.create_study("wing", parameters=PARAMETERS, constraints=["stress"], budget=60, seed=1)
    wing = wing.as_worker("node-1")
    wing.inject([[9, 0.1, 5, 0], [10, 0.01, 6, 1]], [45.0, math.nan], [[-1.0], [0.0]])
    wing.enqueue([[11, 0.5, 7, 2]])
    for trial in wing.ask_batch(28):
        mass, stress = trial.params["span"] * trial.params["ribs"], 9 - trial.params["ribs"]
        wing.tell(trial, mass, [stress], {"cells": 100 * trial.id, "mesh": "fine"})
    wing.fail(wing.ask(), "mesh collapsed\nat cell 9")
    wing.fail(wing.ask(), "too slow", timed_out=True)
    for _ in range(3):
        wing.release(wing.ask(), crashed=True)
    returned, *_ = wing.ask_batch(4, lease=3600)
    wing.release(returned)
    wing.update(budget=80)
    wing.pause()
    front = client.create_study("front", bounds=[(0, 1)] * 2, direction=["min", "max"], seed=1)
    front = front.as_worker("node-3")
    front.tell_batch(front.ask_batch(6).ids, [[1, 1], [2, 2], [3, 3], [4, 4], [5, 5], [5, 0]])
    fill_amended(client)


def fill_amended(client):
    """The events that came with format 2."""
    limits, parameters = {"heat": {"at_most": 5}}, {"a": Float(0, 4), "b": Choice(["x", "y", "z"])}
    settings = {"least_squares": True, "limits": limits, "pruning": {"above": 9, "median": True}, "seed": 1}
    fit = client.create_study("fit", parameters=parameters, algorithm="random", budget=30, **settings)
    fit = fit.as_worker("node-2")
    fit.connection.call("DeclareEvaluator", pb.DeclareEvaluatorRequest(study="fit", parts={"deck": "1"}))
    pruned, failed, *others = fit.ask_batch(12)
    fit.report_progress(pruned, 1, 10.0)
    fit.fail(failed, "no licence")
    for trial in others:
        a = trial.params["a"]
        fit.report_progress(trial, 1, 1.0)
        cases = [asktell.Case({"load": 1}, {"heat": 2 * a})]
        fit.tell(trial, asktell.Result(constraints=[2 * a - 5], residuals=[a - 1, a - 2, a - 3], cases=cases))
    parameters |= {"b": Choice(["y", "x"]), "c": Int(1, 3, earlier=2)}
    fit.update(parameters=parameters, rules=["a >= 0.5"], limits={"heat": {"at_most": 6}})
    fit.update(pruning={"above": 8}, stall=20)
    fit.exclude(fit.best().id)
    fit.retry()


if __name__ == "__main__":
    stem = Path(__file__).with_name(f"format-{FORMAT}")
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder) / "released.db"
        with asktell.embedded(db) as client:
            fill(client)
            for name, ending in ("wing", ".csv"), ("fit", "-fit.csv"):
                export = ["export", name, "--server", client.address, "-o", f"{stem}{ending}"]
                subprocess.run([sys.executable, "-m", "asktell", *export], check=True)
        Path(f"{stem}.db.gz").write_bytes(gzip.compress(db.read_bytes(), mtime=0))
