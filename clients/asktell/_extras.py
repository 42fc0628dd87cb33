"""Libraries that only some features need."""

import importlib
import re
import shlex
from typing import Any

from asktell._errors import AsktellError


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise AsktellError(f"this needs {error.name}; run: {_install_command(extra)}") from None


def _install_command(extra: str) -> str:
    """It names the libraries themselves, which works however asktell was installed."""
    from importlib.metadata import requires

    lines = (line.partition(";") for line in requires("asktell") or ())
    wanted = [
        library.strip() for library, _, marker in lines if re.search(f"extra == ['\"]{extra}['\"]", marker)
    ]
    return (
        f'{shlex.join(["pip", "install", *wanted])}  (or, in asktell\'s checkout: pip install ".[{extra}]")'
    )
