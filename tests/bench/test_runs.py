"""Traces, and the measures that are taken from them."""

import math

import numpy as np
import pytest

from asktell_bench import measures
from asktell_bench.runs import Recorder, Run, Trace, in_process


def run_of(function="cec2005/f1", budget=20_000, batch=7, stop=1e-8, **others):
    return Run(function, 10, "de", {"population": 20}, 1, budget, batch, stop, **others)


def record(run, values):
    recorder = Recorder(run, run.problem())
    for start in range(0, len(values), run.batch):
        if recorder.left:
            batch = values[start : start + run.batch]
            recorder.add(batch[:, None], batch)
    return recorder.trace()


def reaching(count, evaluations):
    """A run that got to an error of 0 at this count, or to 5 only."""
    return (
        Trace([1, count], [9.0, 0.0], evaluations, 0, []) if count else Trace([1], [5.0], evaluations, 0, [])
    )


def test_a_thinned_trace_is_exact_at_checkpoints_and_targets():
    values = np.geomspace(1e3, 1e-7, 20_000) * np.random.default_rng(1).uniform(1, 1.01, 20_000)
    trace, best = record(run_of("yao/f1"), values), np.minimum.accumulate(values)
    assert len(trace.counts) < 200
    for count in (1, 10, 1000, 10_000, 20_000):
        assert trace.error_at(count) == best[count - 1]
    for target in (10.0 ** (exponent / 5) for exponent in range(10, -33, -1)):
        assert trace.time_to(target) == np.argmax(best <= target) + 1
    assert trace.time_to(1e-8) == math.inf
    assert trace.x == [values.min()]


def test_results_after_the_target_and_failures_do_not_count():
    trace = record(run_of("yao/f1", stop=0.5), np.array([math.nan, 3, math.inf, 0.5, 0.1, 0, 0, 0, 0]))
    assert (trace.counts, trace.errors, trace.evaluations) == ([2, 4], [3, 0.5], 4)
    assert trace.error_at(1) == math.inf


@pytest.mark.parametrize("number", range(1, 15))
def test_a_run_stops_exactly_where_its_error_counts_as_solved(number):
    run = run_of(f"cec2005/f{number}")
    optimum, target = run.problem().optimum, run.target(run.problem())
    assert target - optimum <= run.stop < math.nextafter(target, math.inf) - optimum


def test_a_run_spends_its_budget_and_no_more():
    run = run_of(budget=100)
    trace = in_process(run)
    assert trace.evaluations == 100
    assert run.problem()(trace.x) - trace.optimum == trace.error


@pytest.mark.parametrize(("run", "is_inside"), [(run_of("cec2005/f7"), False), (run_of("cec2005/f5"), True)])
def test_a_run_leaves_the_box_only_if_the_function_has_no_bounds(run, is_inside):
    x, function = in_process(run).x, run.problem()
    assert all((function.lower <= x) & (x <= function.upper)) == is_inside


def test_measures_of_success():
    traces = [reaching(100, 150), reaching(300, 300), reaching(None, 1000), reaching(None, 1000)]
    assert measures.success_rate(traces, 1) == 0.5
    assert measures.mean_of_successes(traces, 1) == 200
    assert measures.mean_spent(traces, 1) == 600
    assert measures.expected_running_time(traces, 1) == 1200
    assert measures.expected_running_time(traces[2:], 1) == math.inf


def test_ranks():
    assert measures.by_rank(range(25, 0, -1)) == [1, 7, 13, 19, 25]
    contests = [{"a": 1, "b": 2, "c": 3}, {"a": math.inf, "b": math.inf, "c": 0}]
    assert measures.mean_ranks(contests) == {"a": 1.75, "b": 2.25, "c": 2}
