import contextlib
import json
import os
import pickle
import threading
from unittest import mock

import psutil
import pytest

import asktell
from asktell._errors import CannotEvaluate
from asktell._simulator import process_tree
from asktell._simulator.failure import Failure
from asktell_proto.failures import failure_kind, headline
from client.simulator.rig import X, is_alive, pids_in, script, simulator

THIRD = {"x": 1 / 3}
MIXED = f"""{X}
n = {{ low = 1, high = 9, type = "int" }}
word = {{ choices = ["a b; $(rm) 'é'", "c"] }}
on = true"""
POINT = {"x": 1 / 3, "n": 7, "word": "a b; $(rm) 'é'", "on": True}


def test_values_arrive_whole_and_exact_in_a_path_with_spaces(tmp_path, monkeypatch):
    monkeypatch.setenv("ASKTELL_TOKEN", "secret")
    home = tmp_path / "my {project} é"
    script(
        home / "the sim",
        'printf "%s\\n" "$@" "$X" "${ASKTELL_TOKEN-none}" "$ASKTELL_TRIAL" "$(cat)" >seen; echo 1',
    )
    evaluate = simulator(
        home,
        'command = ["./the sim", "{x}", "--n={n:03d}", "{word}", "{on}", "{x:.2e}", "${x} {p $1} {{end}}"]\n'
        'env = { X = "{x}" }\nparams_file = "p.json"\nstdin = "p.json"',
        parameters=MIXED,
    )
    evaluation = pickle.loads(pickle.dumps(evaluate))(12, POINT)
    *seen, piped = (evaluation.folder / "seen").read_text().splitlines()
    assert seen == [
        *("0.3333333333333333", "--n=007", POINT["word"], "true", "3.33e-01", "${x} {p $1} {end}"),
        *("0.3333333333333333", "none", "12"),
    ]
    assert json.loads(piped) == POINT
    assert pickle.loads(pickle.dumps(evaluation)).outcome.value == {"value": 1}


def test_an_argument_that_names_a_file_beside_the_study_finds_it(tmp_path):
    (tmp_path / "model.sh").write_text('cat "${1#--data=}" > out.txt')
    (tmp_path / "data.txt").write_text("2.5")
    (tmp_path / "out.txt").write_text("1")
    evaluate = simulator(tmp_path, 'command = "sh model.sh --data=data.txt out.txt {x}"\nfile = "out.txt"')
    evaluation = evaluate(1, THIRD)
    assert evaluation.outcome.value == {"value": 2.5}
    assert "out.txt" in evaluation.command


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_template_keeps_its_own_braces_encoding_and_line_ends(tmp_path, encoding):
    deck = "$ 20 °C ${HOME} {x} {{1,2},{3,4}}\r\nR1 {%s} $%s\r\n%s\n"
    (tmp_path / "deck.in").write_bytes((deck % ("{{x}}", "{{ n:4d }}", "{{word}}")).encode(encoding))
    evaluate = simulator(
        tmp_path, 'command = ["echo", "1"]\ntemplates = { "in/deck" = "deck.in" }', parameters=MIXED
    )
    written = (evaluate(1, POINT).folder / "in/deck").read_bytes()
    assert written == (deck % ("0.3333333333333333", "   7", POINT["word"])).encode(encoding)


def test_a_template_may_be_the_program_and_have_other_delimiters(tmp_path):
    script(tmp_path / "run.sh", "echo {{x}} @x:.2f@")
    evaluate = simulator(tmp_path, 'command = ["./run.sh"]\ntemplates = ["run.sh"]\ndelimiters = ["@", "@"]')
    assert (evaluate(1, THIRD).folder / "stdout.txt").read_text() == "{{x}} 0.33\n"


