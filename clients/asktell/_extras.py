"""Libraries that only some features need."""

import importlib
from typing import Any

from asktell._errors import AsktellError


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        install = f'pip install ".[{extra}]"'
        raise AsktellError(f"this needs {error.name}; in asktell's checkout, run: {install}") from None
