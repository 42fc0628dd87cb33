"""`auto` beside COBYQA on smooth problems with rules that are known beforehand.

python benchmarks/rules.py mixture --seeds 5

Each seed is another instance of each objective. A run succeeds when a candidate's exact value is within 1e-4
of the optimum, which SLSQP finds from 20 starts. The optimizers see the values with five digits.
"""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint, minimize

from asktell_proto.settings.definition import define
from asktell_server.study.definition import make_space
from asktell_server.study.rules import make_rules
from optim_core.factory import create_in

TOLERANCE = 1e-4


@dataclass
class Region:
    """Within the unit box."""

    dim: int
    rules: list[str]
    constraints: list
    size: float = 1.0  # of a typical coordinate


def ordering(dim):
    return LinearConstraint(np.eye(dim - 1, dim) - np.eye(dim - 1, dim, 1), ub=0)


def total(dim):
    return " + ".join(f"x{i}" for i in range(dim))


REGIONS = {
    "mixture": Region(
        6,
        [f"{total(6)} == 1", "x0 <= x1"],
        [LinearConstraint(np.ones(6), 1, 1), LinearConstraint([1, -1, 0, 0, 0, 0], ub=0)],
        1 / 3,
    ),
    "ordered": Region(6, [" <= ".join(f"x{i}" for i in range(6))], [ordering(6)]),
    "millionth": Region(6, [f"{total(6)} <= 0.3"], [LinearConstraint(np.ones(6), ub=0.3)], 0.1),
    "curved": Region(
        5,
        ["x0 * x1 <= 0.1", "x2^2 + x3^2 + x4^2 <= 0.5"],
        [NonlinearConstraint(lambda x: [x[0] * x[1], x[2:] @ x[2:]], -np.inf, [0.1, 0.5])],
    ),
}


def objectives(region, seed):
    """Their unconstrained minima lie anywhere, so rules and bounds are active at some optima."""
    random, dim, size = np.random.default_rng(seed), region.dim, region.size
    centre = random.uniform(0, size, dim)
    rotation = np.linalg.qr(random.normal(size=(dim, dim)))[0]
    weights, effects = np.geomspace(1, 100, dim), random.normal(size=dim)

    def turned(x):
        return rotation @ (x - centre) / size

    def rosenbrock(z):
        return float((10 * (z[1:] - z[:-1] ** 2) ** 2 + (z[:-1] - 1) ** 2).sum())

    return {
        "sphere": lambda x: float(((x - centre) ** 2).sum() / size**2),
        "ellipsoid": lambda x: float(weights @ turned(x) ** 2) / 20,
        "exponential": lambda x: float((np.exp(turned(x)) - turned(x) - 1).sum()),
        "entropy": lambda x: float((x / size + 0.05) @ (np.log(x / size + 0.05) + 0.5 * effects)),
        "valley": lambda x: rosenbrock(1 + (x - centre) / size) / 10,
        "peak": lambda x: float(-1 / (1 + turned(x) @ turned(x))),
    }


def optimum(region, objective):
    starts = np.random.default_rng(0).uniform(0, region.size, (20, region.dim))
    settings = {"bounds": [(0, 1)] * region.dim, "constraints": region.constraints, "tol": 1e-13}
    results = [minimize(objective, start, method="SLSQP", **settings) for start in starts]
    return min(result.fun for result in results if result.success)


def printed(value):
    return float(f"{value:.4e}")


def setting(region):
    parameters = {f"x{i}": {"low": 0, "high": 1} for i in range(region.dim)}
    definition = define("rules", {"parameters": parameters, "rules": region.rules})
    space = make_space(definition.parameters)
    return space, make_rules(definition, space)


def run_asktell(region, objective, target, budget, seed, workers, algorithm):
    """The evaluations until the target, or infinity. Results return in a random order."""
    space, rules = setting(region)
    optimizer = create_in(space, algorithm, seed=seed, budget=budget, rules=rules)
    random, out = np.random.default_rng(seed), list(zip(*optimizer.ask(workers), strict=True))
    for count in range(1, budget + 1):
        id, x = out.pop(random.integers(len(out)))
        if (value := objective(x)) <= target:
            return count
        optimizer.tell([id], [printed(value)])
        if count + len(out) < budget:
            out += zip(*optimizer.ask(1), strict=True)
    return np.inf


def run_cobyqa(region, objective, target, budget):
    """It evaluates points that break the rules too. They count, and cannot be the answer."""
    rules, points = setting(region)[1], []

    def recorded(x):
        points.append(x.copy())
        return printed(objective(x))

    start = np.linspace(0.4, 0.6, region.dim) * region.size
    options = {"maxfev": budget, "initial_tr_radius": 0.3 * region.size}
    bounds = [(0, 1)] * region.dim
    minimize(recorded, start, method="COBYQA", bounds=bounds, constraints=region.constraints, options=options)
    x = np.array(points)
    excess = rules.linearized(x, rules.is_real)[0]
    is_allowed = (np.where(rules.is_equality, np.abs(excess), excess) <= 1e-6).all(axis=1)
    hits = np.flatnonzero(is_allowed & (np.array([objective(point) for point in x]) <= target))
    return hits[0] + 1 if len(hits) else np.inf


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("regions", nargs="+", choices=REGIONS)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--budget", type=int, default=100)
    parser.add_argument("--algorithm", default="auto")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    budget, algorithm = arguments.budget, arguments.algorithm
    print(
        f"| rules | objective | {algorithm}, 1 worker | {algorithm}, 8 workers | COBYQA |\n"
        + "| --- " * 5
        + "|"
    )
    for name in arguments.regions:
        region, counts = REGIONS[name], {}
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds):
            for kind, objective in objectives(region, seed).items():
                problem = region, objective, optimum(region, objective) + TOLERANCE, budget
                runs = [run_asktell(*problem, seed, workers, algorithm) for workers in (1, 8)]
                counts.setdefault(kind, []).append([*runs, run_cobyqa(*problem)])
        for kind, rows in (counts | {"all": np.vstack(list(counts.values()))}).items():
            cells = [
                f"{np.isfinite(c).sum()}/{len(c)}, median {np.median(c):.0f}" for c in np.transpose(rows)
            ]
            print(f"| {name} | {kind} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
