"""After widening a bound on a converged study, how soon the new optimum is reached, beside a cold start.

python benchmarks/widening.py [--seeds 5] [--algorithm auto] [--first 150 600]
"""

import argparse
import heapq
import itertools
import math

import numpy as np

import asktell

DIM, WORKERS = 5, 8
WIDE = [(-5.0, 5.0)] * DIM
NARROW = [(-5.0, 0.0), *WIDE[1:]]
PRECISION = 1e-4


def problems(seed):
    """Each has its minimum, 0, beyond the narrow box's first bound."""
    rng = np.random.default_rng(seed)
    optimum = np.r_[rng.uniform(1, 4), rng.uniform(-3, 3, DIM - 1)]
    rotation = np.linalg.qr(rng.normal(size=(DIM, DIM)))[0]

    def ellipsoid(x):
        return np.logspace(0, 2, DIM) @ (rotation @ (x - optimum)) ** 2

    def saturating(x):
        return np.log1p(np.logspace(0, 1, DIM) * (rotation @ (x - optimum)) ** 2).sum()

    def valley(x):
        z = 1 + (x - optimum) / 2
        return (10 * (z[1:] - z[:-1] ** 2) ** 2 + (1 - z[:-1]) ** 2).sum()

    return {"ellipsoid": ellipsoid, "saturating": saturating, "curved valley": valley}


def evaluations_until(study, f, target, seed):
    """Workers with uneven run times, on a simulated clock. The simulator prints five digits."""
    rng, running, now = np.random.default_rng(seed), [], 0.0
    for count in itertools.count(1):
        status = study.status()
        for _ in range(min(WORKERS - len(running), status.budget - status.finished - status.pending)):
            trial = study.ask()
            heapq.heappush(running, (now + rng.uniform(0.5, 1.5), trial.id, trial))
        if not running:
            return math.inf
        now, _, trial = heapq.heappop(running)
        study.tell(trial, value := float(f"{f(trial.x):.5g}"))
        if value <= target:
            return count


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--algorithm", default="auto")
    parser.add_argument("--first", type=int, nargs="+", default=[150, 600], help="budgets before the edit")
    parser.add_argument("--further", type=int, default=400, help="the budget after it, and of the cold start")
    arguments = parser.parse_args()
    print("| problem | cold start | " + " | ".join(f"widened after {n}" for n in arguments.first) + " |")
    print("| --- " * (2 + len(arguments.first)) + "|")
    with asktell.embedded() as client:
        for name in problems(0):
            counts = []
            for seed, first in itertools.product(range(arguments.seeds), [0, *arguments.first]):
                f, settings = problems(seed)[name], {"algorithm": arguments.algorithm, "seed": seed}
                bounds, budget = (NARROW, first) if first else (WIDE, arguments.further)
                study = client.create_study("widening", bounds=bounds, budget=budget, **settings)
                if first:
                    evaluations_until(study, f, -math.inf, seed)
                    study.update(bounds=WIDE, budget=first + arguments.further)
                counts.append(evaluations_until(study, f, PRECISION, seed))
                study.delete()
            columns = np.reshape(counts, (arguments.seeds, -1)).T
            cells = [f"{np.median(c):.0f} ({c.min():.0f} to {c.max():.0f})" for c in columns]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
