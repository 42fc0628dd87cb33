"""`auto` in the BBOB race with a part taken out, or in harder conditions.

python benchmarks/race_variants.py auto no-lines no-budget --workers 32
"""

from collections import deque

import numpy as np
from race_peers import main

import optim_core
from asktell_bench.race import entrant_of

auto = entrant_of("auto")


def without(name):
    def make(*race):
        optimizer = auto(*race)
        search = optimizer.algorithm.successor
        search.parts = [part for part in search.parts if part.name != name]
        for part in search.parts:
            if name == "surrogate" and hasattr(part, "run"):
                part.run.has_surrogate = False
        return optimizer

    return make


def without_budget(problem, workers, budget, seed):
    return optim_core.create("auto", problem.lower, problem.upper, seed=seed)


class UnevenRanges:
    """The widest range is 1e9 times the narrowest, and none is centred on 0."""

    def __init__(self, problem, workers, budget, seed):
        self.unit = np.geomspace(1e-4, 1e5, problem.dim)
        box = (problem.lower + 7) * self.unit, (problem.upper + 7) * self.unit
        self.optimizer = optim_core.create("auto", *box, seed=seed, budget=budget)
        self.tell = self.optimizer.tell

    def ask(self, count):
        ids, x = self.optimizer.ask(count)
        return ids, x / self.unit - 7


class GoodIsSlow:
    """The best of the last 100 points takes 10 times as long as the worst. Even ranks average to 1."""

    def __init__(self):
        self.recent = deque(maxlen=100)

    def __call__(self, value):
        self.recent.append(value := float(value))
        beaten = sum(other > value for other in self.recent) / len(self.recent)
        return 10**beaten * np.log(10) / 9


VARIANTS = {
    "auto": auto,
    **{f"no-{name}": without(name) for name in ("lines", "descents", "narrow", "surrogate")},
    "no-budget": without_budget,
    "uneven-ranges": UnevenRanges,
    "good-is-slow": auto,
}

if __name__ == "__main__":
    main(VARIANTS, __doc__, {"good-is-slow": GoodIsSlow})
