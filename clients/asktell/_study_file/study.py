"""What a study file says about the study itself."""

import contextlib
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell._client.blocking import Client, Study
from asktell._definition import Choice, Float, Int, Point, Settings, define, to_row
from asktell._errors import InvalidRequest, NoSuchStudy
from asktell._study_file.document import read_document
from asktell._study_file.table import Table, composed, expanded, named, nearest
from asktell._text import printable
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar

log = logging.getLogger("asktell")

TOP_KEYS = ("name", *Settings.__annotations__, "objectives", "enqueue", "warm_start", "evaluator")
_PARAMETER_KEYS = ("low", "high", "type", "log", "step", "bounded", "choices", "value")
_TYPES = {
    **dict.fromkeys(("float", "real", "continuous"), "float"),
    **dict.fromkeys(("int", "integer"), "int"),
    **dict.fromkeys(("choice", "categorical"), "choice"),
}
_DIRECTIONS = ("minimize", "maximize", "minimise", "maximise", "min", "max")
AT_THE_TOP = "It belongs at the top of the file, above the first [table]."


@dataclass(frozen=True)
class StudyFile:
    path: Path
    name: str
    settings: Settings
    definition: pb.Definition
    enqueue: list[Point]
    warm_start: list[Path]
    evaluator: Any

    def create_on(self, client: Client) -> Study:
        """Make the study, or give the one that exists this file's budget, target and lease."""
        try:
            before = _limits(client.study(self.name).definition)
        except NoSuchStudy:
            before = {}
        study = client.create_study(self.name, update=True, **self.settings)
        for key, now in _limits(study.definition).items():
            if before.get(key, now) != now:
                log.warning("%s changes the %s from %s to %s", printable(self.path), key, before[key], now)
        return study

    def prime(self, study: Study) -> None:
        """Give the study its earlier results and its first points. Doing so again adds nothing."""
        for path in self.warm_start:
            before = study.status().injected
            with naming_file(self.path):
                study.warm_start(path)
            if taken := study.status().injected - before:
                log.warning("the warm start takes %s row(s) from %s", f"{taken:,}", printable(path.name))
        if self.enqueue:
            study.enqueue(self.enqueue)


