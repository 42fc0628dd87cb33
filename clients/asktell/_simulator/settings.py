"""From an [evaluator] table to a `Simulator`. Whatever can be found wrong without a launch is found here."""

import logging
import math
import os
import re
import shlex
import shutil
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path

from asktell._errors import InvalidRequest
from asktell._simulator import dakota
from asktell._simulator.folders import KEEP, Folders, root_for
from asktell._simulator.launch import Limits
from asktell._simulator.output import STDERR, STDOUT
from asktell._simulator.paths import inside, is_placed, place_of, support_files
from asktell._simulator.placeholders import (
    TEMPLATE_DELIMITERS,
    Samples,
    Text,
    parse_argument,
    read_template,
    spelled,
)
from asktell._simulator.reader_settings import SOURCE_KEYS, reader_of
from asktell._simulator.simulator import Simulator, built_in_values
from asktell._study_file.study import AT_THE_TOP, TOP_KEYS, StudyFile, naming_file
from asktell._text import expanded, printable
from asktell_proto.settings.table import Table
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar, from_value

log = logging.getLogger("asktell")

_KEYS = (
    *("command", "timeout", "max_output_mb", "retries", "exit_codes", "workers", "give_up_after"),
    *("env", "templates", "delimiters", "params_file", "stdin", "copy", "link", "dakota"),
    *(*SOURCE_KEYS, "comma", "outputs"),
    *("folder", "keep", "keep_failed"),
)
_SHELL_SYNTAX = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1"}
# Where a third of the space crashes, a sound study starts with this many failures once in 59,000.
_GIVE_UP_AFTER = 10
_MAX_OUTPUT_MB = 4_000


@dataclass(frozen=True)
class Evaluator:
    simulator: Simulator
    workers: int
    give_up_after: int


def evaluator_of(file: StudyFile, definition: pb.Definition) -> Evaluator:
    with naming_file(file.path):
        if file.evaluator is None:
            raise InvalidRequest('it needs an [evaluator] table, with command = ["./simulate", "{span}"]')
        return read_evaluator(file.evaluator, file.path.parent, definition, "[evaluator]")


def read_evaluator(given: object, home: Path, definition: pb.Definition, where: str) -> Evaluator:
    """`home` is where its paths start from, and `definition` has its defaults filled in."""
    table = Table(where, given, _KEYS, dict.fromkeys(TOP_KEYS, AT_THE_TOP))
    home = home.absolute()
    samples = _samples(definition, home)
    dialect = _dakota_dialect(table, definition)
    reader = reader_of(table, definition, dialect is not None)
    parent = home / expanded(os.path.expandvars(table.text("folder") or "."))
    folders = Folders(
        root_for(definition.name, parent),
        table.keyword("keep", KEEP) or "best",
        _count(table, "keep_failed", 10),
    )
    delimiters = table.texts("delimiters") or TEMPLATE_DELIMITERS
    if len(delimiters) != 2:
        raise table.error('delimiters must be an opening and a closing one, like ["<<", ">>"]')
    templates = {
        inside(table, "a template", name): read_template(home / source, delimiters, samples)
        for name, source in _template_sources(table).items()
    }
    params_file = "params_file" in table and inside(table, "params_file", table.text("params_file") or "")
    ours = {*templates, *reader.files, STDOUT, STDERR, params_file or STDOUT}
    ours |= {dakota.PARAMETERS_FILE} if dialect else set()
    copies = support_files(table, "copy", home, folders.root, ours)
    links = support_files(table, "link", home, folders.root, ours | set(copies))
    for name in links:
        if inner := [other for other in (*ours, *copies, *links) if other.startswith(f"{name}/")]:
            raise table.error(
                f"{inner[0]} would be written into the original of {name}; list that under `copy`"
            )
    placed = {*ours, *copies, *links}
    simulator = Simulator(
        study=definition.name,
        home=home,
        command=_command(table, home, samples, placed, dialect is not None),
        variables=_variables(table, samples),
        templates=templates,
        copies=copies,
        links=links,
        params_file=params_file or None,
        dakota=dialect,
        stdin=_stdin(table, home, placed),
        reader=reader,
        exit_codes=_exit_codes(table),
        limits=Limits(
            table.seconds("timeout") or math.inf, _count(table, "max_output_mb", _MAX_OUTPUT_MB) or math.inf
        ),
        retries=_count(table, "retries", 0),
        folders=folders,
    )
    _warn_of_unused(simulator, samples, definition)
    return Evaluator(
        simulator, table.whole("workers", low=1) or 1, _count(table, "give_up_after", _GIVE_UP_AFTER)
    )


def _count(table: Table, key: str, default: int) -> int:
    count = table.whole(key, low=0)
    return default if count is None else count


def _samples(definition: pb.Definition, home: Path) -> Samples:
    samples: dict[str, list[Scalar]] = {}
    for p in definition.parameters:
        if p.HasField("choice"):
            samples[p.name] = [from_value(value) for value in p.choice.values]
        elif p.HasField("integer"):
            samples[p.name] = [p.integer.low, p.integer.high]
        elif p.real.low == p.real.high:
            samples[p.name] = [p.real.low]
        else:
            samples[p.name] = [p.real.low, p.real.high, p.real.low + (p.real.step or 0.5)]
    return samples | {name: [v] for name, v in built_in_values(1, home, home).items() if name not in samples}


