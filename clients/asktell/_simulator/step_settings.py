"""From `command` or `steps` to the commands that an evaluation runs."""

import math
import os
import re
import shlex
import shutil
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from asktell._simulator import dakota
from asktell._simulator.cases import Cases
from asktell._simulator.output import STDERR, STDOUT
from asktell._simulator.paths import inside, is_placed
from asktell._simulator.placeholders import Samples, Text, parse_argument, spelled
from asktell._simulator.progress import read_progress
from asktell._simulator.steps import Step, UsersFile
from asktell._text import expanded
from asktell_proto.settings.table import Table
from asktell_proto.values import Scalar

STEP_KEYS = ("command", "name", "stdin", "stdout", "timeout", "env", "exit_codes", "progress")
_ELSEWHERE = {
    "log": "Did you mean 'stdout'?",
    **dict.fromkeys(
        ("templates", "copy", "link", "retries", "cases"), "It belongs under [evaluator] itself."
    ),
}
_SHELL_SYNTAX = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1"}
_INTERPRETER = re.compile(r"(?:python|perl|ruby|node|julia|Rscript|octave|(?:ba|z|da)?sh)[\d.]*")


@dataclass(frozen=True)
class StepTable:
    """What is known of a step before its files are looked for."""

    table: Table
    number: int
    words: list[str]
    name: str
    title: str
    logs: tuple[str, str]


def step_tables(table: Table, is_dakota: bool) -> list[StepTable]:
    if "steps" not in table:
        words = [*_words(table), *((dakota.PARAMETERS_FILE, dakota.RESULTS_FILE) if is_dakota else ())]
        return [StepTable(table, 1, words, _name(words), "", (STDOUT, STDERR))]
    listed = table.get("steps")
    for key in (key for key in ("command", "stdin") if key in table):
        raise table.error(
            f'with steps, `{key}` belongs to one of them: {{ command = ["solver"], stdin = "deck" }}'
        )
    if not listed or not isinstance(listed, list):
        raise table.error('steps must be a list of commands, like [["./mesh", "{span}"], ["./solve"]]')
    steps: list[StepTable] = []
    for number, given in enumerate(listed, 1):
        step = Table(
            f"step {number}", given if isinstance(given, dict) else {"command": given}, STEP_KEYS, _ELSEWHERE
        )
        words = _words(step)
        name = step.text("name") or _name(words)
        suffix = f"-{number}-{re.sub(r'[^A-Za-z0-9_.-]', '_', name)[:60]}" * (number < len(listed))
        stdout = inside(step, "stdout", step.text("stdout") or f"stdout{suffix}.txt")
        if any(stdout == other.logs[0] or ("name" in step and name == other.name) for other in steps):
            raise step.error("an earlier step has the same name or stdout; give each its own")
        steps.append(
            StepTable(step, number, words, name, f"step {number} ({name})", (stdout, f"stderr{suffix}.txt"))
        )
    return steps


def read_step(
    given: StepTable, evaluator: Table, home: Path, samples: Samples, cases: Cases, placed: Collection[str]
) -> Step:
    """What the step does not say is as the `evaluator` says."""
    table, is_later, where = given.table, given.number > 1, f"step {given.number}: " * bool(given.title)
    program, *arguments = [parse_argument(f"{where}command", word, samples) for word in given.words]
    variables = _variables(evaluator, samples, "")
    return Step(
        name=given.name,
        title=given.title,
        command=[
            _program(table, program, home, placed, is_later),
            *(_anchored(text, home, placed) for text in arguments),
        ],
        variables=variables | (_variables(table, samples, where) if given.title else {}),
        stdin=_stdin(table, home, placed, is_later),
        logs=given.logs,
        exit_codes=_exit_codes(table if "exit_codes" in table else evaluator),
        seconds=table.seconds("timeout") or math.inf,
        progress=read_progress(table, cases, where) or read_progress(evaluator, cases, ""),
    )


def _words(table: Table) -> list[str]:
    words = table.get("command")
    if isinstance(words, str):
        try:
            words = shlex.split(words)
        except ValueError as error:
            raise table.error(f"command: {error}") from None
        for word in _SHELL_SYNTAX.intersection(words):
            raise table.error(f'no shell runs the command, so {word} means nothing. Use ["sh", "-c", "..."]')
    if not words or not isinstance(words, list) or not all(isinstance(word, Scalar) for word in words):
        raise table.error('it needs a command, like command = ["./simulate", "{span}"]')
    return list(map(spelled, words))


def _name(words: list[str]) -> str:
    """The program's, or that of the script that an interpreter is given."""
    program = Path(words[0]).name
    scripts = [word for word in words[1:3] if re.fullmatch(r"[^\s{}-][^\s{}]*\.[A-Za-z]\w*", word)]
    return Path(scripts[0]).name if scripts and _INTERPRETER.fullmatch(program) else program


def _program(
    table: Table, text: Text, home: Path, placed: Collection[str], is_later: bool
) -> Text | UsersFile:
    if text.names:
        first = str(text.parts[0])
        return Text((f"{home}/", *text.parts)) if "/" in first and not first.startswith("/") else text
    name = text.render({})
    if is_placed(name, placed):
        return Text((f"./{os.path.normpath(name)}",))
    on_path = "/" not in name and shutil.which(name)
    path = Path(on_path).absolute() if on_path else home / expanded(name)
    if not path.is_file():
        if is_later and name.startswith("./") and " " not in name:  # an earlier step may build it
            return text
        hint = " Give each argument as an item of its own." if " " in name.strip() else ""
        looked = f"there is no file {path}" if "/" in name else f"it is neither on PATH nor in {home}"
        raise table.error(f"cannot run {name}: {looked}.{hint}")
    if not os.access(path, os.X_OK):
        raise table.error(f"cannot run {name}: it is not executable. Run: chmod +x {shlex.quote(str(path))}")
    return Text((str(path),)) if on_path or expanded(name).is_absolute() else UsersFile("", name, path)


def _anchored(text: Text, home: Path, placed: Collection[str]) -> Text | UsersFile:
    if text.names:
        return text
    word = text.render({})
    option, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
    if is_placed(name, placed) or Path(name).is_absolute() or not name.strip("./"):
        return text
    # Path's own tests raise for a long argument, such as a script.
    is_file = os.path.isfile(home / name) or ("/" in name and os.path.isdir(home / name))  # noqa: PTH112, PTH113
    return UsersFile(option + equals, name, home / name) if is_file else text


def _variables(table: Table, samples: Samples, where: str) -> dict[str, Text]:
    for name, value in table.names("env").items():
        if not name or "=" in name or "\0" in name or not isinstance(value, Scalar):
            raise table.error(
                f'env: {name!r} must be a variable\'s name with one value, like SPAN = "{{span}}"'
            )
    return {
        name: parse_argument(f"{where}env {name}", spelled(v), samples)
        for name, v in table.names("env").items()
    }


def _stdin(table: Table, home: Path, placed: Collection[str], is_later: bool) -> str | UsersFile | None:
    name = table.text("stdin")
    if name is None or is_placed(name, placed):
        return name
    if (home / name).is_file():
        return UsersFile("", name, home / name)
    if not is_later:
        raise table.error(f"stdin: {name} is no template, params_file or file in {home}")
    return inside(table, "stdin", name)


def _exit_codes(table: Table) -> list[int]:
    codes = table.get("exit_codes") if "exit_codes" in table else [0]
    if not codes or not isinstance(codes, list) or not all(type(code) is int for code in codes):
        raise table.error(f"exit_codes must list the codes that mean success, like [0, 1], not {codes!r}")
    return codes
