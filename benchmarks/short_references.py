"""Find the optima, median values and fronts by which the short race is scored, and store them.

python benchmarks/short_references.py [NAME ...]     # all problems by default
"""

import heapq
import json
import sys

import moocore
import numpy as np
from scipy.optimize import minimize

from asktell_bench.short import KINDS, ShortProblem, problems
from asktell_bench.short.score import REFERENCES, hypervolume
from optim_core.factory import create_in

MARGIN = 1e-10  # inside each constraint, so that a stored point is feasible on any machine
STORED_POINTS = 100  # of a front: as many as a run has, which shows what a run can reach


def with_margin(constraints: np.ndarray, margin: float) -> np.ndarray:
    """A constraint on whole numbers may be met exactly, and needs none."""
    return np.where(constraints == 0, 0, constraints + margin)


def search(problem: ShortProblem, algorithm: str, budget: int, seed: int) -> np.ndarray:
    """The feasible points of a long run."""
    optimizer = create_in(problem.space, algorithm, seed=seed, budget=budget, objectives=problem.objectives)
    found = []
    for _ in range(budget // 100):
        ids, x = optimizer.ask(100)
        values, constraints = problem.evaluate(x)
        violations = np.maximum(with_margin(constraints, MARGIN), 0).sum(axis=1)
        optimizer.tell(ids, values[:, 0] if problem.objectives == 1 else values, violations)
        found.append(x[(violations == 0) & np.isfinite(values).all(axis=1)])
    return np.concatenate(found)


def polish(problem: ShortProblem, point: np.ndarray, goal: int = 0, keep_others: bool = False) -> np.ndarray:
    """SLSQP on the real parameters for one objective. With `keep_others`, no other may get worse."""
    free = [i for i, p in enumerate(problem.parameters) if not (p.step or p.choices)]
    if not free:
        return point
    low, high = np.array([(problem.parameters[i].low, problem.parameters[i].high) for i in free]).T
    before = problem.evaluate(point[None])[0][0]
    scale = np.where(before == 0, 1, np.abs(before))

    def moved(unit: np.ndarray) -> np.ndarray:
        x = point.copy()
        x[free] = np.clip(low + unit * (high - low), low, high)
        return x[None]

    def slack(unit: np.ndarray) -> np.ndarray:
        values, constraints = problem.evaluate(moved(unit))
        gains = np.delete((before - values[0]) / scale, goal) if keep_others else []
        return np.concatenate([-with_margin(constraints[0], 100 * MARGIN), gains])

    found = minimize(
        lambda unit: problem.evaluate(moved(unit))[0][0, goal] / scale[goal],
        (point[free] - low) / (high - low),
        method="SLSQP",
        jac="3-point",
        bounds=[(0, 1)] * len(free),
        constraints=[{"type": "ineq", "fun": slack}] if problem.constraints or keep_others else [],
        options={"ftol": 1e-13, "maxiter": 30 if keep_others else 200},
    )
    return moved(found.x)[0]


def is_feasible(problem: ShortProblem, x: np.ndarray) -> np.ndarray:
    values, constraints = problem.evaluate(x)
    return (with_margin(constraints, MARGIN / 2) <= 0).all(axis=1) & np.isfinite(values).all(axis=1)


def best_of(problem: ShortProblem, x: np.ndarray) -> np.ndarray:
    x = x[is_feasible(problem, x)]
    return x[problem.evaluate(x)[0].argmin()]


def median_feasible(problem: ShortProblem) -> float:
    """Of 5,000 feasible random points or more; where they are rare, of those among 30 million."""
    rng, found = np.random.default_rng(0), []
    while sum(map(len, found)) < 5000 and len(found) < 600:
        found.append(problem.feasible_values(problem.sample(50_000, rng)))
    return float(np.median(np.concatenate(found)))


def optimum(problem: ShortProblem) -> dict[str, object]:
    runs = [search(problem, name, 30_000, seed) for name in ("lshade", "de", "cma") for seed in (1, 2)]
    bests = [best_of(problem, x) for x in runs if len(x)]
    bests += list(problem.sample(20, np.random.default_rng(0)))
    best = best_of(problem, np.array(bests + [polish(problem, point) for point in bests]))
    value = problem.feasible_values(best[None]).item()
    return {"optimum": value, "median": median_feasible(problem), "points": [best.tolist()]}


def front(problem: ShortProblem) -> dict[str, object]:
    x = np.concatenate([search(problem, "gde3", 100_000, seed) for seed in (1, 2)])
    x = x[moocore.is_nondominated(problem.evaluate(x)[0])]
    starts, goals = np.random.default_rng(0).permutation(x)[:300], range(problem.objectives)
    scattered = [*starts[:15], *problem.sample(30, np.random.default_rng(0))]
    starts = [*(polish(problem, point, goal) for point in scattered for goal in goals), *starts]
    polished = [polish(problem, point, goal, keep_others=True) for point in starts for goal in goals]
    x = np.concatenate([x, starts, polished])
    x = x[is_feasible(problem, x)]
    x = x[moocore.is_nondominated(problem.evaluate(x)[0])]
    values = problem.evaluate(x)[0]
    # A point that gains next to nothing in one objective at a great cost in another would stretch the scale.
    unit = (values - values.min(axis=0)) / np.ptp(values, axis=0)
    proper = values[moocore.is_nondominated(unit + 1e-4 * unit.sum(axis=1, keepdims=True))]
    ideal, nadir = values.min(axis=0), proper.max(axis=0)
    candidates = np.random.default_rng(0).permutation(len(x))[:2000]
    chosen = candidates[greedy_subset(values[candidates], ideal, nadir)]
    return {
        "ideal": ideal.tolist(),
        "nadir": nadir.tolist(),
        "hypervolume": hypervolume(values, ideal, nadir),
        "points": x[chosen].tolist(),
    }


def greedy_subset(values: np.ndarray, ideal: np.ndarray, nadir: np.ndarray) -> list[int]:
    """Rows that add most hypervolume. A row's gain only falls, so an outdated one is an upper bound."""
    chosen, volume = [], 0.0
    gains = [(-np.inf, row) for row in range(len(values))]
    while gains and len(chosen) < STORED_POINTS:
        _, row = heapq.heappop(gains)
        gain = hypervolume(values[[*chosen, row]], ideal, nadir) - volume
        if gains and gain < -gains[0][0]:
            heapq.heappush(gains, (-gain, row))
        else:
            chosen.append(row)
            volume += gain
    return chosen


def main(names: list[str]) -> None:
    stored = json.loads(REFERENCES.read_text("utf-8")) if names else {}
    for problem in (problem for kind in KINDS for problem in problems(kind)):
        if not names or problem.name in names:
            stored[problem.name] = found = optimum(problem) if problem.objectives == 1 else front(problem)
            figures = {key: value for key, value in found.items() if key != "points"}
            print(f"{problem.name}: {figures}, published {problem.published}", flush=True)
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in stored.items())
    REFERENCES.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
