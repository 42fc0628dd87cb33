"""Full disks, damage, backups and files of other releases."""

import contextlib
import gzip
import resource
import sqlite3
import struct
from pathlib import Path

import psutil
import pytest

import asktell
from harness import Server, cli, history, run_steps, sphere, wait_until

BOX = {"bounds": [(-5, 5)] * 3, "algorithm": "de", "seed": 3, "budget": 200}


def edit(db, statement, *parameters):
    with contextlib.closing(sqlite3.connect(db)) as connection, connection:
        return connection.execute(statement, parameters).fetchall()


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """The bytes of a file with 100 results and a pending candidate, and the history of the whole run."""
    db = tmp_path_factory.mktemp("stopped") / "studies.db"
    with asktell.embedded(db) as client:
        study = client.create_study("s", **BOX)
        run_steps(study, 100)
        study.ask()
        whole = client.create_study("whole", **BOX)
        run_steps(whole, 200)
        expected = history(whole)
    return db.read_bytes(), expected


@pytest.fixture
def db(stopped, tmp_path):
    (tmp_path / "studies.db").write_bytes(stopped[0])
    return tmp_path / "studies.db"


@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_is_never_acknowledged_and_the_server_goes_on(own_server, stopped):
    with asktell.connect(own_server.address, timeout=60, patience=0.5) as client:
        study = client.create_study("s", **BOX)
        run_steps(study, 50)
        trial = study.ask()
        process = psutil.Process(own_server.process.pid)
        process.rlimit(resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
        with pytest.raises(asktell.Unreachable, match="cannot write to .*disk"):
            study.tell(trial, sphere(trial.x))
        with pytest.raises(asktell.Unreachable, match="cannot write"):
            study.ask()
        assert "cannot write" in study.status().warnings[0]
        process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        wait_until(lambda: not study.status().warnings)
        study.tell(trial, sphere(trial.x))
    own_server.crash_and_restart()
    with asktell.connect(own_server.address, timeout=60) as client:
        study = client.study("s")
        run_steps(study, 149)
        assert history(study) == stopped[1]
    assert "cannot write" in own_server.log


def test_a_damaged_snapshot_is_replaced_by_the_journal(db, stopped):
    ((archive,),) = edit(db, "SELECT arrays FROM snapshots WHERE study = 1")
    edit(db, "UPDATE snapshots SET arrays = ? WHERE study = 1", archive[:300] + b"oops" + archive[304:])
    with Server(db.parent) as server, asktell.connect(server.address, timeout=60) as client:
        study = client.study("s")
        run_steps(study, 100)
        assert history(study) == stopped[1]
        assert "snapshot is unusable" in server.log


@pytest.mark.slow
def test_a_journal_that_replays_differently_rebuilds_the_optimizer(db, stopped):
    edit(db, "DELETE FROM snapshots")
    edit(
        db,
        "UPDATE journal SET x = ? WHERE study = 1 AND kind = 1 AND low_id = 50",
        struct.pack("<3d", 1, 2, 3),
    )
    with Server(db.parent) as server, asktell.connect(server.address, timeout=60) as client:
        study = client.study("s")
        assert "rebuilt from the stored evaluations" in study.status().warnings[0]
        before = study.best().value
        run_steps(study, 50)
        server.crash_and_restart()
        assert not study.status().warnings
        study.update(budget=2000)
        study.work(sphere)
        trials = history(study)
        assert trials[50:101] == stopped[1][50:101]
        assert len({tuple(x) for _, x, _, _ in trials}) > 1950
        assert study.best().value < before / 100


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda db: db.write_bytes(db.read_bytes()[:20_000]), "damaged"),
        (
            lambda db: db.write_bytes(db.read_bytes()[:8192] + b"\7" * 30_000 + db.read_bytes()[38_192:]),
            "damaged",
        ),
        (lambda db: edit(db, "PRAGMA user_version = 99"), "format 99.*upgrade"),
    ],
)
def test_an_unusable_file_is_refused_untouched(db, harm, message):
    harm(db)
    before = db.read_bytes()
    with pytest.raises(ValueError, match=message), asktell.embedded(db):
        pass
    assert db.read_bytes() == before
    assert list(db.parent.iterdir()) == [db]


@pytest.mark.slow
def test_backup_copies_a_live_database(server, client, name, tmp_path):
    study = client.create_study(name, **BOX)
    run_steps(study, 20)
    cli("backup", tmp_path / "copy.db", "--db", server.db)
    assert "exists already" in cli("backup", tmp_path / "copy.db", "--db", server.db, status=1).stderr
    with asktell.embedded(tmp_path / "copy.db") as other:
        assert history(other.study(name)) == history(study)


@pytest.mark.parametrize(
    "archive", sorted(Path(__file__).parent.glob("released/format-*.db.gz")), ids=lambda p: p.name
)
def test_a_released_format_opens_whole(archive, tmp_path):
    db = tmp_path / "released.db"
    db.write_bytes(gzip.decompress(archive.read_bytes()))
    with asktell.embedded(db) as client:
        exported = cli("export", "wing", "--server", client.address).stdout
        assert exported == archive.with_suffix("").with_suffix(".csv").read_text()
        study = client.study("wing")
        assert (study.status().state, study.status().budget) == ("paused", 80)
        study.resume()
        pending = [trial.id for trial in study.trials() if trial.state == "pending"]
        study.tell_batch(pending, [1.0] * len(pending), [0.0] * len(pending))
        study.work(lambda params: asktell.Result(params["span"], [0.0]))
        assert study.status().finished == 80
        assert len(client.study("front").pareto()) == 5
