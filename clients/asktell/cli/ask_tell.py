"""`asktell ask` and `asktell tell`, for shell scripts and batch jobs."""

import re
import shlex
import socket
import sys
import unicodedata
from collections.abc import Sequence
from typing import Annotated

import typer

from asktell.cli.common import AsJson, Server, StudyName, print_json
from asktell.cli.connect import client_at

app = typer.Typer()

FINISHED, NOTHING_YET = 3, 4

Worker = Annotated[
    str | None, typer.Option(metavar="NAME", help="For the status and the records. Defaults to HOST:script.")
]

# Setting one of these would change what the user's shell, or the programs that it starts, go on to do.
_SHELL_VARIABLES = re.compile(
    r"(BASH|ZSH_|LD_|DYLD_|LC_|PYTHON|ASKTELL_|HIST|PROMPT|COMP_)\w*|PS\d|[A-Z_]*PATH|(cd|f|man|module_)?path"
    r"|IFS|ENV|HOME|USER|LANG|SHELL(OPTS)?|(OLD)?PWD|TMPDIR|TMOUT|TERM|TZ|OPT(IND|ARG)|GLOBIGNORE|ZDOTDIR"
    r"|E?UID|PPID|GROUPS|S?RANDOM|SECONDS|LINENO|MAIL(CHECK)?|status|argv|_"
)


@app.command()
def ask(
    name: StudyName,
    wait: Annotated[
        str, typer.Option(metavar="TIME", help="How long to wait while there is nothing yet, or inf.")
    ] = "0",
    lease: Annotated[
        str, typer.Option(metavar="TIME", help="With no result by then, the candidate goes to someone else.")
    ] = "24h",
    prefix: Annotated[
        str, typer.Option(metavar="TEXT", help="Put this before each parameter's variable.")
    ] = "",
    worker: Worker = None,
    server: Server = None,
    as_json: AsJson = False,
) -> None:
    """Take a candidate, and print it as shell assignments.

    They are id=7, then one for each parameter. The exit code is 0 with a candidate, 3 once the study is
    finished or stopped, and 4 while it is paused or all of its budget is out. Any other is an error.

    \b
        while candidate=$(asktell ask wing); do
            eval "$candidate"
            asktell tell wing "$id" "$(./simulate "$span")"
        done
    """
    from asktell._simulator.placeholders import spelled
    from asktell_proto.settings.checks import read_seconds

    is_instant = re.fullmatch(r"[0.]+[a-z]*", wait)
    seconds = None if wait.lower() == "inf" else 0.0 if is_instant else read_seconds("--wait", wait)
    lease_seconds = read_seconds("--lease", lease)
    with client_at(server) as client:
        study = client.study(name, worker=_worker_name(worker))
        variables = {} if as_json else _variables([p.name for p in study.definition.parameters], prefix)
        try:
            candidate = study.ask(wait=seconds, lease=lease_seconds)
        except TimeoutError as error:
            print(f"asktell: nothing yet: {error}", file=sys.stderr)
            raise typer.Exit(NOTHING_YET) from None
        if candidate is None:
            print(f"asktell: study {name!r} is {study.status().state}", file=sys.stderr)
            raise typer.Exit(FINISHED)
    if as_json:
        print_json(candidate)
        return
    print(f"id={candidate.id}")
    for parameter, value in candidate.params.items():
        print(f"{variables[parameter]}={_quoted(spelled(value))}")


