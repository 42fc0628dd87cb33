"""The simulator time that pruning saves, on a simulated solver whose early iterations predict its end.

python benchmarks/pruning.py [--runs 15] [--algorithms auto de random] [--workers 8]

A study without pruning runs its budget. One with a rule then runs until it has as good a value. Each
is charged the solver's iterations up to the moment when it first had that value.
"""

import argparse
import heapq
import math

import numpy as np

import asktell

DIM, ITERATIONS, REPORT_EVERY = 5, 100, 5
RULES = {"median": "median", "median of the best 3": {"median": True, "of_best": 3}}
GIVE_UP = 2.0  # times the time without pruning


class Solver:
    """What it prints starts up to four times too high and settles, at a rate that depends on the design."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self._optimum = rng.uniform(-3, 3, DIM)
        self._rotation = np.linalg.qr(rng.normal(size=(DIM, DIM)))[0]

    def printed(self, x, iteration):
        z = self._rotation @ (x - self._optimum)
        end = np.logspace(0, 1, DIM) @ z**2 + 2 * (1 - np.cos(2 * z)).sum()
        rate = 0.06 + 0.015 * math.sin(x.sum())
        transient = 3 * math.exp(-rate * iteration) * (1 + 0.1 * math.sin(iteration + 5 * x[0]))
        return float(f"{end * (1 + transient * (iteration < ITERATIONS)):.5g}")


def records(study, solver, workers, target=-math.inf, most_time=math.inf):
    """Each new best value, with the iterations of all workers until then."""
    running, spent, now, found = [], 0, 0.0, [(math.inf, 0)]
    while found[-1][0] > target and spent < most_time:
        status = study.status()
        for k in range(min(workers - len(running), status.budget - status.finished - status.pending)):
            trial = study.ask()
            heapq.heappush(running, (now + 1 + k / workers, trial.id, REPORT_EVERY, trial))
        if not running:
            break
        while True:
            now, _, iteration, trial = heapq.heappop(running)
            spent, value = spent + REPORT_EVERY, solver.printed(trial.x, iteration)
            if iteration == ITERATIONS:
                study.tell(trial, value)
                found += [(value, spent)] * (value < found[-1][0])
                break
            if study.definition.HasField("pruning") and study.report_progress(trial, iteration, value):
                break
            heapq.heappush(running, (now + 1, trial.id, iteration + REPORT_EVERY, trial))
    return found


def compare(client, algorithm, seed, arguments):
    """For each rule: its time over that without pruning, and the share of trials that it pruned."""
    solver, settings = Solver(seed), {"bounds": [(-5, 5)] * DIM, "algorithm": algorithm, "seed": seed}
    study = client.create_study("solver", budget=arguments.budget, **settings)
    value, time = records(study, solver, arguments.workers)[-1]
    study.delete()
    figures = []
    for rule in RULES.values():
        study = client.create_study("solver", budget=3 * arguments.budget, pruning=rule, **settings)
        reached, spent = records(study, solver, arguments.workers, value, GIVE_UP * time)[-1]
        status = study.status()
        figures.append((spent / time if reached <= value else math.inf, status.pruned / status.finished))
        study.delete()
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=15)
    parser.add_argument("--algorithms", nargs="+", default=["auto", "de", "random"])
    parser.add_argument("--workers", type=int, default=8)
    parser.add_argument("--budget", type=int, default=100)
    arguments = parser.parse_args()
    print("| algorithm | rule | time with pruning / without: median | quartiles | trials pruned |")
    print("| --- " * 5 + "|")
    with asktell.embedded() as client:
        for algorithm in arguments.algorithms:
            runs = [compare(client, algorithm, seed, arguments) for seed in range(arguments.runs)]
            for rule, (ratios, shares) in zip(RULES, np.transpose(runs, (1, 2, 0)), strict=True):
                low, median, high = np.quantile(ratios, [0.25, 0.5, 0.75], method="nearest")
                figures = f"{median:.2f} | {low:.2f} to {high:.2f} | {shares.mean():.0%}"
                print(f"| {algorithm} | {rule} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
