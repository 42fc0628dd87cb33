"""Users' text: names, paths, and what goes to a terminal."""

import os
from pathlib import Path


def printable(text: object) -> str:
    """With control characters made visible, so that they cannot drive the terminal."""
    return "".join(
        c if c.isprintable() or c == "\n" else c.encode("unicode_escape").decode() for c in str(text)
    )


def expanded(text: str) -> Path:
    """With `~` as the home folder. A name such as `~old.csv` stays as it is."""
    return Path(os.path.expanduser(text))  # noqa: PTH111
