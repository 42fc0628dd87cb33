"""asktell as a method of `scipy.optimize.minimize`."""

import contextlib
import inspect
import math
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asktell._client.background import beside
from asktell._client.blocking import Study
from asktell._errors import InvalidRequest
from asktell._extras import require
from asktell._run.minimize import search
from asktell._run.solution import Interrupted, Solution
from asktell._study.results import Result, unmasked
from asktell._workers.environment import usable_cpus
from asktell._workers.executors.serialization import by_value
from asktell.integrations._scipy_problem import Mapper, as_rules, excess_of, limits_of, search_space
from asktell_proto.columns import Floats
from asktell_proto.settings.checks import whole
from asktell_proto.settings.rules import is_linear_constraint

_SETTINGS = ("algorithm", "options", "seed", "target", "noisy", "stall", "tolerance")
_DERIVATIVES = ("jac", "hess", "hessp")
_STOPPED_BY_CALLBACK = 99  # SciPy's own status for it


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    maxfev: int | None = None,
    workers: Any = 1,
    executor: Any = None,
    db: Any = None,
    disp: bool = False,
    catol: float = 1e-4,
    **more: Any,
) -> Any:
    """Use it as `scipy.optimize.minimize(fun, x0, method=asktell.scipy_method, options={"maxfev": 5000})`.

    `x0` is evaluated first. `callback` is called with each better point, and may raise StopIteration.
    No point that breaks a LinearConstraint is evaluated. Other equality constraints hold within `catol`.
    `workers`, `executor`, `db`, `algorithm`, `options`, `seed`, `target`, `noisy`, `stall` and `tolerance`
    are options as for `asktell.minimize`.
    """
    optimize = require("scipy.optimize", "scipy")
    if unused := sorted(more.keys() - {*_SETTINGS, *_DERIVATIVES, "give_up_after"}):
        message = f"asktell does not use {', '.join(unused)}; it ends by maxfev, target or stall"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=3)
    x0 = np.atleast_1d(np.asarray(x0, np.float64))
    low, high = limits_of(x0, bounds)
    ranges, start, unfold = search_space(x0, low, high)
    given = list(constraints) if isinstance(constraints, list | tuple) else [constraints] * bool(constraints)
    linear, excess = list(filter(is_linear_constraint, given)), excess_of(given, catol)
    by_value(fun)
    if isinstance(pool := getattr(workers, "__self__", None), Executor):  # workers=pool.map
        workers, executor = 1, pool
    workers = usable_cpus() if workers == -1 else workers
    budget = None if maxfev is None else whole("maxfev", maxfev, low=1)
    settings: Any = {"bounds": ranges, "x0": start, "budget": budget}
    settings |= {name: more[name] for name in _SETTINGS if name in more}
    notifier = _Callback(
        callback, unfold, optimize.OptimizeResult, is_local=workers == 1 and executor is None
    )

    def value(z: Floats) -> Any:
        return fun(unfold(z), *args)

    def solve(excess: Mapper | None, settings: Any) -> Solution:
        f = value if excess is None else lambda z: Result(value(z), excess(unfold(z)))
        return search(
            notifier.after(f),
            "scipy",
            settings,
            workers=workers,
            executor=executor,
            db=db,
            progress=disp,
            give_up_after=more.get("give_up_after"),
            around=notifier.watching,
        )

    def solve_within_rules() -> Solution | None:
        others = [constraint for constraint in given if not is_linear_constraint(constraint)]
        rules = as_rules(linear, low, high, start)
        try:
            return solve(excess_of(others, catol), settings | rules)
        except InvalidRequest as error:
            if notifier.has_study:
                raise
            refusal.append(error)
            return None

    refusal: list[InvalidRequest] = []
    try:
        solution = (solve_within_rules() if linear else None) or solve(excess, settings)
    except Interrupted as interrupted:
        solution = interrupted.solution
        solution.x[:] = unfold(solution.x)
        solution.params.update(zip(solution.params, solution.x.tolist(), strict=False))
        raise Interrupted(solution) from None
    if notifier.error and not isinstance(notifier.error, StopIteration):
        raise notifier.error
    for reason in refusal:
        message = f"the function was also evaluated where a LinearConstraint does not hold, because {reason}"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=3)
    found = solution.best or solution.least_infeasible
    return optimize.OptimizeResult(
        x=unfold(found.x if found else solution.x),
        fun=found.value if found else solution.fun,
        **({"maxcv": max([0.0, *found.constraints])} if found and excess else {}),
        nfev=solution.nfev,
        nit=solution.nfev,  # the search is steady-state: each result is a step
        success=solution.success and not notifier.error,
        status=_STOPPED_BY_CALLBACK if notifier.error else int(not solution.success),
        message="`callback` raised `StopIteration`." if notifier.error else solution.message,
    )


class _Callback:
    """Calls the callback with each better point. Anything that it raises stops the study."""

    def __init__(self, callback: Any, unfold: Mapper, result_type: Any, is_local: bool) -> None:
        self.error: Exception | None = None
        self.has_study = False
        self._is_local = is_local
        self._stop: Callable[[], object] = lambda: None
        self._callback = callback
        self._unfold = unfold
        self._result_type = result_type
        self._best = math.inf
        self._takes_result = False
        with contextlib.suppress(TypeError, ValueError):  # SciPy tells the two forms apart by this name
            self._takes_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}

    def after(self, f: Any) -> Any:
        """For an objective that runs in this thread."""

        def notifying(z: Floats) -> Any:
            result = f(z)
            value, excess = (result.value, result.constraints) if isinstance(result, Result) else (result, ())
            if np.all(np.asarray(excess) <= 0):
                self._offer(z, np.asarray(unmasked(value), np.float64).item())
            return result

        return notifying if self._callback and self._is_local else f

    @contextlib.contextmanager
    def watching(self, study: Study) -> Iterator[None]:
        """An objective that runs elsewhere is followed through the study."""
        self._stop, self.has_study = study.stop, True
        if self._is_local or not self._callback:
            yield
            return

        def watch(done: threading.Event) -> None:
            is_last = False
            while not is_last:
                is_last = done.wait(0.05)
                if best := study.best():
                    self._offer(best.x, best.value)

        with beside(watch):
            yield

    def _offer(self, z: Floats, value: float) -> None:
        if self.error or not -math.inf < value < self._best:
            return
        self._best = value
        try:
            if self._takes_result:
                self._callback(intermediate_result=self._result_type(x=self._unfold(z), fun=value))
            else:
                self._callback(self._unfold(z))
        except Exception as error:
            self.error = error
            self._stop()