@contextlib.contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Errors in the block name this file."""
    try:
        yield
    except InvalidRequest as error:
        raise InvalidRequest(f"{path}: {error}") from None


def read_study_file(path: Path) -> StudyFile:
    """`wing` stands for `wing.toml`, even beside a simulator of that name."""
    if path.suffix != ".toml" and os.path.isfile(f"{path}.toml"):  # noqa: PTH113, for a name that is too long
        path = Path(f"{path}.toml")
    with naming_file(path):
        elsewhere = dict.fromkeys(("command", "timeout", "workers"), "It belongs under [evaluator].")
        elsewhere |= dict.fromkeys(("population", "preset"), "It belongs under [options].")
        top = Table("", read_document(path), TOP_KEYS, elsewhere)
        name = composed(top.text("name") or path.stem)
        settings = _settings(top)
        definition = define(name, settings)
        _check_misplaced_settings(top, definition)
        warm_start = [path.absolute().parent / expanded(file) for file in top.texts("warm_start")]
        return StudyFile(
            path, name, settings, definition, _enqueued(top, definition), warm_start, top.get("evaluator")
        )


def _settings(top: Table) -> Settings:
    if ("bounds" in top) == bool(top.names("parameters")):
        raise top.error(
            "give either a [parameters] table, with lines like span = { low = 8, high = 14 }, "
            "or bounds = [[low, high], ...]"
        )
    if not isinstance(top.get("reference_point") or [], list):
        raise top.error("reference_point must be a list with a number for each objective")
    return {
        "parameters": {name: _parameter(name, spec) for name, spec in top.names("parameters").items()}
        or None,
        "bounds": top.get("bounds"),
        "algorithm": (top.text("algorithm") or "auto").strip(),
        "options": {key.lower(): value for key, value in top.names("options").items()},
        "budget": top.whole("budget", low=1),
        "target": top.number("target"),
        "seed": top.whole("seed", low=0),
        "direction": _direction(top),
        "constraints": [composed(name) for name in top.texts("constraints")],
        "noisy": bool(top.flag("noisy")),
        "x0": _point(top.get("x0")),
        "lease": top.seconds("lease"),
        "reference_point": top.get("reference_point"),
    }


def _direction(top: Table) -> dict[str, str]:
    if "objectives" in top and "direction" in top:
        raise top.error("[objectives] gives each objective its direction, so remove `direction`")
    key = "objectives" if "objectives" in top else "direction"
    if key == "direction" and not isinstance(top.get(key), dict):
        ways = [_way(key, way) for way in top.texts(key)] or ["minimize"]
        return {f"value{n if len(ways) > 1 else ''}": way for n, way in enumerate(ways, 1)}
    if not top.names(key):
        raise top.error(f'{key} is empty; write lines like mass = "minimize"')
    return {name: _way(f"objective {name!r}", way) for name, way in top.names(key).items()}


def _way(what: str, way: object) -> str:
    word = str(way).strip().lower()
    if word not in _DIRECTIONS:
        raise InvalidRequest(f"{what} cannot be {way!r}. {nearest(word, _DIRECTIONS[:2])}")
    return word


def _parameter(name: str, spec: object) -> Float | Int | Choice | Scalar:
    where = f"parameter {name!r}"
    if isinstance(spec, Scalar):
        return composed(spec) if isinstance(spec, str) else spec
    if not isinstance(spec, dict):
        fix = (
            AT_THE_TOP
            if name.lower() in TOP_KEYS
            else "Write { low = ..., high = ... } or { choices = [...] }."
        )
        raise InvalidRequest(f"{where} cannot be {spec}. {fix}")
    table = Table(where, spec, _PARAMETER_KEYS)
    kind = _TYPES[table.keyword("type", _TYPES) or ("choice" if "choices" in table else "float")]
    if "value" in table:
        if len(spec) > 1 or not isinstance(table.get("value"), Scalar):
            raise table.error("a fixed parameter has one number, text or bool as its value, and nothing else")
        return _parameter(name, table.get("value"))
    if kind == "choice" or "choices" in table:
        choices = table.get("choices")
        if not isinstance(choices, list) or len(spec) > 1 + ("type" in table):
            raise table.error('a choice is written { choices = ["a", "b"] }, with no range')
        return Choice([composed(choice) if isinstance(choice, str) else choice for choice in choices])
    low, high, is_log = table.number("low"), table.number("high"), bool(table.flag("log"))
    if low is None or high is None:
        raise table.error("it needs both low and high, or choices")
    if kind == "float":
        return Float(low, high, is_log, table.number("step"), table.flag("bounded") is not False)
    if table.flag("bounded") is False:
        raise table.error("only a real parameter can have bounded = false")
    return Int(table.whole("low") or 0, table.whole("high") or 0, is_log, table.whole("step", low=1) or 1)


def _check_misplaced_settings(top: Table, definition: pb.Definition) -> None:
    """A line that is added at the end lands in the last table, where `budget = 50` would be a parameter."""
    for name, spec in top.names("parameters").items():
        if name.lower() in TOP_KEYS and name.lower() not in top and isinstance(spec, Scalar):
            raise top.error(
                f"{name} is under [parameters]. {AT_THE_TOP} "
                f"For a fixed parameter of that name, write {name} = {{ value = ... }}"
            )
    for name in set(definition.options.keys()) & set(TOP_KEYS):
        raise top.error(f"{name} is under [options]. {AT_THE_TOP}")


def _point(given: Any) -> Any:
    if not isinstance(given, dict):
        return given
    return {name: composed(v) if isinstance(v, str) else v for name, v in named("a point", given).items()}


def _enqueued(top: Table, definition: pb.Definition) -> list[Point]:
    if not isinstance(top.get("enqueue") or [], list):
        raise top.error("enqueue must be a list of points, like [{ span = 9, ribs = 6 }]")
    points = [_point(point) for point in top.get("enqueue") or []]
    for number, point in enumerate(points, 1):
        try:
            to_row(definition, point)
        except (TypeError, ValueError) as error:
            raise top.error(f"enqueue: point {number}: {error}") from None
    return points


def _limits(definition: pb.Definition) -> dict[str, str]:
    return {
        "budget": f"{definition.budget:,}" if definition.budget else "none",
        "target": repr(definition.target) if definition.HasField("target") else "none",
    }
