"""How hot loops are compiled, and the small pieces that kernels in other files call.

numba's cache misses a change to a callee in another file. So whatever is called across files lives in this
package, and the cache folder is named after this package's contents.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending

Function = TypeVar("Function", bound=Callable[..., Any])

_SUBROUTINE = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


@cache
def _cache_folder() -> str | None:
    here = Path(__file__).parent
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))).hexdigest()
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    roots = [numba.config.CACHE_DIR, here / "__pycache__", user_cache / "asktell"]
    for root in filter(None, roots):
        folder = Path(root) / f"kernels-{digest[:12]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It is cached on disk wherever a folder is writable."""
    folder = _cache_folder()
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = folder or users_folder
    try:
        return cast(Function, numba.njit(cache=folder is not None, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_folder


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call. It is cached as a part of its callers."""
    return cast(Function, numba.extending.register_jitable(**_SUBROUTINE)(function))


def inlined(function: Function) -> Function:
    """A `subroutine` for an innermost loop, where passing arrays would cost as much as the work."""
    return cast(Function, numba.extending.register_jitable(forceinline=True, **_SUBROUTINE)(function))
