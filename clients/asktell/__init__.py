"""The Python client of asktell. Start with `minimize`, or with `connect` for a server of your own."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asktell import aio as aio
    from asktell._client import Client as Client
    from asktell._client import Study as Study
    from asktell._client import connect as connect
    from asktell._definition import Choice as Choice
    from asktell._definition import Float as Float
    from asktell._definition import Int as Int
    from asktell._embedded import embedded as embedded
    from asktell._endpoint import Tls as Tls
    from asktell._errors import AsktellError as AsktellError
    from asktell._errors import InvalidRequest as InvalidRequest
    from asktell._errors import NoSuchStudy as NoSuchStudy
    from asktell._errors import StudyExists as StudyExists
    from asktell._errors import Unreachable as Unreachable
    from asktell._minimize import Interrupted as Interrupted
    from asktell._minimize import Solution as Solution
    from asktell._minimize import minimize as minimize
    from asktell._records import Added as Added
    from asktell._records import Batch as Batch
    from asktell._records import Best as Best
    from asktell._records import Candidate as Candidate
    from asktell._records import Status as Status
    from asktell._records import Trial as Trial
    from asktell._records import Worker as Worker
    from asktell._results import Result as Result
    from asktell._scipy import scipy_method as scipy_method

# Loaded on first use, so that `asktell --help` does not wait for gRPC and NumPy.
_HOMES = {
    "_client": ("Client", "Study", "connect"),
    "_definition": ("Choice", "Float", "Int"),
    "_embedded": ("embedded",),
    "_endpoint": ("Tls",),
    "_errors": ("AsktellError", "InvalidRequest", "NoSuchStudy", "StudyExists", "Unreachable"),
    "_minimize": ("Interrupted", "Solution", "minimize"),
    "_records": ("Added", "Batch", "Best", "Candidate", "Status", "Trial", "Worker"),
    "_results": ("Result",),
    "_scipy": ("scipy_method",),
}

if not TYPE_CHECKING:
    __all__ = sorted(["aio", *(name for names in _HOMES.values() for name in names)])

    def __getattr__(name: str) -> Any:
        if name == "aio":
            return importlib.import_module("asktell.aio")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(f"asktell.{module}"), name)
        raise AttributeError(f"module 'asktell' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
