"""Saving an object to named arrays, and restoring it bit for bit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

State = dict[str, NDArray[Any]]


class Stateful:
    """Its state is every attribute that is an array, a number, another `Stateful` or a list of them.

    Other attributes must follow from the constructor's arguments. An attribute keeps its kind for life,
    though an array may change shape, and no two attributes may share memory that is written.
    """

    def state(self) -> State:
        return {key: np.array(getattr(owner, name)) for key, owner, name in self._leaves("")}

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Continue from `state()` of an object that was made with the same arguments."""
        leaves = list(self._leaves(""))
        if odd := {key for key, _, _ in leaves} ^ set(state):
            raise ValueError(
                f"this state belongs to another algorithm or version: {min(odd)!r} does not match"
            )
        for key, owner, name in leaves:
            is_array = isinstance(getattr(owner, name), np.ndarray)
            setattr(owner, name, np.array(state[key]) if is_array else state[key].item())

    def _leaves(self, prefix: str) -> Iterator[tuple[str, "Stateful", str]]:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray | np.generic | int | float):
                yield prefix + name, self, name
            elif isinstance(value, Stateful):
                yield from value._leaves(f"{prefix}{name}.")
            elif isinstance(value, list):
                for index, part in enumerate(value):
                    if isinstance(part, Stateful):
                        yield from part._leaves(f"{prefix}{name}.{index}.")
