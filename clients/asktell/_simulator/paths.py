"""Where the files that a study file names go in an evaluation's folder."""

import glob
import os
import re
from collections.abc import Collection
from pathlib import Path, PurePosixPath

from asktell._text import expanded
from asktell_proto.settings.table import Table


def place_of(source: str) -> str:
    """A file below the study file keeps its place. One from elsewhere goes to the top."""
    path = PurePosixPath(os.path.normpath(source))
    return path.name if path.is_absolute() or ".." in path.parts else str(path)


def inside(table: Table, what: str, name: str) -> str:
    if place_of(name) != os.path.normpath(name) or not name.strip("./"):
        raise table.error(f"{what} must be inside the evaluation's own folder, which {name} is not")
    return os.path.normpath(name)


def support_files(table: Table, key: str, home: Path, runs: Path, taken: Collection[str]) -> dict[str, Path]:
    found = {}
    for wanted in (str(expanded(text)) for text in table.texts(key)):
        names = [wanted] if (home / wanted).exists() else sorted(glob.glob(wanted, root_dir=home))  # noqa: PTH207
        if not names:
            raise table.error(f"{key}: there is no {home / wanted}")
        for name in names:
            if runs.resolve().is_relative_to((home / name).resolve()) or name.endswith(".runs"):
                if name == wanted:
                    raise table.error(
                        f'{key}: {name} holds the evaluations\' own folders. Use "*", or name files'
                    )
            elif place_of(name) not in taken and (
                name == wanted or not re.search(r"\.db(-\w+|\.lock)?$", name)
            ):
                found[place_of(name)] = home / name
    return found


def is_placed(name: str, placed: Collection[str]) -> bool:
    path = PurePosixPath(name)
    return any(str(part) in placed for part in (path, *path.parents))
