"""What the live page costs: python benchmarks/page.py [--batch N] [--rounds N] [--calibration]

By default with a million trials. With --calibration, for a fit of 10,000 residuals in 1,000 trials, with the
peak memory of the server and the client, for which it needs Linux.

It needs Playwright, and Chromium on the PATH. The browser shares the machine with the server and the worker.
The study grows flat out for minutes, which takes several GB in the temporary folder.
"""

import argparse
import contextlib
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Page, Playwright, sync_playwright

import asktell

WINDOW = {"width": 1440, "height": 900}
WORKER = """
import sys, asktell
study = asktell.connect(sys.argv[1]).study("big")
study.work(lambda x: (x * x).sum(axis=1), vectorized=True, batch=int(sys.argv[2]))
"""
# Three peaks on a slope, with noise. It stays until its peak memory has been read.
CALIBRATION = """
import signal, sys, asktell, numpy as np
t = np.linspace(0, 10, 10_000)
def model(x):
    return x[9] * t + sum(x[n] * np.exp(-(((t - x[n + 1]) / x[n + 2]) ** 2)) for n in (0, 3, 6))
y = model([3, 2, 0.5, 2, 5, 1, 4, 8, 0.7, 0.1]) + np.random.default_rng(1).normal(0, 0.05, len(t))
bounds = [pair for middle in (2.5, 5.5, 7.5) for pair in ((1, 6), (middle - 1.5, middle + 1.5), (0.2, 2))]
study = asktell.connect(sys.argv[1], timeout=60).create_study(
    "big", bounds=[*bounds, (-1, 1)], least_squares=True, curves={"x": t, "y": y, "sigma": 0.05},
    algorithm="auto", budget=1_000, seed=1,
)
study.work(lambda x: asktell.Result(residuals=(model(x) - y) / 0.05))
print(study.status().completed, study.best().value, flush=True)
signal.pause()
"""
# The seconds until the figures and the table of trials are on the page, and until its first chart is drawn.
WATCH = """const parts = [".trials td", ".chart[data-painted]"];
window.drawn = Promise.all(parts.map((part) => new Promise((resolve) => {
    const look = () => requestAnimationFrame(document.querySelector(part) ? done : look);
    const done = () => resolve(performance.now() / 1000);
    look();
})))"""
TIME_CLICK = """(button) => new Promise((resolve) => {
    const started = performance.now();
    const look = () => requestAnimationFrame(document.querySelector(".trials[aria-busy]") ? look : done);
    const done = () => resolve((performance.now() - started) / 1000);
    button.click();
    look();
})"""


@contextlib.contextmanager
def running(*arguments: object, stderr: int | None = subprocess.DEVNULL) -> Iterator[subprocess.Popen[str]]:
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=stderr, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def serving(db: Path) -> Iterator[tuple[psutil.Process, asktell.Client, str]]:
    with running(
        "-m", "asktell", "serve", "--db", db, "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"
    ) as server:
        assert server.stdout
        address, url = (server.stdout.readline().split()[-1] for _ in range(2))
        with asktell.connect(address) as client:
            yield psutil.Process(server.pid), client, f"{url}#study=big"


def stopwatch(server: psutil.Process) -> Callable[[], dict[str, float]]:
    """Returns a function that gives the CPU seconds of the server and of the browser since now."""

    def by_process() -> dict[int, float]:
        seconds = {}
        for process in psutil.Process().children(recursive=True):
            with contextlib.suppress(psutil.NoSuchProcess):
                if process == server or "chrom" in process.name():
                    seconds[process.pid] = sum(process.cpu_times()[:2])
        return seconds

    def since() -> dict[str, float]:
        spent = {pid: seconds - before.get(pid, 0.0) for pid, seconds in by_process().items()}
        return {"server": spent.pop(server.pid), "browser": sum(spent.values())}

    before = by_process()
    return since


@contextlib.contextmanager
def open_page(browser: Browser, url: str, server: psutil.Process) -> Iterator[tuple[Page, str]]:
    """With an empty cache. Yields the page, and what loading it took."""
    with contextlib.closing(browser.new_page(viewport=WINDOW)) as page:  # type: ignore[arg-type]
        page.add_init_script(WATCH)
        time.sleep(3)  # the browser's own start is not the page's
        spent = stopwatch(server)
        page.goto(url, wait_until="commit")
        tables, charts = page.evaluate("window.drawn")
        cpu = spent()
        yield (
            page,
            (
                f"tables after {tables:.2f} s, charts after {charts:.2f} s; "
                f"CPU time of the server {cpu['server']:.2f} s, of the browser {cpu['browser']:.2f} s"
            ),
        )


def measure(server: psutil.Process, study: asktell.Study, seconds: float) -> dict[str, float]:
    """Each figure per second."""
    spent, finished, started = stopwatch(server), study.status().finished, time.monotonic()
    time.sleep(seconds)
    totals = {"trials": study.status().finished - finished, **spent()}
    return {name: total / (time.monotonic() - started) for name, total in totals.items()}