def test_support_files_are_copied_or_linked_and_the_originals_are_safe(tmp_path):
    (tmp_path / "case").mkdir()
    for name, text in {
        "case/deck": "{{x}}",
        "case/result": "9",
        "mesh.dat": "big",
        "stdout.txt": "old",
    }.items():
        (tmp_path / name).write_text(text)
    evaluate = simulator(
        tmp_path,
        'command = ["ls"]\ncopy = ["case"]\nlink = ["*"]\ntemplates = ["case/deck"]\nfile = "case/result"',
    )
    evaluation = evaluate(1, THIRD)
    assert evaluation.outcome.message.startswith("the simulator wrote no case/result")
    assert (evaluation.folder / "mesh.dat").readlink() == tmp_path / "mesh.dat"
    assert (evaluation.folder / "case/deck").read_text() == "0.3333333333333333"
    evaluate.folders.keep_as_failed(evaluation.folder, 1)
    assert [(tmp_path / name).read_text() for name in ("case/deck", "stdout.txt")] == ["{{x}}", "old"]


def test_a_dakota_driver_works_unchanged(tmp_path):
    script(tmp_path / "driver", """awk '$2 == "x" { printf "%.17e f\\n%g c\\n", 3 * $1, -1 }' "$1" > "$2" """)
    parameters = f'{X}\nn = {{ low = 1, high = 9, type = "int" }}'
    evaluate = simulator(
        tmp_path, 'command = ["./driver"]\ndakota = true', top='constraints = ["c"]', parameters=parameters
    )
    evaluation = evaluate(5, {"x": 1 / 3, "n": 7})
    assert [line.strip() for line in (evaluation.folder / "params.in").read_text().splitlines()] == [
        *("2 variables", "3.3333333333333331e-01 x", "7 n", "2 functions", "1 ASV_1:obj_fn", "1 ASV_2:c"),
        *("1 derivative_variables", "1 DVV_1:x", "0 analysis_components", "5 eval_id", "0 metadata"),
    ]
    assert (evaluation.outcome.value, evaluation.outcome.constraints) == ({"value": 1}, {"c": -1})


def test_dakotas_aprepro_dialect(tmp_path):
    evaluation = simulator(tmp_path, 'command = ["true"]\ndakota = "aprepro"')(5, {"x": 0.5})
    assert (evaluation.folder / "params.in").read_text().splitlines()[:3] == [
        "                    { DAKOTA_VARS     =                        1 }",
        "                    { x               =   5.0000000000000000e-01 }",
        "                    { DAKOTA_FNS      =                        1 }",
    ]


def test_a_dakota_driver_may_take_its_files_from_the_environment(tmp_path):
    script(tmp_path / "driver", 'sed -n "s/ x$//p" "$DAKOTA_PARAMETERS_FILE" > "$DAKOTA_RESULTS_FILE"')
    evaluate = simulator(tmp_path, 'command = ["./driver"]\ndakota = true')
    assert evaluate(1, {"x": 0.5}).outcome.value == {"value": 0.5}
    with pytest.raises(ValueError, match="space in 'peak stress'"):
        simulator(tmp_path, 'command = ["./driver"]\ndakota = true', top='constraints = ["peak stress"]')


def test_a_disk_that_takes_no_more_is_no_result_and_no_failure(tmp_path):
    script(tmp_path / "sim", "echo iteration 41; ln -s /dev/full .asktell-space")
    with pytest.raises(CannotEvaluate, match="is full or over its quota"):
        simulator(tmp_path, 'command = ["./sim", "{x}"]')(1, THIRD)


@pytest.mark.parametrize(
    ("body", "is_spoilt"), [("seq 5000 | head -c 8192", True), ("exit 1", True), ("echo 1", False)]
)
def test_a_disk_that_was_full_for_a_moment_spoils_only_cut_output_and_failures(
    tmp_path, monkeypatch, body, is_spoilt
):
    script(tmp_path / "sim", body)
    evaluate = simulator(tmp_path, 'command = ["./sim", "{x}"]')
    monkeypatch.setattr(os, "statvfs", lambda _: os.statvfs_result((4096, 4096, 1000, 0, 0, 9, 9, 9, 0, 255)))
    with pytest.raises(CannotEvaluate, match="is full") if is_spoilt else contextlib.nullcontext():
        assert evaluate(1, THIRD).outcome.value == {"value": 1}


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("echo 1; seq 5000 >&2; echo mesh collapsed >&2; exit 3", "exit code 3"),
        ("echo 1; kill -SEGV $$", "ended by signal 11"),
        ("true", "the output is empty"),
        (r"printf '\377\200 garbage'", "the output holds no number"),
        ('rm -r "$PWD"', "the simulator wrote no stdout.txt"),
    ],
)
def test_a_simulator_that_gives_no_result(tmp_path, body, message):
    script(tmp_path / "sim", body)
    outcome = simulator(tmp_path, 'command = ["./sim", "{x}"]')(1, THIRD).outcome
    assert outcome.message.startswith(message)
    assert not outcome.timed_out
    assert outcome.message.endswith("mesh collapsed") == ("mesh" in body)
    assert len(outcome.message) < 3000


