"""How true and how quick `explain` is.

python benchmarks/explain.py importance        total Sobol indices, beside Optuna's default importance
python benchmarks/explain.py effects [SEEDS]   an added parameter without effect, and pure noise
python benchmarks/explain.py time              through a server, and the delay of asks meanwhile
"""

import sys
import threading
import time
from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import asktell
from asktell_bench.digits import printed
from asktell_bench.short import catalog
from asktell_bench.short.problem import ShortProblem, real
from asktell_bench.short.runs import run
from optim_core.explain import Evidence, Output, explain
from optim_core.factory import create_in

PROBLEMS = {problem.name: problem for kind in catalog.KINDS for problem in catalog.problems(kind)}
# The constants of `explain` were chosen on the first five of these, among others, and not on the rest.
SEARCHED = (
    *("Branin", "Rosenbrock", "Hartmann 6", "Ackley", "spring"),
    *("six-hump camel", "gas compressor", "Powell singular", "Trid", "cantilever", "beam profile"),
)


def ishigami(a, b, c):
    return [np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)]


def wing_weight(area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint):
    """Forrester, Sobester and Keane, "Engineering Design via Surrogate Modelling", 2008."""
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    return [
        0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load * gross) ** 0.49 + area * paint
    ]


WING = (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500)
SAMPLED = (
    ShortProblem("Ishigami", "", [real(-np.pi, np.pi)] * 3, ishigami),
    ShortProblem("wing weight", "", [real(*ends) for ends in (*WING, (0.025, 0.08))], wing_weight),
)


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells):
    row(*cells)
    row(*["---"] * len(cells))


def evidence(problem, x, values, constraints):
    objectives = [Output(f"f{k}") for k in range(values.shape[1])]
    limits = [Output(f"g{k}") for k in range(constraints.shape[1])]
    y = printed(np.hstack([values, constraints]), 5)
    return Evidence(problem.space, objectives, limits, np.arange(1, len(x) + 1), x, y)


def true_indices(problem):
    """Of the function itself, from 65,536 points for each parameter."""
    base, other = (problem.sample(2**16, np.random.default_rng(seed)) for seed in (0, 1))
    if problem.space.is_plain:
        shares = np.hsplit(qmc.Sobol(2 * problem.dim, rng=0).random_base2(16), 2)
        base, other = (qmc.scale(half, problem.space.lower, problem.space.upper) for half in shares)
    values, indices = problem.evaluate(base)[0][:, 0], {}
    for k, parameter in enumerate(problem.space.parameters):
        moved = problem.evaluate(np.where(np.arange(problem.dim) == k, other, base))[0][:, 0]
        indices[parameter.name] = np.mean((moved - values) ** 2) / (2 * values.var())
    return indices


def optuna_importances(problem, x, values):
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    ranges = {p.name: optuna.distributions.FloatDistribution(p.low, p.high) for p in problem.space.parameters}
    study = optuna.create_study()
    for row, value in zip(x.tolist(), printed(values[:, 0], 5).tolist(), strict=True):
        params = dict(zip(ranges, row, strict=True))
        study.add_trial(optuna.trial.create_trial(params=params, distributions=ranges, value=value))
    fanova = optuna.importance.FanovaImportanceEvaluator(seed=0)
    return [optuna.importance.get_param_importances(study, evaluator=each) for each in (None, fanova)]


def importance(seeds=10):
    print("| function | asktell | its least R² | Optuna's default | Optuna's fANOVA |\n" + "| --- " * 5 + "|")
    for problem in SAMPLED:
        truth, errors, qualities = true_indices(problem), [], []
        for seed in range(seeds):
            x = create_in(problem.space, "sobol", seed=seed).ask(256)[1]
            values, constraints = problem.evaluate(x)
            ours = explain(evidence(problem, x, values, constraints)).outputs[0]
            shares = ours.importance, *optuna_importances(problem, x, values)
            errors.append(
                [max(abs(found.get(name, np.inf) - truth[name]) for name in truth) for found in shares]
            )
            qualities.append(ours.quality)
        worst = np.max(errors, axis=0)
        print(f"| {problem.name} | {worst[0]:.3f} | {min(qualities):.4f} | {worst[1]:.3f} | {worst[2]:.3f} |")


def with_idle_parameter(problem):
    return replace(
        problem, parameters=[*problem.parameters, real(0, 1)], formula=lambda *x: problem.formula(*x[:-1])
    )


