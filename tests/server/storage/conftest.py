import pytest

import asktell
from harness import history, run_steps
from storage_harness import BOX


@pytest.fixture(scope="session")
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
