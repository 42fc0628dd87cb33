"""The Python client of asktell. Start with `minimize`, or with `connect` for a server of your own."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asktell import aio as aio
    from asktell._client.blocking import Client as Client
    from asktell._client.blocking import Study as Study
    from asktell._client.blocking import connect as connect
    from asktell._client.embedded import embedded as embedded
    from asktell._errors import AsktellError as AsktellError
    from asktell._errors import InvalidRequest as InvalidRequest
    from asktell._errors import NoSuchStudy as NoSuchStudy
    from asktell._errors import StudyExists as StudyExists
    from asktell._errors import Unreachable as Unreachable
    from asktell._run.minimize import least_squares as least_squares
    from asktell._run.minimize import minimize as minimize
    from asktell._run.solution import Interrupted as Interrupted
    from asktell._run.solution import Solution as Solution
    from asktell._run.study_file import run as run
    from asktell._study.explanation import Explanation as Explanation
    from asktell._study.explanation import Sensitivity as Sensitivity
    from asktell._study.fit import Fit as Fit
    from asktell._study.records import Added as Added
    from asktell._study.records import Batch as Batch
    from asktell._study.records import Best as Best
    from asktell._study.records import Candidate as Candidate
    from asktell._study.records import Case as Case
    from asktell._study.records import LeastInfeasible as LeastInfeasible
    from asktell._study.records import Status as Status
    from asktell._study.records import Trial as Trial
    from asktell._study.records import Worker as Worker
    from asktell._study.results import Result as Result
    from asktell._transport.endpoint import Tls as Tls
    from asktell.integrations._scipy import scipy_method as scipy_method
    from asktell_proto.settings.parameters import Choice as Choice
    from asktell_proto.settings.parameters import Float as Float
    from asktell_proto.settings.parameters import Int as Int

# Loaded on first use, so that `asktell --help` does not wait for gRPC and NumPy.
_MODULES = {
    "._client.blocking": ("Client", "Study", "connect"),
    "._client.embedded": ("embedded",),
    "._errors": ("AsktellError", "InvalidRequest", "NoSuchStudy", "StudyExists", "Unreachable"),
    "._run.minimize": ("least_squares", "minimize"),
    "._run.solution": ("Interrupted", "Solution"),
    "._run.study_file": ("run",),
    "._study.explanation": ("Explanation", "Sensitivity"),
    "._study.fit": ("Fit",),
    "._study.records": (
        "Added",
        "Batch",
        "Best",
        "Candidate",
        "Case",
        "LeastInfeasible",
        "Status",
        "Trial",
        "Worker",
    ),
    "._study.results": ("Result",),
    "._transport.endpoint": ("Tls",),
    ".integrations._scipy": ("scipy_method",),
    "asktell_proto.settings.parameters": ("Choice", "Float", "Int"),
}

# Pickles written by version 0.1.0 look for the public names in these modules.
for _old in ("_definition", "_embedded", "_endpoint", "_minimize", "_records", "_results", "_scipy"):
    sys.modules[f"asktell.{_old}"] = sys.modules[__name__]

if not TYPE_CHECKING:
    __all__ = sorted(["aio", *(name for names in _MODULES.values() for name in names)])

    def __getattr__(name: str) -> Any:
        if name == "aio":
            return importlib.import_module("asktell.aio")
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(module, __name__), name)
        raise AttributeError(f"module 'asktell' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
