"""One search on a simulated pool of workers whose evaluations take random times.

Times are log-normal with sigma 1 and mean 1. The clock is workers x elapsed time: a pool that never idles
spends one unit on each evaluation, and waiting at a barrier costs.
"""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from asktell_bench.digits import printed
from asktell_bench.plots import TARGETS
from asktell_bench.problems import Floats, Problem


class Entrant(Protocol):
    def ask(self, count: int, /) -> tuple[Any, Floats]:
        """Ids and points for up to `count` idle workers. Workers that get none wait for the next result."""

    def tell(self, ids: Any, values: Floats, /) -> None:
        """One result."""


@dataclass(frozen=True)
class Finish:
    reached: Floats  # the clock when each target was first reached; infinite if it never was
    error: float
    evaluations: int


def durations(seed: int) -> Iterator[float]:
    rng = np.random.default_rng(seed)
    while True:
        yield from rng.lognormal(-0.5, 1.0, 1024).tolist()


def simulate(
    entrant: Entrant,
    problem: Problem,
    workers: int,
    budget: int,
    seed: int,
    slowdown: Callable[[float], float] | None = None,
    digits: int | None = None,
) -> Finish:
    """Run until the clock passes `budget` or the last of BBOB's targets is reached.

    `slowdown` gives a factor on an evaluation's time, from its value. With `digits` the entrant is told
    rounded values, and targets are still judged by the true ones.
    """
    times = durations(seed)
    unreached = TARGETS[::-1]
    reached: list[float] = []
    running: list[tuple[float, int, Any, Floats]] = []
    clock, error, started = 0.0, math.inf, 0
    while unreached:
        if idle := min(workers - len(running), budget - started):
            ids, x = entrant.ask(idle)
            values = problem(x)
            for i in range(len(x)):
                time = next(times) * (slowdown(values[i]) if slowdown else 1.0)
                heapq.heappush(running, (clock + workers * time, started, ids[i : i + 1], values[i : i + 1]))
                started += 1
        if not running or running[0][0] > budget:
            break
        clock, _, ids, values = heapq.heappop(running)
        entrant.tell(ids, printed(values, digits))
        error = min(error, values.item() - problem.optimum)
        while unreached and error <= unreached[-1]:
            unreached.pop()
            reached.append(clock)
    return Finish(np.array(reached + [math.inf] * len(unreached)), error, started - len(running))
