"""`auto` beside DFO-LS on regressions with known answers, and its standard errors beside the known ones.

pip install ".[peers]"
python benchmarks/calibration.py nist simulated --seeds 5
"""

import argparse
import contextlib
import itertools
import warnings
from collections import defaultdict

import dfols
import numpy as np

from asktell_bench.calibration import nist, simulated
from asktell_bench.calibration.runs import run

SUITES = {"nist": nist, "simulated": simulated}
CONVERGED = 0.1  # standard errors from the answer
FAILED = 1e50  # in place of a residual that is not finite, which would end DFO-LS
# Ways to set DFO-LS up. The table has each, so that the best can be compared.
PEERS = {
    "DFO-LS": {},
    "DFO-LS, restarts": {"user_params": {"restarts.use_restarts": True}, "rhoend": 1e-5},
    "DFO-LS, noise": {"objfun_has_noise": True},
}


def dfo_ls(problem, box, budget, seed, digits, rounding, settings):
    points = []

    def residuals(x):
        points.append(x.copy())
        return np.nan_to_num(problem.residuals(x, digits, rounding), nan=FAILED).clip(-FAILED, FAILED)

    np.random.seed(seed)
    with warnings.catch_warnings(), contextlib.suppress(np.linalg.LinAlgError):
        warnings.simplefilter("ignore")
        dfols.solve(
            residuals, problem.starts[0], bounds=problem.box(box), maxfun=budget, scaling_within_bounds=True,
            do_logging=False, **settings,
        )  # fmt: skip
    return np.array(points[:budget])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--boxes", nargs="+", default=["signed", "wide"])
    parser.add_argument("--rounding", nargs="+", default=["outputs", "residuals"])
    parser.add_argument("--workers", nargs="+", type=int, default=[1, 8])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--budget", type=int, default=100)
    parser.add_argument("--digits", type=int, default=5)
    given = parser.parse_args()
    for suite in given.suites:
        print(f"\n{suite}: the share of targets reached (and of runs within {CONVERGED} standard errors)")
        results, misses = defaultdict(list), defaultdict(list)
        problems = [SUITES[suite].load(name) for name in SUITES[suite].MODELS]
        for problem, box, rounding, seed in itertools.product(
            problems, given.boxes, given.rounding, range(1, given.seeds + 1)
        ):
            found = {
                name: dfo_ls(problem, box, given.budget, seed, given.digits, rounding, settings)
                for name, settings in PEERS.items()
            }
            for workers in given.workers:
                fit = run(problem, box, given.budget, workers, seed, given.digits, rounding)
                found[f"auto, {workers} at a time"] = fit.points
                if problem.distance(fit.best) < CONVERGED:
                    # Terms of a sum can swap places, so both lists are sorted.
                    errors = np.sort(fit.uncertainty().standard_errors) / np.sort(problem.standard_errors)
                    misses[problem.name].append(np.abs(errors - 1).max())
            for name, points in found.items():
                outcome = problem.score(points), min(map(problem.distance, points)) < CONVERGED
                results[problem.name, name].append(outcome)
                results["all", name].append(outcome)
        print(f"{'':12}" + "".join(f"{name:>20}" for name in found) + "  standard errors: within 5%, worst")
        misses["all"] = list(itertools.chain(*misses.values()))
        for row in [*(problem.name for problem in problems), "all"]:
            cells = "".join(
                "{:13.3f} ({:.2f})".format(*np.mean(results[row, name], axis=0)) for name in found
            )
            own = np.array(misses[row])
            errors = f"  {np.sum(own <= 0.05)} of {len(own)}, {own.max():.1%}" if len(own) else ""
            print(f"{row:12}{cells}{errors}")


if __name__ == "__main__":
    main()