def verdicts(problem, truth, x):
    """What an account of these trials gets right and wrong. The last parameter has no effect."""
    values, constraints = problem.evaluate(x)
    account = explain(evidence(problem, x, values, constraints))
    names, first, best = list(truth), account.outputs[0], account.best_id - 1
    said = " ".join(s.partition(" no measurable effect")[0] for s in account.advice if "no measurable" in s)
    said = said.replace(",", "").split()
    counts = Counter(named=names[-1] in said, wrongly_named=any(name in said for name in names[:-1]))
    if first.importance and not first.is_compressed:
        counts["shares"] = 1
        counts["error"] = max(abs(share - truth[name]) for name, share in first.importance.items())
    spreads = constraints.std(axis=0)
    for name, ends in account.ranges.items():
        moved = np.tile(x[best], (21, 1))
        moved[:, names.index(name)] = np.linspace(*ends, 21)
        there, limits = problem.evaluate(problem.space.nearest(moved))
        is_dear = (there[:, 0] - values[best, 0]).max() > 2 * account.range_cost
        counts.update(ranges=name != names[-1], wrong_ranges=bool(is_dear or (limits > 1e-3 * spreads).any()))
    return counts


def noise_claims(workers, seed):
    random = np.random.default_rng(seed)
    problem = ShortProblem(
        "noise", "", [real(0, 1)] * (2 + seed % 7), lambda *x: [random.normal(size=len(x[0]))]
    )
    optimizer, out, x, y = create_in(problem.space, seed=seed, budget=100), [], [], []
    while len(x) < 100:
        out += [optimizer.ask() for _ in range(min(workers, 100 - len(x)) - len(out))]
        ids, point = out.pop(random.integers(len(out)))
        x.append(point), y.append(problem.evaluate(point)[0])
        optimizer.tell(ids, y[-1][:, 0])
    account = explain(evidence(problem, np.vstack(x), np.vstack(y), np.empty((100, 0))))
    first = account.outputs[0]
    is_silent = account.advice[0].startswith("The data cannot tell")
    return bool(
        first.importance or first.without_effect or account.ranges or account.active_bounds or not is_silent
    )


def effects(seeds=20, names=SEARCHED):
    header("problem", "workers", "named", "wrongly named", "with shares", "error", "ranges", "wrong ranges")
    for name in names:
        problem = with_idle_parameter(PROBLEMS[name])
        truth = true_indices(problem)
        for workers in (1, 8):
            total = Counter()
            for seed in range(100, 100 + seeds):
                total.update(verdicts(problem, truth, run(problem, "auto", 100, workers, seed).points))
            error = f"{total['error'] / total['shares']:.2f}" if total["shares"] else ""
            counts = [int(total[key]) for key in ("wrongly_named", "shares", "ranges", "wrong_ranges")]
            row(name, workers, f"{total['named']:d} of {seeds}", *counts[:2], error, *counts[2:])
    for workers in (1, 8):
        claims = sum(noise_claims(workers, seed) for seed in range(seeds))
        print(f"Pure noise, {workers} workers: something is claimed in {claims} of {seeds} runs.")


def ask_seconds(study, keep_asking):
    seconds = []
    while keep_asking(len(seconds)):
        began = time.perf_counter()
        batch = study.ask_batch(1)
        seconds.append(time.perf_counter() - began)
        study.tell_batch(batch, [1e9])
    return f"{1e3 * np.median(seconds):.1f}, {1e3 * max(seconds):.0f}"


def timing(sizes=((1000, 0), (1000, 10), (100_000, 0), (1_000_000, 0))):
    """A server's first explanation also loads SciPy, so each size has a server of its own."""
    print(
        "| trials | constraints | seconds | R² | ask alone (ms): median, most | ask meanwhile |\n"
        + "| --- " * 6
        + "|"
    )
    weights = np.geomspace(1, 0.01, 20)
    loads = np.random.default_rng(0).uniform(0, 1, (10, 20)) ** 4
    for count, limits in sizes:
        with asktell.embedded() as client:
            names = [f"g{k}" for k in range(limits)]
            study = client.create_study("s", bounds=[(0, 1)] * 20, algorithm="de", seed=1, constraints=names)
            for _ in range(count // (size := min(count // 20, 2000))):
                batch = study.ask_batch(size)
                values = (batch.x - 0.3) ** 2 @ weights + 0.1 * np.sin(5 * batch.x[:, 0] * batch.x[:, 1])
                excess = 0.2 - batch.x @ loads[:limits].T / loads[:limits].sum(axis=1)
                study.tell_batch(batch, values, constraints=excess if limits else None)
            began = time.perf_counter()
            account = study.explain()
            seconds = time.perf_counter() - began
            other = client.create_study("other", bounds=[(0, 1)] * 20, algorithm="de")
            alone = ask_seconds(other, lambda done: done < 500)
            study.exclude(1)  # or the last reply would do
            (thread := threading.Thread(target=study.explain)).start()
            meanwhile = ask_seconds(other, lambda done, thread=thread: thread.is_alive() or not done)
            print(
                f"| {count:,} | {limits} | {seconds:.1f} | {account.quality:.3f} | {alone} | {meanwhile} |",
                flush=True,
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        {"importance": importance, "effects": effects, "time": timing}[sys.argv[1]](*map(int, sys.argv[2:]))