@pytest.mark.parametrize(
    ("printed", "summary"),
    [
        (
            "Traceback:\n  File x\nRuntimeError: mesh collapsed at span 14.0",
            "RuntimeError: mesh collapsed at span #",
        ),
        ("no file '$PWD/out/a.msh' in /tmp/tmpab_xyzw/run7/", "no file 'out/a.msh' in"),
        ("x1=-1.5e-03, H2O at 0x7f3a on node-17.", "x1=#, H2O at # on #."),
        (
            " ERROR STOP negative volume\n\nError termination. Backtrace:\n#0  0x7f in ???",
            "ERROR STOP negative volume",
        ),
        ("java.lang.Error: no licence\n\tat Main.main(Main.java:3)\n------", "java.lang.Error: no licence"),
    ],
)
def test_a_crash_is_headed_by_its_last_words_without_what_varies(tmp_path, printed, summary):
    script(tmp_path / "sim", f"echo step one\ncat >&2 <<END\n{printed}\nEND\nexit 1")
    message = simulator(tmp_path, 'command = ["./sim", "{x}"]')(1, THIRD).outcome.message
    assert "#" not in headline(message)
    assert failure_kind(headline(message)) == f"exit code 1: {summary}"
    assert "\nThe end of stderr:\n" in message


@pytest.mark.parametrize(
    ("body", "waits"),
    [("exit 1", False), ("exit 2", False), ("exit 15", False), ("kill $$", True), ("exit 143", True)],
)
def test_only_a_death_that_may_be_an_eviction_is_waited_on(tmp_path, body, waits):
    class Impatient(threading.Event):
        asked = 0

        def wait(self, timeout):
            self.asked += timeout
            return False

    script(tmp_path / "sim", body)
    simulator(tmp_path, 'command = ["./sim", "{x}"]')(1, THIRD, cancel := Impatient())
    assert bool(cancel.asked) == waits


def test_runaway_output_is_ended_and_only_its_ends_are_kept(tmp_path):
    script(tmp_path / "sim", "echo first; yes again | head -c 3000000; sleep 600")
    evaluation = simulator(tmp_path, 'command = ["./sim", "{x}"]\nmax_output_mb = 1')(1, THIRD)
    assert evaluation.outcome.cause == "printed more than max_output_mb = 1"
    output = (evaluation.folder / "stdout.txt").read_text()
    assert (output[:5], "again" in output[-12:], len(output) < 200_000) == ("first", True, True)


def test_a_place_where_no_folder_can_be_made_is_named_with_its_mend(tmp_path):
    with pytest.raises(CannotEvaluate, match="study.runs: Not a directory. .* folder = "):
        simulator(tmp_path, 'command = ["echo", "{x}"]\nfolder = "study.toml"')(1, THIRD)


def test_other_exit_codes_may_mean_success(tmp_path):
    evaluate = simulator(tmp_path, 'command = ["sh", "-c", "echo {x}; exit 1"]\nexit_codes = [0, 1]')
    assert evaluate(1, THIRD).outcome.value == {"value": 1 / 3}


@pytest.mark.parametrize(("retries", "succeeds"), [(1, False), (2, True)])
def test_retries_start_from_a_clean_folder(tmp_path, retries, succeeds):
    script(
        tmp_path / "sim", 'test ! -e mess && touch mess && echo >> "$1" && test $(wc -l < "$1") = 3 && echo 1'
    )
    evaluate = simulator(
        tmp_path, f'command = ["./sim", "{{study.folder}}/tries", "{{x}}"]\nretries = {retries}'
    )
    assert isinstance(evaluate(1, THIRD).outcome, Failure) != succeeds
    assert len(list(evaluate.folders.root.iterdir())) == 1


