"""What an ask of `auto` costs with 10 parameters and 10 constraints, and that the cost stops growing.

python benchmarks/ask_time.py
"""

import time

import numpy as np

import optim_core
from optim_core.space import Space
from optim_core.warmup import warm_up

DIM = CONSTRAINTS = 10
LOADS = np.random.default_rng(0).uniform(0, 1, (CONSTRAINTS, DIM)) ** 3


def simulate(x):
    """A weight, and stresses of which about half are at their limits in the best design."""
    return x.sum(axis=1), x**-2 @ LOADS.T / LOADS.sum(axis=1) - 1


def measure(workers, budget, marks):
    optimizer = optim_core.create(
        "auto", [0.3] * DIM, [3] * DIM, seed=1, budget=budget, constraints=CONSTRAINTS
    )
    out, seconds = [], []
    for results in range(1, marks[-1] + 1):
        while len(out) < workers:
            began = time.perf_counter()
            out.append(optimizer.ask(1))
            seconds.append(time.perf_counter() - began)
        ids, x = out.pop(0)
        values, constraints = simulate(x)
        optimizer.tell(ids, values, constraints=constraints)
        if results in marks:
            size = sum(array.nbytes for array in optimizer.state().values())
            print(
                f"| {workers} | {results:,} | {'models' if optimizer.is_slow else 'portfolio'} "
                f"| {1e3 * np.median(seconds):.3g} | {1e3 * max(seconds):.3g} | {size / 1e3:.0f} |"
            )
            seconds.clear()


if __name__ == "__main__":
    warm_up(Space.box([0] * 3, [1] * 3), "auto", {})
    print("| workers | results | search | median ask since the row above, ms | longest, ms | state, kB |")
    print("| --- " * 6 + "|")
    measure(1, 250, [100, 150, 200, 250])
    measure(8, 250, [100, 150, 200, 250])
    measure(8, 100_000, [150, 10_000, 30_000, 100_000])
