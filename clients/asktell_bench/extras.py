"""The libraries that only the `bench` extra installs."""

import importlib
from typing import Any


class MissingExtra(ValueError):
    pass


def extra(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"{purpose} needs the {module.partition('.')[0]} package. "
            'Install it from the checkout with: pip install ".[bench]"'
        ) from error