def _command(
    table: Table, home: Path, samples: Samples, placed: Collection[str], is_dakota: bool
) -> list[Text]:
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
    words = [*map(spelled, words), *((dakota.PARAMETERS_FILE, dakota.RESULTS_FILE) if is_dakota else ())]
    program, *arguments = [parse_argument("command", word, samples) for word in words]
    return [_program(table, program, home, placed), *(_anchored(text, home, placed) for text in arguments)]


def _program(table: Table, text: Text, home: Path, placed: Collection[str]) -> Text:
    if text.names:
        first = str(text.parts[0])
        return Text((f"{home}/", *text.parts)) if "/" in first and not first.startswith("/") else text
    name = text.render({})
    if is_placed(name, placed):
        return Text((f"./{os.path.normpath(name)}",))
    on_path = "/" not in name and shutil.which(name)
    path = Path(on_path).absolute() if on_path else home / expanded(name)
    if not path.is_file():
        hint = " Give each argument as an item of its own." if " " in name.strip() else ""
        looked = f"there is no file {path}" if "/" in name else f"it is neither on PATH nor in {home}"
        raise table.error(f"cannot run {name}: {looked}.{hint}")
    if not os.access(path, os.X_OK):
        raise table.error(f"cannot run {name}: it is not executable. Run: chmod +x {shlex.quote(str(path))}")
    return Text((str(path),))


def _anchored(text: Text, home: Path, placed: Collection[str]) -> Text:
    """The command runs elsewhere, so an argument that names one of the user's files gets its full path."""
    if text.names:
        return text
    word = text.render({})
    option, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
    if is_placed(name, placed) or Path(name).is_absolute() or not name.strip("./"):
        return text
    # Path's own tests raise for a long argument, such as a script.
    is_file = os.path.isfile(home / name) or ("/" in name and os.path.isdir(home / name))  # noqa: PTH112, PTH113
    return Text((f"{option}{equals}{home}/{name.removeprefix('./')}",)) if is_file else text


def _variables(table: Table, samples: Samples) -> dict[str, Text]:
    for name, value in table.names("env").items():
        if not name or "=" in name or "\0" in name or not isinstance(value, Scalar):
            raise table.error(
                f'env: {name!r} must be a variable\'s name with one value, like SPAN = "{{span}}"'
            )
    return {
        name: parse_argument(f"env {name}", spelled(v), samples) for name, v in table.names("env").items()
    }


def _template_sources(table: Table) -> dict[str, str]:
    given = table.get("templates")
    if not isinstance(given, dict):
        return {place_of(source): source for source in table.texts("templates")}
    if not all(isinstance(source, str) for source in given.values()):
        raise table.error('templates must be like { "input.dat" = "input.template" }, with both in quotes')
    return given


def _stdin(table: Table, home: Path, placed: Collection[str]) -> Path | None:
    name = table.text("stdin")
    if name and not is_placed(name, placed) and not (home / name).is_file():
        raise table.error(f"stdin: {name} is no template, params_file or file in {home}")
    return None if name is None else Path(name) if is_placed(name, placed) else home / name


def _exit_codes(table: Table) -> list[int]:
    codes = table.get("exit_codes") if "exit_codes" in table else [0]
    if not codes or not isinstance(codes, list) or not all(type(code) is int for code in codes):
        raise table.error(f"exit_codes must list the codes that mean success, like [0, 1], not {codes!r}")
    return codes


def _dakota_dialect(table: Table, definition: pb.Definition) -> str | None:
    is_named = isinstance(table.get("dakota"), str)
    dialect = table.keyword("dakota", dakota.DIALECTS) if is_named else table.flag("dakota") and "standard"
    names = [*(p.name for p in definition.parameters), *(o.name for o in definition.objectives)]
    for name in [*names, *definition.constraints] if dialect else ():
        if re.search(r"\s", name):
            raise table.error(f"Dakota's files have no room for the space in {name!r}; rename it")
    if dialect and any(key in table for key in SOURCE_KEYS):
        raise table.error(
            f"a Dakota driver's results are in {dakota.RESULTS_FILE}; remove file, pattern and key"
        )
    return dialect or None


def _warn_of_unused(simulator: Simulator, samples: Samples, definition: pb.Definition) -> None:
    texts: Iterable[Text] = (
        *simulator.command,
        *simulator.variables.values(),
        *(template.text for template in simulator.templates.values()),
    )
    used = {name for text in texts for name in text.names}
    unused = [p.name for p in definition.parameters if p.name not in used and len(set(samples[p.name])) > 1]
    if unused and not (simulator.params_file or simulator.dakota):
        listed = printable(", ".join(unused[:10]))
        log.warning("the simulator is never given %s: no placeholder in command, env or templates", listed)