def compare(
    browser: Browser, url: str, server: psutil.Process, study: asktell.Study, rounds: int, seconds: float
) -> list[dict[str, float]]:
    """The means without a page and with one. The order alternates, so that drift cancels."""
    windows: tuple[list[dict[str, float]], ...] = [], []
    for number in range(2 * rounds):
        is_open = number % 4 in (1, 2)
        with open_page(browser, url, server) if is_open else contextlib.nullcontext():
            time.sleep(1)
            windows[is_open].append(measure(server, study, seconds))
    return [{name: statistics.mean(w[name] for w in some) for name in some[0]} for some in windows]


@contextlib.contextmanager
def trickling(study: asktell.Study) -> Iterator[None]:
    """Five results a second keep the page busy, and leave the server so idle that the page's share shows."""
    done = threading.Event()

    def work() -> None:
        while not done.wait(0.2) and (trial := study.ask()):
            study.tell(trial, trial.x @ trial.x)

    with ThreadPoolExecutor() as pool, contextlib.ExitStack() as stack:
        stack.callback(pool.submit(work).result)
        stack.callback(done.set)
        yield


def launch(playwright: Playwright) -> Browser:
    return playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])


def time_table(page: Page, server: psutil.Process) -> None:
    """From each click until the table rests on every trial."""
    table = page.locator(".trials")
    page.get_by_text("Working it out").wait_for(state="hidden")  # the account would share the server
    page.get_by_label("Column", exact=True).select_option(label="x0")
    page.get_by_label("Value", exact=True).fill("0")
    for step, button in (
        ("first sort", table.get_by_role("button", name="value")),
        ("sort by another column", table.get_by_role("button", name="x3")),
        ("filter", page.get_by_role("button", name="Add filter")),
        ("next page", page.get_by_role("button", name="Next")),
    ):
        spent = stopwatch(server)
        seconds = button.evaluate(TIME_CLICK)
        print(f"table, {step}: {seconds:.2f} s; CPU time of the server {spent()['server']:.2f} s")


def peak_megabytes(pid: int) -> float:
    (kilobytes,) = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(kilobytes) * 1024 / 1e6


def calibration() -> None:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        db, browser = Path(folder) / "page.db", launch(playwright)
        with (
            serving(db) as (server, client, url),
            running("-c", CALIBRATION, client.address, stderr=None) as worker,
        ):
            assert worker.stdout
            trials, value = worker.stdout.readline().split()
            print(f"{trials} trials of 10,000 residuals; the sum of squares is {float(value):,.0f}")
            with open_page(browser, url, server) as (page, cost):
                print(f"load at the end of the run: {cost}")
                page.get_by_text("Working it out").wait_for(state="hidden")
            peaks = peak_megabytes(server.pid), peak_megabytes(worker.pid)
            print("peak memory: server {:.0f} MB, client {:.0f} MB".format(*peaks))
        with serving(db) as (server, _, url):  # started afresh, so that it has nothing ready
            for load in ("first", "second"):
                with open_page(browser, url, server) as (_, cost):
                    print(f"{load} load after a restart: {cost}")
            print(f"peak memory after the restart: server {peak_megabytes(server.pid):.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1_000_000)
    parser.add_argument("--batch", type=int, default=256, help="candidates in each of the worker's messages")
    parser.add_argument("--rounds", type=int, default=4, help="pairs of windows, with a page and without")
    parser.add_argument("--seconds", type=float, default=20, help="the length of a window")
    parser.add_argument("--calibration", action="store_true", help="a large fit, in place of all that")
    given = parser.parse_args()
    if given.calibration:
        calibration()
        return
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        db = Path(folder) / "page.db"
        with serving(db) as (_, client, _):
            study = client.create_study(
                "big", bounds=[(-5, 5)] * 10, algorithm="de", budget=given.trials, seed=1
            )
            study.work(lambda x: (x * x).sum(axis=1), vectorized=True, batch=256)
            study.update(budget=float("inf"))
        browser = launch(playwright)
        with serving(db) as (server, client, url):  # started afresh, so that it has nothing ready
            study = client.study("big")
            for load in ("first", "second", "third"):
                with open_page(browser, url, server) as (page, cost):
                    print(f"{load} load of {given.trials:,} trials: {cost}")
                    if load == "third":
                        time_table(page, server)
            with trickling(study):
                shut, shown = compare(browser, url, server, study, given.rounds, given.seconds)
            print(
                f"5 results/s: an open page takes {shown['server'] - shut['server']:.2%} of a core "
                f"in the server, and {shown['browser'] - shut['browser']:.1%} in the browser"
            )
            with running("-c", WORKER, client.address, given.batch):
                time.sleep(3)
                shut, shown = compare(browser, url, server, study, given.rounds, given.seconds)
            ratio = (shown["server"] / shown["trials"]) / (shut["server"] / shut["trials"])
            print(
                f"flat out: {shut['trials']:,.0f} trials/s without a page, {shown['trials']:,.0f} with one "
                f"({shown['trials'] / shut['trials'] - 1:+.1%}); "
                f"the server's CPU time per trial {ratio - 1:+.1%}; "
                f"the browser takes {shown['browser'] - shut['browser']:.1%} of a core"
            )


if __name__ == "__main__":
    main()
