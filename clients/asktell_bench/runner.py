"""Make the runs that a store lacks, and group the traces for reports."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from asktell_bench.catalog import locate
from asktell_bench.processes import process_pool
from asktell_bench.runs import Run, Trace, in_process
from asktell_bench.store import Store


class Cell(NamedTuple):
    """The runs of one algorithm on one function in one dimension."""

    runs: list[Run]
    traces: list[Trace]

    @property
    def run(self) -> Run:
        return self.runs[0]

    @property
    def number(self) -> int:
        return locate(self.run.function)[1]

    @property
    def heading(self) -> list[str | int]:
        """The first columns of its row in a table."""
        return [self.run.dim, f"f{self.number}", self.run.label]


def check(runs: Sequence[Run]) -> None:
    """Refuse a bad dimension, algorithm or option now, and not an hour into the benchmark."""
    for run in {(run.function, run.dim, run.label): run for run in runs}.values():
        run.optimizer(run.problem())


def complete(
    runs: Sequence[Run],
    store: Store,
    jobs: int = 1,
    server: str | None = None,
    on_progress: Callable[[int], None] = lambda done: None,
) -> list[Cell]:
    missing = list({run.key: run for run in runs if run not in store}.values())
    on_progress(len(runs) - len(missing))
    for done, (run, trace) in enumerate(_make(missing, jobs, server), len(runs) - len(missing) + 1):
        store.add(run, trace)
        on_progress(done)
    cells: dict[tuple[str, int, str], Cell] = {}
    for run in runs:
        cell = cells.setdefault((run.function, run.dim, run.label), Cell([], []))
        cell.runs.append(run)
        cell.traces.append(store[run])
    return list(cells.values())


def _make(runs: list[Run], jobs: int, server: str | None) -> Iterator[tuple[Run, Trace]]:
    if not runs:
        return
    if runs[0].workers:
        from asktell_bench.served import through_server  # gRPC is slow to load

        yield from through_server(runs, server)
    elif min(jobs, len(runs)) == 1:
        with threadpool_limits(1):
            yield from ((run, in_process(run)) for run in runs)
    else:
        with process_pool(min(jobs, len(runs))) as pool:
            started = {pool.submit(in_process, run): run for run in runs}
            yield from ((started[future], future.result()) for future in as_completed(started))