@app.command(context_settings={"ignore_unknown_options": True})  # or -1.5 would be an option
def tell(
    name: StudyName,
    trial: Annotated[int, typer.Argument(metavar="ID", help="The id that `asktell ask` gave.")],
    values: Annotated[
        list[str] | None,
        typer.Argument(metavar="VALUE...", help="Objectives, then constraints: in order, or as NAME=VALUE."),
    ] = None,
    constraint: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]VALUE", help="A constraint, which holds when it is at most 0. Repeatable."
        ),
    ] = None,
    attribute: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="An extra output to store. Repeatable.")
    ] = None,
    fail: Annotated[str | None, typer.Option(metavar="MESSAGE", help="The trial gave no value.")] = None,
    timed_out: Annotated[bool, typer.Option("--timed-out", help="It failed by taking too long.")] = False,
    release: Annotated[
        bool, typer.Option("--release", help="Hand it back untried, for the next asker.")
    ] = False,
    wait: Annotated[
        str, typer.Option(metavar="TIME", help="How long to wait for a server that is down.")
    ] = "20s",
    worker: Worker = None,
    server: Server = None,
    as_json: AsJson = False,
) -> None:
    """Store a candidate's result.

    It is on disk once this exits with 0, and telling it twice is harmless.
    """
    from asktell._client.blocking import connect
    from asktell._simulator.numerals import is_numeral
    from asktell._simulator.reader import typed
    from asktell_proto.settings.checks import read_seconds

    words = values or []
    for word in words:
        if word.startswith("-") and not is_numeral(word.strip()) and re.match(r"--|-[^\W\d]", word):
            raise ValueError(f"{word} is neither a number nor an option; see `asktell tell --help`")
    has_failed = fail is not None or timed_out
    if bool(words) + has_failed + release != 1 or (constraint and not words):
        raise ValueError("give one of: the trial's value, --fail MESSAGE if it has none, or --release")
    for pair in attribute or ():
        if "=" not in pair:
            raise ValueError(f"--attribute needs NAME=VALUE, not {pair!r}")
    attributes = {key: typed(text) for key, _, text in (pair.partition("=") for pair in attribute or ())}
    patience = read_seconds("--wait", wait)  # a result may have taken days, so it outwaits a restart
    with connect(server, timeout=patience, patience=patience) as client:
        study = client.study(name, worker=_worker_name(worker))
        outcome: str
        if release:
            if not study.release(trial):
                raise ValueError(
                    f"{_worker_name(worker)} does not hold trial {trial}; was it another --worker?"
                )
            outcome = "released"
        elif has_failed:
            message = fail or ("timed out" if timed_out else "failed")
            outcome = study.fail(trial, message, timed_out=timed_out, attributes=attributes)
        else:
            objectives = [objective.name for objective in study.definition.objectives]
            numbers = _in_order([*words, *(constraint or ())], [*objectives, *study.definition.constraints])
            is_surplus = len(words) > len(objectives) + len(study.definition.constraints)
            if len(words) < len(objectives) or is_surplus:
                raise ValueError(
                    f"give {len(objectives)} value(s): {', '.join(objectives)}. See also --constraint"
                )
            outcome = study.tell(trial, numbers[: len(objectives)], numbers[len(objectives) :], attributes)
    if as_json:
        print_json({"id": trial, "outcome": outcome})
    elif outcome == "duplicate":
        print(f"asktell: trial {trial} has a result already, and keeps it", file=sys.stderr)


def _quoted(text: str) -> str:
    """A terminal would obey control characters. It gets them in the $'...' form of bash and zsh."""
    if text.isprintable() or not sys.stdout.isatty():
        return shlex.quote(text)
    safe = (
        c if c.isprintable() and c not in "'\\" else "".join(f"\\{b:03o}" for b in c.encode()) for c in text
    )
    return f"$'{''.join(safe)}'"


def _worker_name(given: str | None) -> str:
    """Without a process id, since the candidate is meant to outlive this process."""
    return given or f"{socket.gethostname()[:100]}:script"


def _variables(parameters: Sequence[str], prefix: str) -> dict[str, str]:
    """A name that any shell takes, for each parameter."""
    taken = {"id": "the trial's id"}
    for name in parameters:
        letters = [c for c in unicodedata.normalize("NFKD", prefix + name) if not unicodedata.combining(c)]
        variable = re.sub(r"\W|^(?=\d)", "_", "".join(letters), flags=re.ASCII)
        if variable in taken or _SHELL_VARIABLES.fullmatch(variable):
            owner = taken.get(variable, "the shell")
            fix = "--json" if variable in taken and variable != "id" else "--prefix p_ or --json"
            raise ValueError(
                f"parameter {name!r} would set ${variable}, which is taken by {owner}; use {fix}"
            )
        taken[variable] = repr(name)
    return dict(zip(parameters, list(taken)[1:], strict=True))


def _in_order(words: Sequence[str], names: Sequence[str]) -> list[float]:
    """Named numbers take their own places, and the others fill the rest."""
    from asktell_proto.settings.checks import nearest

    pairs = [word.rpartition("=") for word in words]
    named = {name: _number(text) for name, _, text in pairs if name}
    unnamed = [_number(text) for name, _, text in pairs if not name]
    for name in named.keys() - set(names):
        raise ValueError(f"{name!r} is no objective or constraint of this study. {nearest(name, names)}")
    if len(named) + len(unnamed) != len(words) or len(words) < len(names):
        raise ValueError(f"give one value for each of {', '.join(names)}")
    return [named[name] if name in named else unnamed.pop(0) for name in names] + unnamed


def _number(text: str) -> float:
    from asktell._simulator.numerals import Unreadable, is_numeral, to_float

    try:
        if is_numeral(text.strip()) and "," not in text:
            return to_float(text.strip())
    except Unreadable:
        pass
    fix = (
        "Write it with a decimal point and no commas"
        if "," in text
        else "Use --fail MESSAGE if there is none"
    )
    raise ValueError(f"{text[:80]!r} is not a number. {fix}")
