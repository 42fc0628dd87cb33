"""Writes a database of studies under way, and their trials. It was run once, with the first release."""

import gzip
import json
import sqlite3
import tempfile
from pathlib import Path

import numpy as np

import asktell

BOX = {"bounds": [(-5, 5)] * 3, "seed": 1}
CENTRE = np.array([1.0, -2.0, 3.0])


def bowl(x):
    return float((x - CENTRE) @ (x - CENTRE))


def limited(x):
    """Its optimum is 0.25."""
    return asktell.Result(bowl(x), [x[0] - 0.5])


def two_bowls(x):
    """Its front is the line from CENTRE to CENTRE + 1."""
    return [bowl(x), bowl(x - 1)]


def noisy_bowl(x, rng=np.random.default_rng(1)):  # noqa: B008
    return bowl(x) + 0.1 * rng.normal()


# Each study's objective, its results so far, and its settings.
STUDIES = {
    "auto": (limited, 150, {**BOX, "constraints": ["limit"], "budget": 300}),
    "gde3": (two_bowls, 1500, {**BOX, "direction": ["min", "min"], "algorithm": "gde3", "budget": 3000}),
    "auto front": (two_bowls, 1500, {**BOX, "direction": ["min", "min"], "budget": 3000}),
    "finished": (bowl, 40, {**BOX, "budget": 40}),
    "finished noisy": (noisy_bowl, 300, {**BOX, "noisy": True, "budget": 300}),
    "exhausted": (bowl, 8, {"parameters": {name: asktell.Int(0, 1) for name in "abc"}}),
    "infeasible": (lambda x: asktell.Result(bowl(x), [1 + abs(x[0])]), 20, {**BOX, "budget": 20}),
}


def rows(study):
    return json.loads(
        json.dumps([[t.id, t.state, t.x.tolist(), t.values, t.constraints] for t in study.trials()])
    )


def fill(client):
    for name, (objective, results, settings) in STUDIES.items():
        study, size = client.create_study(name, **settings), 50 if results > 1000 else 1
        if name == "auto":
            study.inject([[4, 4, 4], [-4, 4, 4]], [bowl(np.full(3, 4)), 62.0], [[3.5], [-4.5]])
        for _ in range(results // size):
            batch = study.ask_batch(size)
            told = [
                r if isinstance(r := objective(x), asktell.Result) else asktell.Result(r) for x in batch.x
            ]
            study.tell_batch(
                batch.ids,
                [r.value for r in told],
                [r.constraints for r in told] if told[0].constraints else None,
            )
        if study.status().state == "running":
            study.ask_batch(2, lease=3600)
            study.enqueue([[0.25, 0.5, 0.75]])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        db = Path(folder) / "released.db"
        with asktell.embedded(db) as client:
            fill(client)
            trials = {name: rows(client.study(name)) for name in STUDIES}
        sqlite3.connect(db).execute("VACUUM").connection.close()
        here = Path(__file__).parent
        (here / "running.db.gz").write_bytes(gzip.compress(db.read_bytes(), mtime=0))
        (here / "running.json.gz").write_bytes(gzip.compress(json.dumps(trials).encode(), mtime=0))