FAMILY = """
    sleep 600 & echo $! >> "$1"
    (setsid sleep 600 & echo $! >> "$1")
    env -i sleep 600 & echo $! >> "$1"
"""


def test_a_timeout_ends_the_whole_tree_even_if_it_ignores_sigterm(tmp_path):
    script(
        tmp_path / "sim", FAMILY + """    trap '' TERM; env -i setsid sleep 600 & echo $! $$ >> "$1"; wait"""
    )
    evaluate = simulator(tmp_path, 'command = ["./sim", "{study.folder}/pids", "{x}"]\ntimeout = 2')
    assert evaluate(1, THIRD).outcome == Failure("timed out after 2 s", timed_out=True)
    assert [is_alive(pid) for pid in pids_in(tmp_path / "pids")] == [False] * 5


def test_grandchildren_neither_hold_up_nor_outlive_a_result(tmp_path):
    script(tmp_path / "sim", FAMILY + "    echo 1")
    evaluate = simulator(tmp_path, 'command = ["./sim", "{study.folder}/pids", "{x}"]')
    assert evaluate(1, THIRD).outcome.value == {"value": 1}
    assert [is_alive(pid) for pid in pids_in(tmp_path / "pids")] == [False] * 3


def test_a_process_in_the_midst_of_an_exec_is_looked_at_again():
    starting = mock.Mock(psutil.Process)
    starting.environ.side_effect = [{}, {process_tree.MARK_VARIABLE: "ours"}]
    starting.cmdline.side_effect = [[], [], ["daemon"]]
    assert (process_tree._mark_of(starting), starting.cmdline.call_count) == ("ours", 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"echo 1\n", "#!/bin/sh"),
        (b"#!/bin/sh\r\necho 1\r\n", "Windows line ends"),
        (b"#!/no/such\n", "/no/such"),
    ],
)
def test_a_script_that_cannot_start_is_no_fault_of_the_point(tmp_path, content, message):
    script(tmp_path / "sim", "").write_bytes(content)
    with pytest.raises(CannotEvaluate, match=message):
        simulator(tmp_path, 'command = ["./sim", "{x}"]')(1, THIRD)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('command = ["./absent"]', "cannot run ./absent: there is no file"),
        ('command = ["no-such-program"]', "neither on PATH nor in"),
        ('command = ["./deck"]', "chmod +x"),
        ('command = ["echo", "{xx}"]', "{xx} names no parameter. Did you mean 'x'?"),
        ('command = ["echo", "{x:d}"]', "{x:d} cannot format 0.5"),
        ('command = "echo {x} | cat"', "no shell runs the command"),
        ('comand = ["echo"]', "Did you mean 'command'?"),
        ("templates = ['deck']", "deck, line 2: {{y}} names no parameter"),
        ("templates = ['study.toml']", "has no placeholder. Write them like {{x}}"),
        ("templates = { '../deck' = 'deck' }", "must be inside the evaluation's own folder"),
        ("file = '/tmp/result'", "must be inside the evaluation's own folder"),
        ("link = ['case']\nfile = 'case/out'", "would be written into the original of case"),
        ("copy = ['.']", "holds the evaluations' own folders"),
        ("copy = ['*.absent']", "copy: there is no"),
        ("pattern = '(a'", "is no regular expression"),
        ("pattern = '(a)(b)'", "needs a group for each of value"),
        ("outputs.drag = 'drag ='", "does not say where value is"),
        ("outputs.stress = { at_most = 1, at_least = 2 }", "swap them"),
        ("budget = 5", "It belongs at the top"),
    ],
)
def test_a_faulty_setting_is_found_before_any_launch(tmp_path, settings, message):
    (tmp_path / "deck").write_text("{{x}}\n{{y}}")
    (tmp_path / "case").mkdir()
    with pytest.raises(asktell.InvalidRequest) as raised:
        simulator(
            tmp_path, settings if settings.startswith("com") else f'command = ["echo", "{{x}}"]\n{settings}'
        )
    assert message in str(raised.value)


def test_a_parameter_that_reaches_nothing_is_pointed_out(tmp_path, caplog):
    simulator(tmp_path, 'command = ["echo", "{n}", "{word}", "$x"]', parameters=MIXED)
    assert "never given x:" in caplog.text
