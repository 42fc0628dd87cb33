"""`asktell demo`: the whole product on a test function."""

import functools
import time
from typing import Annotated

import typer

from asktell.cli.common import console

app = typer.Typer()

_SETTINGS = {"listen": "127.0.0.1:0", "http": "127.0.0.1:0", "token": ""}
_ACCURACY = 1e-8
_EVALUATIONS_PER_DIMENSION = 10_000


@app.command()
def demo(
    function: Annotated[str, typer.Option(metavar="NAME", help="A bundled test function.")] = "cec2005/f5",
    dim: Annotated[int, typer.Option(metavar="N", help="Its dimension.")] = 10,
    algorithm: Annotated[str, typer.Option(metavar="NAME", help="One of `asktell algorithms`.")] = "auto",
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="Worker processes.")] = 3,
) -> None:
    """Watch a server and its workers solve a test function."""
    from concurrent.futures import ThreadPoolExecutor

    import asktell_bench
    from asktell._client.embedded import embedded_server
    from asktell._client.progress import showing_progress
    from asktell._errors import AsktellError
    from asktell._workers.processes import work_in_processes
    from asktell._workers.signals import unwinding_on_signals
    from asktell.cli.objectives import bundled_function
    from asktell_proto.settings.parameters import Float

    out, problem = console(), asktell_bench.problem(function, dim=dim)
    load = functools.partial(bundled_function, function, dim)
    with unwinding_on_signals(), ThreadPoolExecutor() as background:
        compiled = background.submit(load)
        with embedded_server(None, _SETTINGS) as (client, server):
            out.print(f"A server is listening on {client.address}. Its first start compiles the algorithm.")
            out.print(f"Its page is at {server['page']}")
            ranges = zip(problem.lower, problem.upper, strict=True)
            study = client.create_study(
                "demo",
                parameters={
                    f"x{i}": Float(low, high, bounded=problem.bounded) for i, (low, high) in enumerate(ranges)
                },
                algorithm=algorithm,
                budget=_EVALUATIONS_PER_DIMENSION * dim,
                target=problem.optimum + _ACCURACY,
            )
            compiled.result()
            out.print(
                f"{workers} worker processes minimize {function} in {dim} dimensions with `{algorithm}`. "
                f"Its minimum is {problem.optimum:g}.\n"
            )
            started = time.monotonic()
            with showing_progress(study, out):
                work_in_processes(study.connection, study.operations, load, workers, batch=4, vectorized=True)
                seconds = time.monotonic() - started
            status, best = study.status(), study.best()
    if best is None:
        raise AsktellError(f"every evaluation failed: {', '.join(status.failures)}")
    out.print(
        f"\n{'Solved' if status.finish_reason == 'target' else 'Not solved'}: "
        f"{best.value - problem.optimum:.1e} above the minimum after {status.finished:,} evaluations "
        f"in {seconds:.1f} s, each on disk before it was acknowledged.\n"
        f"x = {', '.join(f'{number:.6g}' for number in best.x)}\n\n"
        "Next: `asktell init` writes a study file for a simulator of your own."
    )
