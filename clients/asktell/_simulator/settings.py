"""From an [evaluator] table to a `Simulator`. Whatever can be found wrong without a launch is found here."""

import contextlib
import logging
import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asktell._errors import InvalidRequest
from asktell._simulator import dakota
from asktell._simulator.cases import read_cases
from asktell._simulator.fingerprint import Fingerprint
from asktell._simulator.folders import KEEP, Folders, root_for
from asktell._simulator.launch import Limits
from asktell._simulator.output import STDOUT
from asktell._simulator.paths import inside, place_of, support_files
from asktell._simulator.placeholders import TEMPLATE_DELIMITERS, Samples, read_template
from asktell._simulator.reader_settings import SOURCE_KEYS, reader_of
from asktell._simulator.simulator import Simulator, built_in_values
from asktell._simulator.step_settings import read_step, step_tables
from asktell._study_file.study import AT_THE_TOP, TOP_KEYS, StudyFile, naming_file
from asktell._text import expanded, printable
from asktell_proto.settings.parameters import fixed_coordinate
from asktell_proto.settings.table import Table
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar, from_value

log = logging.getLogger("asktell")

_KEYS = (
    *("command", "timeout", "max_output_mb", "retries", "exit_codes", "workers", "give_up_after"),
    *("env", "templates", "delimiters", "params_file", "stdin", "copy", "link", "dakota"),
    *(*SOURCE_KEYS, "comma", "outputs"),
    *("folder", "keep", "keep_failed"),
    *("steps", "cases", "allow_failed_cases", "progress", "residuals"),
)
# Where a third of the space crashes, a sound study starts with this many failures once in 59,000.
_GIVE_UP_AFTER = 10
_MAX_OUTPUT_MB = 4_000
_DECK_BYTES = 1 << 16  # that are searched for placeholders


@dataclass(frozen=True)
class Evaluator:
    simulator: Simulator
    workers: int
    give_up_after: int
    fingerprint: Fingerprint


def evaluator_of(file: StudyFile, definition: pb.Definition) -> Evaluator:
    with naming_file(file.path):
        if file.evaluator is None:
            raise InvalidRequest('it needs an [evaluator] table, with command = ["./simulate", "{span}"]')
        return read_evaluator(file.evaluator, file.path.parent, definition, "[evaluator]", file)


def read_evaluator(
    given: object, home: Path, definition: pb.Definition, where: str, file: StudyFile | None = None
) -> Evaluator:
    """`home` is where its paths start from, and `definition` has its defaults filled in."""
    table = Table(where, given, _KEYS, dict.fromkeys(TOP_KEYS, AT_THE_TOP))
    home, fits = home.absolute(), file.fits if file else []
    cases = read_cases(table, [parameter.name for parameter in definition.parameters])
    samples = {**_samples(definition, home), **cases.samples}
    dialect = _dakota_dialect(table, definition)
    steps = step_tables(table, dialect is not None)
    logs: dict[str | int, str] = {step.name: step.logs[0] for step in steps}
    logs |= {step.number: step.logs[0] for step in steps}
    if definition.curves and not fits and "outputs" not in table and not dialect:
        log.warning(
            "the study fits measured curves; without its [[fit]], the command must list the residuals"
        )
    reader, combiner = reader_of(table, definition, fits, cases, samples, logs, dialect is not None)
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
    ours = {*templates, *reader.files, *(name for step in steps for name in step.logs), params_file or STDOUT}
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
        steps=[read_step(step, table, home, samples, cases, placed) for step in steps],
        templates=templates,
        copies=copies,
        links=links,
        params_file=params_file or None,
        dakota=dialect,
        reader=reader,
        combiner=combiner,
        limits=Limits(
            table.seconds("timeout") or math.inf, _count(table, "max_output_mb", _MAX_OUTPUT_MB) or math.inf
        ),
        retries=_count(table, "retries", 0),
        folders=folders,
    )
    _warn_of_unused(simulator, definition)
    _warn_of_unfilled(simulator, delimiters, samples)
    return Evaluator(
        simulator,
        table.whole("workers", low=1) or 1,
        _count(table, "give_up_after", _GIVE_UP_AFTER),
        Fingerprint(table, simulator, file.path.absolute() if file else None),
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


def _template_sources(table: Table) -> dict[str, str]:
    given = table.get("templates")
    if not isinstance(given, dict):
        return {place_of(source): source for source in table.texts("templates")}
    if not all(isinstance(source, str) for source in given.values()):
        raise table.error('templates must be like { "input.dat" = "input.template" }, with both in quotes')
    return given


def _dakota_dialect(table: Table, definition: pb.Definition) -> str | None:
    is_named = isinstance(table.get("dakota"), str)
    dialect = table.keyword("dakota", dakota.DIALECTS) if is_named else table.flag("dakota") and "standard"
    names = [*(p.name for p in definition.parameters), *(o.name for o in definition.objectives)]
    for name in [*names, *definition.constraints] if dialect else ():
        if re.search(r"\s", name):
            raise table.error(f"Dakota's files have no room for the space in {name!r}; rename it")
    if dialect and any(key in table for key in SOURCE_KEYS):
        raise table.error(
            f"a Dakota driver's results are in {dakota.RESULTS_FILE}; remove file, pattern, key and column"
        )
    return dialect or None


def used_names(simulator: Simulator) -> set[str]:
    """In placeholders and in formulas."""
    sources = [simulator.reader.shared, *simulator.reader.sources.values()]
    formulas = [computed.formula for computed in simulator.combiner.formulas]
    formulas += [source.column.formula for source in sources if source.column and source.column.formula]
    return {name for text in simulator.texts for name in text.names}.union(*(f.names for f in formulas))


def unused_names(simulator: Simulator, definition: pb.Definition) -> list[str]:
    """The parameters that vary, and reach neither the simulator nor a formula."""
    used = used_names(simulator)
    unused = [p.name for p in definition.parameters if p.name not in used and fixed_coordinate(p) is None]
    return [] if simulator.params_file or simulator.dakota else unused


def _warn_of_unfilled(simulator: Simulator, delimiters: Sequence[str], samples: Samples) -> None:
    """A deck with placeholders that is not listed as a template. A Dakota driver fills in its own."""
    given = {file.name: file.path for step in simulator.steps for file in step.users_files}
    names = "|".join(map(re.escape, samples))
    placeholder = re.compile(rf"{re.escape(delimiters[0])} *(?:{names})\b[^\n]*?{re.escape(delimiters[1])}")
    for name, path in (given | dict(simulator.copies)).items():
        if not (simulator.dakota or simulator.params_file) and path.suffix != ".toml":
            with contextlib.suppress(OSError), path.open("rb") as file:
                if found := placeholder.search(file.read(_DECK_BYTES).decode(errors="replace")):
                    doubt = (
                        f"{name} has {found[0][:80]}, which stays as it is unless `templates` lists the file"
                    )
                    log.warning("%s", printable(doubt))


def _warn_of_unused(simulator: Simulator, definition: pb.Definition) -> None:
    unused, settings = unused_names(simulator, definition), simulator.cases.values(0)
    if used_names(simulator).isdisjoint(settings) and not (simulator.params_file or simulator.dakota):
        unused += settings
    if unused:
        listed = printable(", ".join(unused[:10]))
        log.warning("the simulator is never given %s: no placeholder in command, env or templates", listed)
    if definition.HasField("pruning") and not any(step.progress for step in simulator.steps):
        log.warning(
            "nothing can be pruned without `progress` under [evaluator], which finds the progress lines"
        )
