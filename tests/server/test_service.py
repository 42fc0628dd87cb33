"""Bad input gets a message that names the field and the fix, and changes nothing."""

import math
import socket
import sqlite3

import pytest

import asktell
from asktell import Choice, Float, Int
from harness import cli

BOX = {"bounds": [(0, 1)] * 2, "algorithm": "de"}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"parameters": {"span": Float(2, 1)}}, r"'span'.*low \(2.0\) is above high.*swap"),
        ({"bounds": [(0, 1), (0, math.inf)]}, "'x1'.*finite"),
        ({"bounds": [(math.nan, 1)]}, "'x0'.*finite"),
        ({"bounds": [(-1e308, 1e308)]}, "rescale"),
        ({"bounds": [0, 1]}, r"\(low, high\) pair"),
        ({"bounds": [(None, 1)]}, "'x0': low must be a number"),
        ({"bounds": []}, "at least one parameter"),
        ({}, "either parameters.* or bounds"),
        ({"parameters": {"rate": Float(0, 1, log=True)}}, "'rate'.*above 0"),
        ({"parameters": {"ribs": Int(1.5, 4)}}, "'ribs': low must be a whole number"),
        ({"parameters": {"alloy": Choice([])}}, "'alloy'.*at least one choice"),
        ({"parameters": {"alloy": Choice(["al", "al"])}}, "'alloy'.*repeated"),
        ({"parameters": {"alloy": Choice("al")}}, "must be a list"),
        ({"parameters": {"span": (0, 1)}}, r"'span'.*Float\(low, high\)"),
        ({"parameters": {"a\x1b[2J": Float(0, 1)}}, "control character"),
        ({**BOX, "algorithm": "alsp"}, "Did you mean 'alps'"),
        ({**BOX, "options": {"populaton": 9}}, "Did you mean 'population'"),
        ({**BOX, "options": {"population": 1}}, "population must be at least"),
        ({**BOX, "options": {"f": math.nan}}, "finite"),
        ({**BOX, "population": 9}, "options="),
        ({**BOX, "budget": 0}, "budget must be a whole number of at least 1"),
        ({**BOX, "seed": -1}, "seed"),
        ({**BOX, "lease": -1}, "lease"),
        ({**BOX, "target": math.nan}, "target"),
        ({**BOX, "direction": "up"}, "'minimize' or 'maximize'"),
        ({**BOX, "direction": ["min", "max"]}, "gde3"),
        ({**BOX, "x0": [0.5]}, "x0.*2 values"),
        ({**BOX, "x0": [0.5, 7]}, "x0.*x1 cannot be 7"),
    ],
)
def test_a_bad_definition_makes_no_study(client, name, settings, message):
    with pytest.raises(asktell.InvalidRequest, match=message):
        client.create_study(name, **settings)
    with pytest.raises(asktell.NoSuchStudy):
        client.study(name)


def test_the_same_name_needs_the_same_definition(client, name):
    study = client.create_study(name, **BOX, budget=10)
    study.ask()
    assert client.create_study(name, **BOX, budget=10).status().pending == 1
    with pytest.raises(ValueError, match=r"different definition \(parameters\).*another name"):
        client.create_study(name, bounds=[(0, 2)] * 2, algorithm="de", budget=10, update=True)
    with pytest.raises(ValueError, match="different budget"):
        client.create_study(name, **BOX, budget=20)
    assert client.create_study(name, **BOX, budget=20, update=True).status().budget == 20
    assert client.create_study(name, **BOX, budget=10).status().budget == 20
    assert client.create_study(name, **BOX, budget=10, update=True).status().budget == 10
    with pytest.raises(asktell.NoSuchStudy, match=f"did you mean '{name}'"):
        client.study(name + "x")


def test_bad_results_change_nothing(client, name):
    study = client.create_study(name, **BOX, constraints=["stress"])
    ids = study.ask_batch(2).ids
    for call, message in [
        (lambda: study.tell(99, 1.0, [0]), "never issued id 99"),
        (lambda: study.tell(-1, 1.0, [0]), "id must be"),
        (lambda: study.tell(ids[0], "1.0", [0]), "values must be numbers"),
        (lambda: study.tell(ids[0], None, [0]), "values must be numbers"),
        (lambda: study.tell(ids[0], 1.0), r"constraints .*\(stress\)"),
        (lambda: study.tell(ids[0], 1.0, {"strain": 0}), r"named \['stress'\]"),
        (lambda: study.tell_batch(ids, [1.0], [0, 0]), "values has shape"),
        (lambda: study.tell_batch(ids, [1.0, 2.0], [0, 0, 0]), "constraints has shape"),
        (lambda: study.ask_batch(0), "count"),
    ]:
        with pytest.raises(asktell.InvalidRequest, match=message):
            call()
    assert study.status().pending == 2


def test_an_unknown_id_does_not_cost_the_other_results(client, name):
    study = client.create_study(name, **BOX)
    with pytest.raises(ValueError, match="never issued id 99.*other results are stored"):
        study.tell_batch([study.ask().id, 99], [1.0, 2.0])
    assert study.best().value == 1.0


def test_a_second_server_on_the_same_file_or_port_is_refused(server, tmp_path):
    refusal = cli("serve", "--db", server.db, "--listen", "127.0.0.1:0", status=1).stderr
    assert f"in use by another asktell server ({server.address}" in refusal
    refusal = cli("serve", "--db", tmp_path / "new.db", "--listen", server.address, status=1).stderr
    assert f"cannot listen on {server.address}" in refusal
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_not_ours_is_left_untouched(tmp_path):
    (tmp_path / "notes.txt").write_text("my thesis")
    connection = sqlite3.connect(tmp_path / "other.db")
    connection.executescript("PRAGMA journal_mode = WAL; CREATE TABLE studies (name)")
    connection.close()
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    for file in before:
        with pytest.raises(ValueError, match="not an asktell database"), asktell.embedded(file):
            pass
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_an_unreachable_server_is_named():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(asktell.Unreachable, match=f"{address}: nothing listens.*asktell serve"):
            asktell.connect(address, timeout=0.1)
        ours.listen()
        with pytest.raises(asktell.Unreachable, match="does not answer"):
            asktell.connect(address, timeout=0.1)
    with pytest.raises(ValueError, match="HOST:PORT"):
        asktell.connect("http://127.0.0.1")
