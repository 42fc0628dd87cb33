"""What a study file says about the study itself."""

import contextlib
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell._client.blocking import Client, Study
from asktell._errors import InvalidRequest, NoSuchStudy
from asktell._study_file.document import read_document
from asktell._study_file.fits import Fit, read_fits
from asktell._study_file.limits import stated_limits
from asktell._text import expanded, printable
from asktell_proto.accents import composed
from asktell_proto.settings.definition import KEYS, Settings, define
from asktell_proto.settings.parameters import Point, to_row
from asktell_proto.settings.table import Table
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar

log = logging.getLogger("asktell")

# [[fit]] and the outputs give the others.
_SETTINGS = [key for key in KEYS if key not in ("curves", "limits", "bands")]
TOP_KEYS = ("name", *_SETTINGS, "enqueue", "warm_start", "evaluator", "fit")
# Settings that came later than study files with fixed parameters of these names.
_MAY_BE_FIXED = ("stall", "tolerance", "rules", "pruning", "least_squares", "fit")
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
    fits: list[Fit]

    @property
    def default_db(self) -> Path:
        return self.path.with_suffix(".db")

    def create_on(self, client: Client, edit: bool = False) -> Study:
        """Make the study. One that exists takes this file's budget, target and lease; with `edit`, all."""
        try:
            before = _limits(client.study(self.name).definition)
        except NoSuchStudy:
            before = {}
        study = client.create_study(self.name, update=True, edit=edit, **self.settings)
        if edit and (changes := study.operations.described.changes):
            listed = "".join(f"\n  {change}" for change in changes)
            log.warning("%s", printable(f"{self.path} changes the study, which keeps its results:{listed}"))
            return study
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
        elsewhere = dict.fromkeys(
            ("command", "timeout", "workers", "steps", "cases", "progress"), "It belongs under [evaluator]."
        )
        elsewhere |= dict.fromkeys(("population", "preset"), "It belongs under [options].")
        top = Table("", read_document(path), TOP_KEYS, elsewhere)
        name = composed(top.text("name") or path.stem)
        _check_misplaced_settings(top)
        settings: Any = {key: _composed(top.get(key)) for key in _SETTINGS if key in top}
        settings["options"] = {key.lower(): value for key, value in top.names("options").items()}
        fits = read_fits(top, path.absolute().parent)
        settings |= {"least_squares": True, "curves": [fit.curve for fit in fits]} if fits else {}
        listed = _composed(top.texts("constraints"))
        limits, bands = stated_limits(top.get("evaluator"), listed, _composed(top.names("objectives")))
        settings |= {"bands": bands} if bands else {}
        if limits:
            settings |= {"limits": limits, "constraints": list(dict.fromkeys([*listed, *limits]))}
        definition = define(name, settings)
        warm_start = [path.absolute().parent / expanded(file) for file in top.texts("warm_start")]
        return StudyFile(
            path,
            name,
            settings,
            definition,
            _enqueued(top, definition),
            warm_start,
            top.get("evaluator"),
            fits,
        )


def _composed(given: Any) -> Any:
    if isinstance(given, dict):
        names = {composed(name): _composed(value) for name, value in given.items()}
        if len(names) < len(given):
            raise InvalidRequest("a table has an accented name twice; remove one")
        return names
    if isinstance(given, list):
        return list(map(_composed, given))
    return composed(given) if isinstance(given, str) else given


def _check_misplaced_settings(top: Table) -> None:
    """A line that is added at the end lands in the last table, where `budget = 50` would be a parameter."""
    for name, spec in top.names("parameters").items():
        is_setting = isinstance(spec, list) or (name.lower() not in top and isinstance(spec, Scalar))
        if (
            name.lower() in TOP_KEYS
            and is_setting
            and name.lower() in _MAY_BE_FIXED
            and isinstance(spec, Scalar)
        ):
            log.warning(
                "%s is under [parameters], so it is a fixed parameter and not the study's setting", name
            )
        elif name.lower() in TOP_KEYS and is_setting:
            raise top.error(
                f"{name} is under [parameters]. {AT_THE_TOP} "
                f"For a fixed parameter of that name, write {name} = {{ value = ... }}"
            )
    for name in {name.lower() for name in top.names("options")} & set(TOP_KEYS):
        raise top.error(f"{name} is under [options]. {AT_THE_TOP}")


def _enqueued(top: Table, definition: pb.Definition) -> list[Point]:
    if not isinstance(top.get("enqueue") or [], list):
        raise top.error("enqueue must be a list of points, like [{ span = 9, ribs = 6 }]")
    points: list[Point] = _composed(top.get("enqueue") or [])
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
