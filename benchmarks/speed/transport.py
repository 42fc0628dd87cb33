"""Throughput and latency through gRPC, with every reply waiting for its commit."""

import statistics

import optuna_proxy
from load import BOUNDS, LONG_BUDGET, Measured, Rows, drive, helper_server

import asktell

SHAPES = [(1, 1), (64, 1), (4, 256)]  # streams, candidates a message
ALGORITHMS = ["de", "alps", "eda", "auto"]
ROUNDS, SECONDS = 7, 0.75


def run() -> Rows:
    yield [
        "streams x candidates",
        "server",
        "evaluations/s",
        "of the limit",
        "median ms",
        "99th percentile ms",
    ]
    for streams, batch in SHAPES:
        rounds: dict[str, list[Measured]] = {name: [] for name in ["limit", *ALGORITHMS]}
        with helper_server("limit.py") as limit, asktell.embedded() as client:
            for algorithm in ALGORITHMS:
                client.create_study(algorithm, bounds=BOUNDS, algorithm=algorithm, budget=LONG_BUDGET, seed=1)
            for _ in range(ROUNDS):  # in turns, so that a drift in the machine's speed meets them all
                for name, results in rounds.items():
                    results.append(
                        drive(limit if name == "limit" else client.address, name, streams, batch, SECONDS)
                    )
        ceiling = statistics.median(result.rate for result in rounds["limit"])
        if (streams, batch) == (1, 1):
            rounds["Optuna"] = [optuna_proxy.measure(ROUNDS * SECONDS)]
        for name, results in rounds.items():
            rate = statistics.median(result.rate for result in results)
            pooled = Measured(latencies=[latency for result in results for latency in result.latencies])
            figures = [
                f"{rate:,.0f}",
                f"{rate / ceiling:.2f}",
                pooled.milliseconds(50),
                pooled.milliseconds(99),
            ]
            yield [f"{streams} x {batch}", name, *figures]
