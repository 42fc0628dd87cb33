"""Exports, and warm starts from them and from spreadsheets."""

import csv
import io
import json

import pytest

import asktell
from asktell import Choice, Float, Int, Result
from harness import cli

WING = {"span": Float(0, 2000), "ribs": Int(4, 20), "alloy": Choice(["al", "Tï"]), "wings": 2}
ROWS = [
    ({"span": 8.5, "ribs": 4, "alloy": "al", "wings": 2}, -0.25),
    ({"span": 1200.125, "ribs": 20, "alloy": "Tï", "wings": 2}, 1e-5),
]
CLEAN = "span,ribs,alloy,value\n8.5,4,al,-0.25\n1200.125,20,Tï,1e-5\n"

ODD = {
    "id": Float(-2, -1),
    "=flag": Choice(["-O2", "=1+1", 'a,"b"\nc']),
    "on": Choice([True, False]),
    "n": Int(-9, -1),
}


@pytest.fixture
def warm_start(client, name, tmp_path):
    def start(content, encoding="utf-8"):
        (tmp_path / "earlier.csv").write_bytes(content.encode(encoding))
        study = client.create_study(name, parameters=WING, algorithm="de")
        added = study.warm_start(tmp_path / "earlier.csv")
        return [(trial.params, trial.value) for trial in study.trials()], added.rejected

    return start


@pytest.mark.parametrize(
    ("content", "encoding"),
    [
        *((CLEAN, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (
            "Runs, May;;;\n\nValue; ALLOY ;Ribs;Span;note\n"
            "\u22120,25;AL;4,0;8,5;x\n;;;;\n1,00E-05;tï;20;1.200,125\n",
            "utf-8",
        ),
        ('sep=,\nspan,ribs,alloy,value\n8.5,4,al,-0.25\n"1,200.125",20,Tï,0.00001\n', "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(warm_start, content, encoding):
    assert warm_start(content, encoding) == (ROWS, {})


def test_unusable_rows_are_reported_by_number_and_reason(warm_start):
    trials, rejected = warm_start(
        CLEAN + "9,4,steel,1\n\n9,99,al,1\n9,4.5,al,1\n9,4,al,\n9,4,al,#N/A\n9,4,al,0,5\n"
    )
    assert trials == ROWS
    reasons = [
        "'steel' is not one of",
        "ribs cannot be 99",
        "ribs cannot be 4.5",
        "value: it is empty",
        "not a number",
        "comma",
    ]
    assert list(rejected) == [4, 6, 7, 8, 9, 10]
    assert all(reason in found for reason, found in zip(reasons, rejected.values(), strict=True))


def test_an_ambiguous_number_is_not_guessed(warm_start):
    assert warm_start("span;ribs;alloy;value\n1,234;4;al;7\n") == (
        [],
        {2: "span: '1,234' could be 1234 or 1.234; write it as one of those"},
    )


def test_a_missing_column_is_named(warm_start):
    with pytest.raises(asktell.InvalidRequest, match="no column named 'value'.*'drag'"):
        warm_start(CLEAN.replace("value", "drag"))


@pytest.fixture(scope="module")
def odd_study(server):
    with asktell.connect(server.address, timeout=60) as client:
        study = client.create_study("odd", parameters=ODD, algorithm="random", seed=1)
        for trial in study.ask_batch(30):
            study.tell(
                trial,
                Result(trial.params["id"] / 3, [trial.params["n"] + 3], {"note": "@x", "cells": trial.id}),
            )
        study.fail(study.ask(), "=cmd|' /C calc'!A0\n\x1b[31m")
        study.ask()
        yield study


@pytest.mark.parametrize("source", ["trials.csv", "trials.jsonl", "trials.parquet", "study"])
@pytest.mark.slow
def test_an_export_warm_starts_another_study_unchanged(server, client, name, tmp_path, odd_study, source):
    if source != "study":
        cli("export", "odd", "-o", tmp_path / source, "--server", server.address)
    study = client.create_study(name, parameters=ODD, algorithm="de", budget=5)
    for _ in range(2):
        added = study.warm_start(odd_study if source == "study" else tmp_path / source)
        assert (added.count, list(added.rejected.values())) == (31, ["it has no result yet"])
    ours, theirs = (
        [(t.params, t.state, t.values, t.constraints) for t in s.trials()] for s in (study, odd_study)
    )
    assert ours == theirs[:31]
    assert study.best().params == odd_study.best().params
    assert study.work(lambda params: 0.0) == 5


def test_text_is_safe_in_a_spreadsheet_and_numbers_stay_numbers(server, odd_study):
    rows = list(csv.DictReader(io.StringIO(cli("export", "odd", "--server", server.address).stdout)))
    assert list(rows[0])[:8] == ["id_", "state", "id", "'=flag", "on", "n", "value", "constraint1"]
    assert {row["'=flag"] for row in rows} == {"'-O2", "'=1+1", 'a,"b"\nc'}
    assert (rows[0]["note"], rows[30]["message"][:5]) == ("'@x", "'=cmd")
    assert [float(row["value"]) for row in rows[:30]] == [trial.value for trial in odd_study.trials()][:30]
    assert all(int(row["n"]) < 0 for row in rows)


def test_the_dataframe_and_json_lines_hold_the_same_table(server, odd_study):
    frame = odd_study.to_dataframe()
    lines = [
        json.loads(line)
        for line in cli("export", "odd", "--json", "--server", server.address).stdout.splitlines()
    ]
    assert list(frame.columns) == list(lines[0])
    assert frame["=flag"].tolist() == [line["=flag"] for line in lines]
    assert frame["value"].isna().tolist() == [line["value"] is None for line in lines]
    assert [frame[name].dtype.kind for name in ("n", "cells", "on", "asked_at")] == ["i", "f", "b", "M"]
