"""Finished runs on disk, a line of JSON each, so that a benchmark resumes where it stopped."""

import contextlib
import json
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path

from asktell_bench.runs import Run, Trace


class Store:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "runs.jsonl"
        self._version = version("asktell")
        self._traces: dict[str, Trace] = {}
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with self._path.open("a+b") as file:
                file.seek(0)
                line = b"\n"
                for line in file:
                    self._load(line)
                if not line.endswith(b"\n"):
                    file.write(b"\n")
        except OSError as error:
            raise ValueError(
                f"cannot keep results in {folder}: {error.strerror}. Name another folder with --output"
            ) from error

    def _load(self, line: bytes) -> None:
        # A line that was cut short by a kill only means that its run is made again.
        with contextlib.suppress(ValueError, TypeError, KeyError):
            record = json.loads(line)
            if record["version"] == self._version:
                self._traces[Run(**record["run"]).key] = Trace(**record["trace"])

    def __contains__(self, run: Run) -> bool:
        return run.key in self._traces

    def __getitem__(self, run: Run) -> Trace:
        return self._traces[run.key]

    def add(self, run: Run, trace: Trace) -> None:
        self._traces[run.key] = trace
        with self._path.open("a") as file:
            file.write(
                json.dumps({"version": self._version, "run": asdict(run), "trace": vars(trace)}) + "\n"
            )
