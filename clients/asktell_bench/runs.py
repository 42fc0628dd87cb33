"""One run of one algorithm on one function: what defines it, what is kept of it, and how it is made."""

import bisect
import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

import optim_core
from asktell_bench.catalog import problem
from asktell_bench.problems import Floats, Problem
from optim_core.factory import create_in
from optim_core.kernels import kernel
from optim_core.space import Space

# A trace is exact at this many errors, and at this many evaluation counts, in each power of ten.
PER_DECADE = 10


@dataclass(frozen=True)
class Run:
    function: str
    dim: int
    algorithm: str
    options: dict[str, Any]
    seed: int
    budget: int
    batch: int  # the candidates that are asked for, and told, at a time
    stop: float  # the error that ends the run early
    instance: int = 1
    bounded: bool = True  # False lifts the bounds of a function that has them
    workers: int = 0  # 0 runs in process, without a server
    label: str = field(default="", compare=False)  # the algorithm's name in reports

    @property
    def key(self) -> str:
        return json.dumps({**asdict(self), "label": None}, sort_keys=True)

    def problem(self, worker: int = 0) -> Problem:
        return problem(self.function, self.dim, True, self.seed + (worker << 32), self.instance)

    def optimizer(self, function: Problem) -> optim_core.Optimizer:
        space = Space.box(function.lower, function.upper, self.bounded and function.bounded)
        return create_in(space, self.algorithm, self.options, seed=self.seed, budget=self.budget)

    def target(self, function: Problem) -> float:
        """The largest value whose error is `stop` or less."""
        value = function.optimum + self.stop
        return value if value - function.optimum <= self.stop else math.nextafter(value, -math.inf)


@dataclass(frozen=True)
class Trace:
    """The best error so far was `errors[i]` from evaluation `counts[i]` on."""

    counts: list[int]
    errors: list[float]
    evaluations: int
    optimum: float
    x: list[float]  # the best point

    @property
    def error(self) -> float:
        return self.error_at(self.evaluations)

    def error_at(self, count: int) -> float:
        known = bisect.bisect_right(self.counts, count)
        return self.errors[known - 1] if known else math.inf

    def time_to(self, error: float) -> float:
        """The evaluations that it took to get to this error or below; infinite if it never did."""
        first = bisect.bisect_left(self.errors, -error, key=lambda reached: -reached)
        return self.counts[first] if first < len(self.counts) else math.inf


class Recorder:
    """Turns results, in the order of their evaluation, into a trace. It ignores those after the target."""

    def __init__(self, run: Run, function: Problem) -> None:
        self.left = run.budget
        self._count = 0
        self._optimum = function.optimum
        self._target = run.target(function)
        self._best = math.inf
        self._best_x = np.zeros(0)
        self._counts: list[int] = []
        self._values: list[float] = []

    def add(self, x: Floats, values: Floats) -> None:
        used, row = len(values), 0
        while (row := _next_below(values, row, self._best)) < used:
            self._best, self._best_x = float(values[row]), x[row].copy()
            self._counts.append(self._count + row + 1)
            self._values.append(self._best)
            if self._best <= self._target:
                used = self.left = row + 1
        self._count += used
        self.left -= used

    def trace(self) -> Trace:
        counts, errors = np.array(self._counts, np.int64), np.array(self._values) - self._optimum
        error_levels = np.ceil(PER_DECADE * np.log10(np.maximum(errors, 1e-300)))
        count_levels = np.ceil(PER_DECADE * np.log10(counts))
        is_first_of_level = np.diff(error_levels, prepend=math.inf) != 0
        is_last_of_level = np.diff(count_levels, append=math.inf) != 0
        kept = is_first_of_level | is_last_of_level
        return Trace(
            counts[kept].tolist(), errors[kept].tolist(), self._count, self._optimum, self._best_x.tolist()
        )


@kernel
def _next_below(values: Floats, start: int, best: float) -> int:
    for row in range(start, len(values)):
        if values[row] < best:
            return row
    return len(values)


def in_process(run: Run) -> Trace:
    function = run.problem()
    optimizer, recorder = run.optimizer(function), Recorder(run, function)
    while recorder.left:
        ids, x = optimizer.ask(min(run.batch, recorder.left))
        values = function(x)
        optimizer.tell(ids, values)
        recorder.add(x, values)
    return recorder.trace()
