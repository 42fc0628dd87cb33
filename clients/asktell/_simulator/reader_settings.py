"""From the keys of [evaluator] that say where results are to a `Reader`."""

import math
import re

from asktell._simulator import dakota
from asktell._simulator.numerals import COMMA_MEANINGS
from asktell._simulator.output import STDOUT, Pattern
from asktell._simulator.paths import inside
from asktell._simulator.reader import Reader, Source
from asktell._text import composed
from asktell_proto.settings.checks import nearest
from asktell_proto.settings.table import Table
from asktell_proto.v1 import asktell_pb2 as pb

SOURCE_KEYS = ("file", "pattern", "key")
_OUTPUT_KEYS = (*SOURCE_KEYS, "at_most", "at_least")


def reader_of(table: Table, definition: pb.Definition, is_dakota: bool) -> Reader:
    objectives, constraints = (
        [objective.name for objective in definition.objectives],
        definition.constraints[:],
    )
    shared = _source(table, dakota.RESULTS_FILE if is_dakota else STDOUT)
    sources, limits = {}, {}
    for name, spec in table.names("outputs").items():
        name, spec = composed(name), {"pattern": spec} if isinstance(spec, str) else spec
        output = Table(f"output {name!r}", spec, _OUTPUT_KEYS)
        low, high = output.number("at_least"), output.number("at_most")
        if low is not None or high is not None:
            if name not in constraints:
                raise output.error(f'it has a limit, so list it at the top: constraints = ["{name}"]')
            limits[name] = (-math.inf if low is None else low, math.inf if high is None else high)
            if limits[name][0] > limits[name][1]:
                raise output.error("at_least is above at_most; swap them")
        if not spec or any(key in output for key in SOURCE_KEYS):
            sources[name] = _source(output, shared.file) if spec else Source(shared.file, is_last_number=True)
            _check_groups(output, sources[name].pattern, [name])
    comma = table.keyword("comma", COMMA_MEANINGS)
    reader = Reader(objectives, constraints, shared, sources, limits, comma, is_dakota)
    _check_groups(table, shared.pattern, reader.unsourced)
    if not is_dakota and shared == Source():
        _check_sourced(table, reader.unsourced, [name for name in sources if name not in reader.needed])
    return reader


def _check_sourced(table: Table, unsourced: list[str], extras: list[str]) -> None:
    """An output that was meant to be the objective must not leave it to be read as the last number."""
    for name in unsourced if extras else ():
        if name == "value" or "Did you" in nearest(name, extras):
            raise table.error(
                f"outputs has {', '.join(extras)}, but does not say where {name} is. "
                f"Name the objective under [objectives], or add {name} = 'PATTERN', "
                f"or {name} = {{}} for the last number"
            )


def _source(table: Table, file: str) -> Source:
    if "pattern" in table and "key" in table:
        raise table.error("pattern is for text and key is for JSON; remove one")
    source = table.text("pattern")
    if source and "\b" in source:
        raise table.error("put the pattern in single quotes, where a backslash stays one")
    try:
        pattern = Pattern(source) if source else None
    except re.error as error:
        raise table.error(f"the pattern {source} is no regular expression: {error}") from None
    return Source(inside(table, "file", table.text("file") or file), pattern, table.text("key"))


def _check_groups(table: Table, pattern: Pattern | None, names: list[str]) -> None:
    if not pattern or set(names) <= set(pattern.names):
        return
    if (pattern.groups or 1) != len(names) or (pattern.names and len(names) > 1):
        raise table.error(
            f"the pattern needs a group for each of {', '.join(names)}, in that order or named like "
            f"(?P<{names[0]}>\\S+), and has {pattern.groups}. Write other groups as (?:...)"
        )
