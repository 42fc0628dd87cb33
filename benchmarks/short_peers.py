"""Other optimizers on the problems of `asktell bench short`, one evaluation at a time.

    pip install optuna torch greenlet
    python benchmarks/short_peers.py cobyqa optuna-tpe optuna-gp --half held-out --output short-results

`asktell bench short --output short-results` shows the saved scores beside its own. Runs that are in the
folder already are not made again.
"""

import argparse
import contextlib
import itertools
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from asktell.cli.common import console
from asktell_bench.digits import printed
from asktell_bench.short import HALVES, KINDS, problems, report
from asktell_bench.short.score import gap_of, score_of
from asktell_bench.tables import print_tables

# COBYQA's settings, which were chosen on the tuning half. Radii are shares of each range.
FIRST_RADIUS = 0.1  # on a box of reals
WIDE_FIRST_RADIUS = 0.25  # with constraints, or with values that are rounded
LAST_RADIUS = 1e-6  # then it restarts
MARGIN = 1e-5  # inside each scaled constraint: it converges from both sides, and only feasible points count
BARRIER = 1e6  # in place of a scaled output that is not finite


class BudgetSpent(Exception):
    pass


class Simulator:
    """Prints few digits, and answers a point that it has seen before at no cost."""

    def __init__(self, problem, budget, digits):
        self.problem, self.budget, self.digits = problem, budget, digits
        self.outputs = {}

    def __call__(self, x):
        """The objectives, then the constraints."""
        key = tuple(x)
        if key not in self.outputs:
            if len(self.outputs) == self.budget:
                raise BudgetSpent
            self.outputs[key] = printed(np.hstack(self.problem.evaluate(np.array([key])))[0], self.digits)
        return self.outputs[key]


def cobyqa(simulate, seed):
    """In the unit cube, from its centre and then from random points. Steps and choices are rounded."""
    problem, rng = simulate.problem, np.random.default_rng(seed)
    ranges = [(0, p.choices - 1, 1) if p.choices else (p.low, p.high, p.step) for p in problem.parameters]
    low, high, step = np.array(ranges, np.float64).T
    radius = WIDE_FIRST_RADIUS if problem.constraints or step.any() else FIRST_RADIUS

    def outputs(unit):
        return simulate(problem.space.nearest((low - step / 2 + unit * (high - low + step))[None])[0])

    # Its own first points give each output's scale, so that costs no evaluation.
    start, axes = np.full(problem.dim, 0.5), radius * np.eye(problem.dim)
    first = np.ma.masked_invalid([outputs(unit) for unit in (start, *(start + axes), *(start - axes))])
    scale = np.ma.masked_equal(first.std(axis=0), 0).filled(1.0)

    def scaled(unit):
        values = outputs(unit) / scale
        return np.where(np.isfinite(values), values, BARRIER)

    limits = NonlinearConstraint(lambda unit: scaled(unit)[1:], -np.inf, -MARGIN)
    for _ in range(simulate.budget):  # a run in a small discrete space may bring no new point
        minimize(
            lambda unit: scaled(unit)[0],
            start,
            method="COBYQA",
            bounds=Bounds(np.zeros(problem.dim), np.ones(problem.dim)),
            constraints=[limits] if problem.constraints else [],
            options={"initial_tr_radius": radius, "final_tr_radius": LAST_RADIUS},
        )
        start = rng.random(problem.dim)


def optuna_gp(simulate, seed):
    import optuna

    run_optuna(simulate, optuna.samplers.GPSampler(seed=seed, deterministic_objective=True))


def optuna_tpe(simulate, seed):
    import optuna

    run_optuna(simulate, optuna.samplers.TPESampler(seed=seed))


def run_optuna(simulate, sampler):
    import optuna

    def suggest(trial, name, parameter):
        if parameter.choices:
            return trial.suggest_categorical(name, range(parameter.choices))
        return trial.suggest_float(name, parameter.low, parameter.high, step=parameter.step or None)

    def objective(trial):
        x = [suggest(trial, f"x{i}", parameter) for i, parameter in enumerate(problem.parameters)]
        outputs = simulate(problem.space.nearest(np.array([x], np.float64))[0])
        if not np.isfinite(outputs).all():
            outputs = np.where(np.isfinite(outputs), outputs, np.inf)  # Optuna learns nothing from a NaN
        for i, value in enumerate(outputs[problem.objectives :]):
            trial.set_constraint(f"g{i}", value)
        return outputs[: problem.objectives].tolist()

    problem = simulate.problem
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * problem.objectives)
    # Repeated points are free, but a sampler that is stuck on one must end.
    study.optimize(objective, n_trials=simulate.budget * 3 // 2)


PEERS = {"cobyqa": cobyqa, "optuna-gp": optuna_gp, "optuna-tpe": optuna_tpe}


def run_peer(name, problem, budget, seed, digits):
    simulate = Simulator(problem, budget, digits)
    with contextlib.suppress(BudgetSpent):
        PEERS[name](simulate, seed)
    gap = gap_of(problem, np.array(list(simulate.outputs)))
    return report.Score(score_of(problem, gap), gap), len(simulate.outputs)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="+", choices=PEERS)
    parser.add_argument("--class", dest="kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--half", choices=HALVES, default="tuning")
    parser.add_argument("--budget", type=int, default=100)
    parser.add_argument("--digits", type=int, default=5)
    parser.add_argument("--runs", type=int, default=5, help="per problem, with seeds from 1")
    parser.add_argument("--output", type=Path, required=True, help="the folder to save the scores in")
    given = parser.parse_args()
    done = report.load(given.output)
    for seed, name, kind in itertools.product(range(1, given.runs + 1), given.names, given.kinds):
        for problem in problems(kind, given.half):
            entry = report.Entry(name, problem.name, given.budget, 1, given.digits, seed)
            if entry in done or (name == "cobyqa" and problem.objectives > 1):
                continue
            began = time.process_time()
            score, spent = run_peer(name, problem, given.budget, seed, given.digits)
            report.save(entry, score, given.output)
            cost = f"{spent} evaluations, {time.process_time() - began:.1f} s"
            print(f"{name}, {problem.name}, seed {seed}: gap {score.gap:.2g}; {cost}", flush=True)
    print_tables([report.summary(report.load(given.output))], console())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
