"""The `asktell` command. Its modules import what is heavy inside their commands, so that help is quick."""

import contextlib
import io
import logging
import os
import sys
from typing import Annotated

import typer

from asktell._errors import AsktellError
from asktell._text import printable
from asktell.cli import (
    algorithms,
    ask_tell,
    bench,
    corrections,
    demo,
    explain,
    export,
    race,
    report,
    run,
    serve,
    short,
    studies,
    work,
)

app = typer.Typer(
    help="An asynchronous optimization server for external evaluators. Try `asktell demo`.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for module in (demo, run, serve, work, ask_tell, studies, corrections, explain, export, report, algorithms):
    app.add_typer(module.app)
bench.app.command()(race.race)
bench.app.command()(short.short)
app.add_typer(bench.app, name="bench")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"asktell {version('asktell')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


class _ToCurrentStderr(logging.Handler):
    """Live progress replaces `sys.stderr`, so that lines appear above it and not through it."""

    def emit(self, record: logging.LogRecord) -> None:
        with contextlib.suppress(OSError):
            print(self.format(record), file=sys.stderr, flush=True)


def main() -> None:
    logging.basicConfig(level=logging.WARNING, format="asktell: %(message)s", handlers=[_ToCurrentStderr()])
    if isinstance(sys.stdout, io.TextIOWrapper):  # a batch job's locale may be ASCII
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:]
    try:
        app([*words[1:], "--help"] if words[:1] == ["help"] else words, prog_name="asktell")
    except BrokenPipeError:  # such as `| head`; the final flush must not fail again
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (AsktellError, ValueError, OSError) as error:
        sys.exit(f"asktell: {printable(_in_words(error))}")


def _in_words(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"cannot use {error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
