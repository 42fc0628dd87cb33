"""The race of `asktell bench race` for real: a server, and worker processes that sleep.

    python benchmarks/race_real.py --workers 32 --budget-per-dim 100 --seconds 0.25

Prints the score of the real run, and of simulated ones on the same instance.
"""

import argparse
import multiprocessing
import time

import numpy as np

import asktell
import asktell_bench

FUNCTIONS = range(1, 25)


def work(number, address, given, barrier, results):
    rng = np.random.default_rng(number)
    allowed = given.budget_per_dim * given.dim * given.seconds / given.workers
    with asktell.connect(address) as client:
        for function in FUNCTIONS:
            problem = asktell_bench.problem(f"bbob/f{function}", given.dim, instance=given.instance)
            study, errors = client.study(f"f{function}"), []
            barrier.wait()
            began = time.monotonic()
            while (trial := study.ask()) is not None:
                duration = given.seconds * rng.lognormal(-0.5, 1.0)
                if time.monotonic() + duration > began + allowed:
                    break  # it would end too late to count
                time.sleep(duration)
                value = problem(trial.x)
                study.tell(trial, value)
                if time.monotonic() <= began + allowed:
                    errors.append(value - problem.optimum)
            results.put((function, errors))


def real_errors(given):
    """Each function's errors that were on disk in time."""
    context = multiprocessing.get_context("spawn")
    barrier, results = context.Barrier(given.workers), context.Queue()
    errors = {function: [] for function in FUNCTIONS}
    with asktell.embedded() as client:
        for function in FUNCTIONS:
            # With room for the trials that are dropped at the end, for which an ask would wait.
            budget = 2 * given.budget_per_dim * given.dim
            client.create_study(f"f{function}", bounds=[(-5, 5)] * given.dim, budget=budget, seed=function)
        for number in range(given.workers):
            arguments = number, client.address, given, barrier, results
            context.Process(target=work, args=arguments, daemon=True).start()
        for _ in range(given.workers * len(FUNCTIONS)):
            function, found = results.get(timeout=120 + given.budget_per_dim * given.dim * given.seconds)
            errors[function] += found
    return list(errors.values())


def main():
    from asktell_bench.plots import TARGETS
    from asktell_bench.race import entrant_of, run_race

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--workers", type=int, default=32)
    parser.add_argument("--budget-per-dim", type=int, default=100)
    parser.add_argument("--instance", type=int, default=101)
    parser.add_argument("--seconds", type=float, default=0.25, help="the mean time of an evaluation")
    given = parser.parse_args()
    errors = real_errors(given)
    score = np.mean([[min(found) <= target for target in TARGETS] for found in errors])
    print(f"real: {score:.3f}, from {np.mean([len(found) for found in errors]):.0f} results a function")
    auto, scores = entrant_of("auto"), []
    for repeat in range(5):

        def make(problem, workers, budget, seed, repeat=repeat):
            return auto(problem, workers, 2 * budget, seed + 1000 * repeat)

        result = run_race("auto", make, given.dim, given.workers, given.budget_per_dim, [given.instance])
        scores.append(f"{result.score(given.budget_per_dim):.3f}")
    print(f"simulated, with five seeds: {', '.join(scores)}")


if __name__ == "__main__":
    main()
