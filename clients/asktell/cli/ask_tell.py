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
        if not as_json:  # a name that the shell cannot take must not cost a candidate
            _variables([parameter.name for parameter in study.definition.parameters], prefix)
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
    variables = _variables(list(candidate.params), prefix)  # the study may have been edited during the wait
    print(f"id={candidate.id}")
    for parameter, value in candidate.params.items():
        print(f"{variables[parameter]}={_quoted(spelled(value))}")


@app.command(context_settings={"ignore_unknown_options": True})  # or -1.5 would be an option
def tell(
    name: StudyName,
    trial: Annotated[int, typer.Argument(metavar="ID", help="The id that `asktell ask` gave.")],
    values: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="VALUE...",
            help="Objectives, then constraints: in order, or as NAME=VALUE. Or a fit's residuals.",
        ),
    ] = None,
    constraint: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]VALUE", help="A constraint, which holds when it is at most 0. Repeatable."
        ),
    ] = None,
    residuals: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Read the residuals from a file, from - for standard input, or from a list like 0.1,-0.2.",
        ),
    ] = None,
    attribute: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="An extra output to store. Repeatable.")
    ] = None,
    fail: Annotated[str | None, typer.Option(metavar="MESSAGE", help="The trial gave no value.")] = None,
    timed_out: Annotated[bool, typer.Option("--timed-out", help="It failed by taking too long.")] = False,
    pruned: Annotated[bool, typer.Option("--pruned", help="You ended it early as hopeless.")] = False,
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
    from asktell.cli.told_numbers import read_result
    from asktell_proto.settings.checks import read_seconds

    words = values or []
    for word in words:
        if word.startswith("-") and not is_numeral(word.strip()) and re.match(r"--|-[^\W\d]", word):
            raise ValueError(f"{word} is neither a number nor an option; see `asktell tell --help`")
    has_failed = fail is not None or timed_out or pruned
    has_result = bool(words) + (residuals is not None)
    if has_result + has_failed + release != 1 or (constraint and not has_result):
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
            message = fail or (
                "timed out" if timed_out else "pruned by its evaluator" if pruned else "failed"
            )
            outcome = study.fail(trial, message, timed_out=timed_out, pruned=pruned, attributes=attributes)
        else:
            result = read_result(study.definition, words, constraint or (), residuals)
            outcome = study.tell(trial, result, attributes=attributes)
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
