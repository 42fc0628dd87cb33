"""Sending a function to other processes, which load it once and need not have asktell installed."""

import pickle
import secrets
import sys
import threading
import types
from collections.abc import Callable, Sequence
from typing import Any

import cloudpickle

from asktell._errors import InvalidRequest

Dumps = Callable[[Any], bytes]

# A larger function, such as one that closes over a data set, goes only to processes that ask for it.
_ALWAYS_SENT_BYTES = 20_000


def by_value(f: Any) -> Callable[[], Any]:
    """A loader for a function, even one from a module that a new process could not import."""
    module = sys.modules.get(getattr(f, "__module__", None) or "__main__")
    if module and module.__name__ != "__main__" and getattr(module, "__file__", None):
        package = module.__name__.partition(".")[0]
        if not any(finder.find_spec(package, None) for finder in sys.meta_path):
            cloudpickle.register_pickle_by_value(module)
    return lambda: f


def portable(function: Any, **replacements: Any) -> Any:
    """A copy that cloudpickle sends by value, since no module holds it. `replacements` are for globals."""
    return types.FunctionType(
        function.__code__, {**function.__globals__, **replacements}, argdefs=function.__defaults__
    )


class Pickled:
    """Turns into the object in `data` on arrival, so that plain pickle carries what only cloudpickle can."""

    def __init__(self, data: bytes) -> None:
        self._data = data

    def __call__(self, *arguments: Any) -> Any:
        return pickle.loads(self._data)(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._data,)


class SerializedLoader:
    """A loader, which returns the function on the node. The first of `picklers` that can pickle it does."""

    def __init__(self, load: Callable[[], Any], picklers: Sequence[Dumps]) -> None:
        self.key = secrets.token_hex(8)
        self.whole = _pickled(load, picklers)
        self.unasked = self.whole if len(self.whole) <= _ALWAYS_SENT_BYTES else None


def open_and_call(key: str, pickled: bytes | None, call: Any, *arguments: Any) -> tuple[str, Any]:
    """Runs on the node. Sent by value, it has no globals that last, so it keeps functions in a module."""
    cache = sys.modules.setdefault("_asktell_cache", types.ModuleType("_asktell_cache"))
    loaded = vars(cache).setdefault("loaded", {})
    function = loaded.get(key)
    if function is None:
        if pickled is None:
            return "missing", None
        try:
            with vars(cache).setdefault("lock", threading.Lock()):  # a Dask worker's threads start together
                if (function := loaded.get(key)) is None:
                    function = loaded[key] = pickle.loads(pickled)()  # from the program that sends the tasks
        except Exception as error:
            return "unloadable", f"{type(error).__name__}: {error}"
        for old in list(loaded)[:-4]:
            loaded.pop(old, None)
    return "done", call(function, *arguments)


def _pickled(load: Callable[[], Any], picklers: Sequence[Dumps]) -> bytes:
    errors = []
    for dumps in picklers:
        try:
            return dumps(load)
        except Exception as error:
            errors.append(error)
    raise InvalidRequest(
        f"the objective cannot be sent to the executor's workers ({errors[0]}). "
        "Open files, locks and connections inside it rather than outside, or use a ThreadPoolExecutor"
    )
