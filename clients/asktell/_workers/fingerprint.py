"""Recognizing a Python objective by its source, so that a changed one can be named.

It covers the function and those of its module that it calls by name. Data, imports and lambdas are not
covered: a change that goes unnoticed is better than warnings that users learn to ignore.
"""

import ast
import contextlib
import functools
import hashlib
import inspect
import textwrap
import tokenize
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

_MOST_FUNCTIONS = 50


def function_parts(f: Any) -> dict[str, str]:
    """A hash of each function's source, without its comments, docstring and layout."""
    found = list(_functions_in(f))
    for function in found:
        if len(found) < _MOST_FUNCTIONS:
            found += [other for other in dict.fromkeys(_used_by(function)) if other not in found]
    return {
        f"the function {function.__name__}": digest
        for function in reversed(found)
        if not _is_ours(function) and (digest := _digest(function.__code__))
    }


def _functions_in(f: Any) -> Iterator[FunctionType]:
    while isinstance(f, functools.partial):
        f = f.func
    if isinstance(f := getattr(f, "__func__", f), FunctionType):
        yield inspect.unwrap(
            f, stop=lambda outer: not isinstance(vars(outer).get("__wrapped__"), FunctionType)
        )


def _used_by(function: FunctionType) -> Iterator[FunctionType]:
    used = [function.__globals__.get(name) for name in _names(function.__code__) if not _is_ours(function)]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # it is empty
            used.append(cell.cell_contents)
    for value in used:
        if isinstance(value, FunctionType) and (
            _is_ours(function) or value.__module__ == function.__module__
        ):
            yield from _functions_in(value)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _is_ours(function: FunctionType) -> bool:
    return str(function.__module__).partition(".")[0] in ("asktell", "asktell_bench")


def _digest(code: CodeType) -> str | None:
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(code))).body[0]
    except (OSError, TypeError, SyntaxError, IndexError, tokenize.TokenError):
        return None
    if not isinstance(definition, ast.FunctionDef | ast.AsyncFunctionDef) or definition.name != code.co_name:
        return None
    body = definition.body[ast.get_docstring(definition) is not None :]
    return hashlib.sha256("\n".join(map(ast.unparse, [definition.args, *body])).encode()).hexdigest()[:16]
