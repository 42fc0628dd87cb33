"""asktell as a method of `scipy.optimize.minimize`."""

import contextlib
import inspect
import math
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asktell._client.background import beside
from asktell._client.blocking import Study
from asktell._errors import InvalidRequest
from asktell._extras import require
from asktell._run.minimize import search
from asktell._run.solution import Interrupted
from asktell._study.results import Result, unmasked
from asktell._workers.environment import usable_cpus
from asktell._workers.executors.serialization import by_value
from asktell_proto.columns import Floats
from asktell_proto.settings.checks import whole
from asktell_proto.settings.parameters import Float

Mapper = Callable[[Floats], Floats]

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
    Equality constraints hold within `catol`. `workers`, `executor`, `db`, `algorithm`, `options`, `seed`,
    `target` and `noisy` are options as for `asktell.minimize`.
    """
    optimize = require("scipy.optimize", "scipy")
    if unused := sorted(more.keys() - {*_SETTINGS, *_DERIVATIVES, "give_up_after"}):
        message = f"asktell does not use {', '.join(unused)}; it ends at maxfev or at a target"
        warnings.warn(message, optimize.OptimizeWarning, stacklevel=3)
    ranges, start, unfold = _space(np.atleast_1d(np.asarray(x0, np.float64)), bounds)
    excess = _excess(constraints, catol)
    by_value(fun)
    if isinstance(pool := getattr(workers, "__self__", None), Executor):  # workers=pool.map
        workers, executor = 1, pool
    workers = usable_cpus() if workers == -1 else workers

    def value(z: Floats) -> Any:
        return fun(unfold(z), *args)

    f = value if excess is None else lambda z: Result(value(z), excess(unfold(z)))

    budget = None if maxfev is None else whole("maxfev", maxfev, low=1)
    settings: Any = {name: more[name] for name in _SETTINGS if name in more}
    notifier = _Callback(
        callback, unfold, optimize.OptimizeResult, is_local=workers == 1 and executor is None
    )
    try:
        solution = search(
            notifier.after(f),
            "scipy",
            {"bounds": ranges, "x0": start, "budget": budget} | settings,
            workers=workers,
            executor=executor,
            db=db,
            progress=disp,
            give_up_after=more.get("give_up_after"),
            around=notifier.watching,
        )
    except Interrupted as interrupted:
        solution = interrupted.solution
        solution.x[:] = unfold(solution.x)
        solution.params.update(zip(solution.params, solution.x.tolist(), strict=False))
        raise Interrupted(solution) from None
    if notifier.error and not isinstance(notifier.error, StopIteration):
        raise notifier.error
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
        self._stop = study.stop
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


def _space(x0: Floats, bounds: Any) -> tuple[list[Float], Floats, Mapper]:
    """The ranges, the start, and the map to the user's points.

    With one limit or none, the search starts around x0 and is free. A single limit acts as a mirror.
    """
    try:
        if bounds is None or hasattr(bounds, "lb"):
            limits = [getattr(bounds, "lb", -np.inf), getattr(bounds, "ub", np.inf)]
        else:
            limits = [
                [-np.inf if low is None else low for low, _ in bounds],
                [np.inf if high is None else high for _, high in bounds],
            ]
        low, high = (np.broadcast_to(np.asarray(limit, np.float64), x0.shape) for limit in limits)
    except (TypeError, ValueError):
        raise InvalidRequest(
            f"bounds must be a Bounds, or a (low, high) pair for each of the {len(x0)} values of x0"
        ) from None
    if not np.isfinite(x0).all() or not (low <= high).all():
        raise InvalidRequest("x0 must be finite, and no lower bound may be above its upper bound")
    start = np.clip(x0, low, high)
    ranges = [
        Float(a, b) if math.isfinite(b - a) else Float(x - reach, x + reach, bounded=False)
        for a, b, x, reach in zip(low, high, start, np.maximum(np.abs(start), 1), strict=True)
    ]

    def unfold(z: Floats) -> Floats:
        return np.where(z < low, 2 * low - z, np.where(z > high, 2 * high - z, z))

    return ranges, start, unfold


def _excess(constraints: Any, catol: float) -> Mapper | None:
    """A function whose values are all at most 0 where the constraints hold."""
    given = list(constraints) if isinstance(constraints, list | tuple) else [constraints] * bool(constraints)
    rules = [_rule(constraint) for constraint in given]

    def excess(x: Floats) -> Floats:
        parts = []
        for function, low, high in rules:
            values = np.ravel(unmasked(function(x)))
            below, above = (
                np.where(np.isinf(limit), -np.inf, sign * (np.where(np.isinf(limit), 0, limit) - values))
                for limit, sign in ((low, 1), (high, -1))
            )
            parts.append(np.maximum(below, above) - catol * (low == high))
        joined = np.concatenate(parts)
        return np.where(joined == -np.inf, 0.0, joined)  # it holds, and only finite numbers can be told

    return excess if rules else None


def _rule(constraint: Any) -> tuple[Callable[[Floats], Any], Floats, Floats]:
    kind = str(constraint.get("type")).lower() if isinstance(constraint, Mapping) else None
    if kind in ("eq", "ineq") and "fun" in constraint:
        high = 0.0 if kind == "eq" else np.inf
        return lambda x: constraint["fun"](x, *constraint.get("args", ())), np.zeros(1), np.array([high])
    if not hasattr(constraint, "lb"):
        raise InvalidRequest(
            "a constraint must be a LinearConstraint, a NonlinearConstraint, "
            f"or a dict with 'type' ('eq' or 'ineq') and 'fun', not {constraint!r}"
        )
    function = getattr(constraint, "fun", None) or (lambda x: getattr(constraint, "A", np.eye(len(x))) @ x)
    return function, np.asarray(constraint.lb, np.float64), np.asarray(constraint.ub, np.float64)
