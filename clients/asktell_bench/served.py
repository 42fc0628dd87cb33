"""Runs through a real server: a study for each, evaluated by worker processes."""

import contextlib
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, as_completed
from itertools import islice
from typing import Any

import numpy as np

import asktell
from asktell_bench.problems import Floats
from asktell_bench.processes import process_pool
from asktell_bench.runs import Recorder, Run, Trace


def through_server(runs: Sequence[Run], address: str | None) -> Iterator[tuple[Run, Trace]]:
    """Without an address, the server is a temporary one."""
    connection = asktell.connect(address) if address else asktell.embedded()
    with connection as client, process_pool(runs[0].workers) as pool:
        for run in runs:
            yield run, _as_study(run, client, pool)


def _as_study(run: Run, client: asktell.Client, pool: Executor) -> Trace:
    function, name = run.problem(), f"bench-{uuid.uuid4().hex[:12]}"
    bounded = run.bounded and function.bounded
    parameters = {
        f"x{index}": asktell.Float(low, high, bounded=bounded)
        for index, (low, high) in enumerate(zip(function.lower, function.upper, strict=True))
    }
    study = client.create_study(
        name,
        parameters=parameters,
        algorithm=run.algorithm,
        options=run.options,
        budget=run.budget,
        target=run.target(function),
        seed=run.seed,
    )
    try:
        for work in as_completed(
            pool.submit(_work, client.address, name, run, k) for k in range(run.workers)
        ):
            work.result()
        recorder, trials = Recorder(run, function), iter(study.trials())
        while recorder.left and (page := list(islice(trials, 10_000))):
            values = np.array([trial.value for trial in page], np.float64)  # None becomes NaN
            recorder.add(np.array([trial.x for trial in page]), values)
        return recorder.trace()
    finally:
        with contextlib.suppress(asktell.AsktellError):  # it must not hide why the run ended
            study.delete()


def _work(address: str, name: str, run: Run, worker: int) -> None:
    function = run.problem(worker)

    def evaluate(columns: dict[str, Floats]) -> Any:
        return function(np.column_stack(list(columns.values())))

    with asktell.connect(address) as client:
        client.study(name).work(evaluate, batch=run.batch, vectorized=True)
