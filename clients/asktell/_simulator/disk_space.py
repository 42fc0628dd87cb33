"""Noticing a full disk. Few simulators check their writes, so they exit with 0 and their output is cut."""

import contextlib
import errno
import math
import os
from collections.abc import Iterable
from pathlib import Path

from asktell._errors import CannotEvaluate

_TEST_BYTES = 1 << 16
_LOW_BYTES = 1 << 24
_BLOCK_BYTES = 4096


class DiskWatch:
    """For one evaluation. Another's folder, or a scratch file, may be removed before this one ends."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._least_free = math.inf

    def look(self) -> None:
        with contextlib.suppress(OSError):
            if (disk := os.statvfs(self._folder)).f_blocks:  # some network file systems report no size
                free = disk.f_bfree if os.geteuid() == 0 else disk.f_bavail
                self._least_free = min(self._least_free, free * disk.f_frsize)

    def check(self, outputs: Iterable[str], has_failed: bool) -> None:
        """Raises CannotEvaluate if the disk is full, or if it was and that may have spoilt the outcome."""
        self.look()
        sizes = [path.stat().st_size for name in outputs if (path := self._folder / name).is_file()]
        looks_cut = self._least_free < _LOW_BYTES and any(size and size % _BLOCK_BYTES == 0 for size in sizes)
        if looks_cut or (has_failed and self._least_free < _TEST_BYTES) or not self._takes_a_write():
            raise CannotEvaluate(
                f"the disk of {self._folder.parent} is full or over its quota, so a simulator's output "
                "may be cut short. This has cost no budget. Free some space, or name another place under "
                '[evaluator], such as folder = "/tmp", and run it again'
            )

    def _takes_a_write(self) -> bool:
        """A quota does not show in the free space."""
        test = self._folder / ".asktell-space"
        try:
            test.write_bytes(os.urandom(_TEST_BYTES))  # zeros may take no room
        except OSError as error:
            return error.errno not in (errno.ENOSPC, errno.EDQUOT)
        finally:
            with contextlib.suppress(OSError):
                test.unlink()
        return True
