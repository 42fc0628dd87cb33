"""The evaluations' folders: running-..., then failed-ID, best-ID, trial-ID or nothing.

Several workers may share them, so what is kept is read from the disk, not remembered.
"""

import contextlib
import os
import re
import secrets
import shutil
import socket
import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import psutil

from asktell._errors import CannotEvaluate

KEEP = ("best", "all", "none")


@dataclass(frozen=True)
class Folders:
    root: Path
    keep: str = "best"
    keep_failed: int = 10

    def new(self, trial: int) -> Path:
        """Unique, since a trial whose lease ran out may be running twice."""
        folder = self._unique(trial)
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            raise CannotEvaluate(
                f"cannot make the evaluations' folders in {self.root}: {error.strerror}. "
                'Name another place under [evaluator], such as folder = "/tmp"'
            ) from None
        return folder

    def gather(self, trial: int, cases: Mapping[str, Path]) -> Path:
        """A new folder that holds these, under their names."""
        folder = self.new(trial)
        for name, case in cases.items():
            with contextlib.suppress(OSError):  # the simulator has removed its own folder
                case.rename(folder / name)
        return folder

    def check(self) -> None:
        remove(self.new(0))

    def rename(self, folder: Path, name: str) -> Path | None:
        kept = self.root / name
        remove(kept)
        try:
            os.utime(folder)
            folder.rename(kept)
        except OSError:  # another worker has taken the name, or the simulator has removed its own folder
            remove(folder)
            return None
        return kept

    def keep_as_failed(self, folder: Path, trial: int) -> Path | None:
        """Where it is kept, if it is. The oldest make room."""
        if not self.keep_failed and self.keep != "all":
            remove(folder)
            return None
        kept = self.rename(folder, f"failed-{trial}")
        if self.keep != "all":
            for old in sorted(self.kept("failed").values(), key=_age)[: -self.keep_failed]:
                # Emptying it in place would make it look the newest to other workers.
                with contextlib.suppress(OSError):
                    remove(old.rename(self._unique(trial)))
        return kept

    def kept(self, kind: str) -> dict[int, Path]:
        named = ((re.fullmatch(rf"{kind}-([0-9]+)", path.name), path) for path in self.root.glob(f"{kind}-*"))
        return {int(match[1]): path for match, path in named if match}

    def sweep(self) -> None:
        """Remove what killed workers on this machine left half done."""
        for path in self.root.glob("running-*"):
            owner = re.fullmatch(rf"running-[0-9]+-{_host()}-([0-9]+)-[0-9a-f]{{6}}", path.name)
            if owner and not psutil.pid_exists(int(owner[1])):
                remove(path)

    def await_end_of(self, trials: Collection[int], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and any(any(self.root.glob(f"running-{n}-*")) for n in trials):
            time.sleep(0.1)

    def _unique(self, trial: int) -> Path:
        return self.root / f"running-{trial}-{_host()}-{os.getpid()}-{secrets.token_hex(3)}"


def root_for(study: str, parent: Path) -> Path:
    """A study's name may hold anything, slashes included."""
    name = re.sub(r"[^\w .+-]|^[.-]", "_", study).encode()[:200].decode(errors="ignore")
    return parent / f"{name}.runs"


def remove(folder: Path) -> None:
    """Links are removed, never followed."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.is_dir() and not folder.is_symlink():  # copies of read-only folders are read-only
        for inner, _, _ in os.walk(folder):
            with contextlib.suppress(OSError):
                Path(inner).chmod(0o700)
        shutil.rmtree(folder, ignore_errors=True)


def _host() -> str:
    return re.sub(r"\W", "_", socket.gethostname())[:64]


def _age(path: Path) -> tuple[int, str]:
    try:
        return path.stat().st_mtime_ns, path.name
    except OSError:
        return 0, path.name
