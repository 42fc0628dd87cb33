"""Other optimizers in `asktell bench race`.

    pip install cma nevergrad optuna cmaes
    python benchmarks/race_peers.py pycma --workers 32 --budget-per-dim 1000 --output race-results

`asktell bench race --output race-results` shows the saved results beside its own. Each peer starts as `auto`
does, at the centre with a spread of a fifth of the range, and is told the pool's size.
"""

import argparse
import itertools
import math
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from asktell_bench.parsing import parse_functions, parse_instances
from asktell_bench.race import run_race, save

SPREAD = 0.2


def population_for(dim, workers):
    return max(4 + int(3 * math.log(dim)), workers)


class Pycma:
    """Generational, with a population that fills the pool and doubles at each restart."""

    def __init__(self, problem, workers, budget, seed):
        self.problem, self.rng = problem, np.random.default_rng(seed)
        self.begin((problem.lower + problem.upper) / 2, population_for(problem.dim, workers))

    def begin(self, centre, population):
        import cma

        lower, upper = self.problem.lower, self.problem.upper
        seed = int(self.rng.integers(1, 2**31))
        options = {"bounds": [lower, upper], "popsize": population, "seed": seed, "verbose": -9}
        self.strategy = cma.CMAEvolutionStrategy(centre, SPREAD * (upper[0] - lower[0]), options)
        self.breed()

    def breed(self):
        self.points = self.strategy.ask()
        self.values, self.issued = {}, 0

    def ask(self, count):
        ids = list(range(self.issued, min(self.issued + count, len(self.points))))
        self.issued += len(ids)
        return ids, np.array([self.points[i] for i in ids]).reshape(-1, self.problem.dim)

    def tell(self, ids, values):
        self.values[ids[0]] = values.item()
        if len(self.values) < len(self.points):
            return
        self.strategy.tell(self.points, [self.values[i] for i in range(len(self.points))])
        if self.strategy.stop():
            self.begin(self.rng.uniform(self.problem.lower, self.problem.upper), 2 * len(self.points))
        else:
            self.breed()


class Nevergrad:
    """Its CMA, which has no barrier, with a population the size of the pool."""

    def __init__(self, problem, workers, budget, seed):
        import nevergrad as ng

        space = ng.p.Array(init=(problem.lower + problem.upper) / 2).set_bounds(problem.lower, problem.upper)
        space.set_mutation(sigma=SPREAD * (problem.upper[0] - problem.lower[0]))
        space.random_state = np.random.RandomState(seed)
        np.random.seed(seed)
        kind = ng.families.ParametrizedCMA(popsize=population_for(problem.dim, workers))
        self.optimizer = kind(space, budget=budget, num_workers=workers)

    def ask(self, count):
        candidates = [self.optimizer.ask() for _ in range(count)]
        return candidates, np.array([candidate.value for candidate in candidates])

    def tell(self, ids, values):
        self.optimizer.tell(ids[0], values.item())


class Optuna:
    """Its CMA-ES sampler on in-memory storage, with a population the size of the pool."""

    def __init__(self, problem, workers, budget, seed):
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        sampler = optuna.samplers.CmaEsSampler(seed=seed, popsize=population_for(problem.dim, workers))
        self.study = optuna.create_study(sampler=sampler)
        bounds = enumerate(zip(problem.lower, problem.upper, strict=True))
        self.space = {f"x{i:03}": optuna.distributions.FloatDistribution(*ends) for i, ends in bounds}

    def ask(self, count):
        trials = [self.study.ask(self.space) for _ in range(count)]
        return trials, np.array([[trial.params[name] for name in self.space] for trial in trials])

    def tell(self, ids, values):
        self.study.tell(ids[0], values.item())


PEERS = {"pycma": Pycma, "nevergrad": Nevergrad, "optuna": Optuna}


def main(entrants, description, slowdowns=()):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="+", choices=entrants)
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--workers", type=int, nargs="+", default=[1, 32, 256])
    parser.add_argument("--budget-per-dim", type=int, default=1000)
    parser.add_argument("--instances", type=parse_instances, default="101-105")
    parser.add_argument("--functions", type=partial(parse_functions, "bbob"), default="1-24")
    parser.add_argument("--output", type=Path, help="a folder to save the results in")
    given = parser.parse_args()
    for workers, name in itertools.product(given.workers, given.names):
        race = given.dim, workers, given.budget_per_dim, given.instances, given.functions
        result = run_race(name, entrants[name], *race, dict(slowdowns).get(name, lambda: None))
        if given.output:
            save(result, given.output)
        scores = ", ".join(f"{result.score(b):.3f} at {b:,} D" for b in result.checkpoints())
        print(f"{name}, {workers} workers: {scores}; {result.microseconds:.0f} µs each", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(PEERS, __doc__)
