"""A database's files: what SQLite keeps beside it, and the file system under them."""

import contextlib
import itertools
import os
import time
from pathlib import Path

import psutil

_NETWORK_TYPES = (
    *("nfs", "cifs", "smb", "afs", "afp", "webdav", "9p", "virtiofs", "vboxsf"),
    *("lustre", "gpfs", "mmfs", "beegfs", "ceph", "panfs", "wekafs", "dvs", "glusterfs", "pvfs2", "cvfs"),
    *("gfs2", "ocfs2"),
    # Nearly all of these are remote, and doing without WAL is safe for the rest.
    *("fuse", "macfuse", "osxfuse"),
)
_LOCAL_TYPES = ("fuseblk", "fuse.fuse-overlayfs", "fuse-overlayfs")
_WAL_HEADER_BYTES = 32


def beside(database: Path, ending: str) -> Path:
    return Path(f"{database.resolve()}{ending}")


def is_missing_or_empty(path: Path) -> bool:
    return not path.exists() or (path.is_file() and path.stat().st_size == 0)


def has_filled_wal(database: Path) -> bool:
    try:
        return beside(database, "-wal").stat().st_size > _WAL_HEADER_BYTES
    except FileNotFoundError:
        return False


def unused_name(database: Path, word: str) -> Path:
    """Such as wing.replaced-20260131-120000.db."""
    stem = f"{database.stem}.{word}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = (database.with_name(f"{stem}{f'-{n}' * (n > 1)}{database.suffix}") for n in itertools.count(1))
    return next(name for name in names if not name.exists() and not beside(name, "-wal").exists())


def replace(database: Path, whole: Path, keep_old: bool = True) -> Path | None:
    """Rename `whole` to `database`. Returns the new name of what was there, if that may hold results.

    SQLite would apply an old WAL or rollback journal to the new file, so those go along with the old one.
    """
    database = database.resolve()
    old = {
        "": not is_missing_or_empty(database),
        "-wal": has_filled_wal(database),
        "-journal": not is_missing_or_empty(beside(database, "-journal")),
    }
    kept = unused_name(database, "replaced") if keep_old and any(old.values()) else None
    for ending in ("", "-wal", "-journal", "-shm"):
        if kept and old.get(ending):
            beside(database, ending).rename(beside(kept, ending))
        elif ending:
            beside(database, ending).unlink(missing_ok=True)
    rename_durably(whole, database)
    return kept


def rename_durably(source: Path, target: Path) -> None:
    _sync(source)
    source.rename(target)
    with contextlib.suppress(OSError):  # not every file system can sync a folder
        _sync(target.parent)


def is_on_network(database: Path) -> bool:
    """WAL needs shared memory, which network file systems do not offer."""
    folder = database.resolve().parent
    mounts = [mount for mount in psutil.disk_partitions(all=True) if folder.is_relative_to(mount.mountpoint)]
    # A later mount covers an earlier one at the same place, as nfs4 does an automounter's autofs.
    top = max(reversed(mounts), key=lambda mount: len(mount.mountpoint), default=None)
    return top is not None and top.fstype.startswith(_NETWORK_TYPES) and top.fstype not in _LOCAL_TYPES


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
