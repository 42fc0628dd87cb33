"""The figures that the suites' protocols ask for, from the traces of repeated runs."""

import math
import statistics
from collections.abc import Mapping, Sequence

from asktell_bench.runs import Trace


def success_rate(traces: Sequence[Trace], error: float) -> float:
    return statistics.fmean(trace.error <= error for trace in traces)


def mean_of_successes(traces: Sequence[Trace], error: float) -> float:
    """The mean evaluations to this error of the runs that reached it; infinite if none did."""
    times = [trace.time_to(error) for trace in traces if trace.error <= error]
    return statistics.fmean(times) if times else math.inf


def mean_spent(traces: Sequence[Trace], error: float) -> float:
    """The mean evaluations to this error, with a run that failed counted in full."""
    return statistics.fmean(min(trace.time_to(error), trace.evaluations) for trace in traces)


def expected_running_time(traces: Sequence[Trace], error: float) -> float:
    """BBOB's ERT: the evaluations spent before this error was reached, per run that reached it."""
    rate = success_rate(traces, error)
    return mean_spent(traces, error) / rate if rate else math.inf


def deviation(values: Sequence[float]) -> float | None:
    return statistics.stdev(values) if len(values) > 1 and all(map(math.isfinite, values)) else None


def by_rank(values: Sequence[float]) -> list[float]:
    """The best, the quartiles and the worst: of 25 runs, the 1st, 7th, 13th, 19th and 25th."""
    ordered = sorted(values)
    best, lower, upper, worst = (ordered[round(share * (len(values) - 1))] for share in (0, 0.25, 0.75, 1))
    return [best, lower, statistics.median(values), upper, worst]


def mean_ranks(contests: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Each entrant's mean place, the least figure first. Equal figures share their places."""
    places: dict[str, list[float]] = {}
    for contest in contests:
        for name, figure in contest.items():
            ahead = sum(other < figure for other in contest.values())
            level = sum(other == figure for other in contest.values())
            places.setdefault(name, []).append(ahead + (level + 1) / 2)
    return {name: statistics.fmean(taken) for name, taken in places.items()}
