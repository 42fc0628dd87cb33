from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from asktell_server.storage.files import is_on_network

REMOTE = ["nfs", "lustre", "wekafs", "dvs", "fuse.glusterfs", "fuse.ceph-fuse", "fuse.sshfs", "9p"]


@pytest.mark.parametrize(
    ("mounts", "expected"),
    [
        *(([("/data", kind)], True) for kind in REMOTE),
        *(([("/data", kind)], False) for kind in ("xfs", "tmpfs", "fuseblk")),
        ([("/data", "autofs"), ("/data", "nfs4")], True),
        ([("/data", "nfs4"), ("/data", "tmpfs")], False),
        ([("/data/me", "xfs"), ("/data", "nfs4")], False),
        ([("/dat", "nfs4")], False),
    ],
    ids=str,
)
def test_network_file_systems(monkeypatch, mounts, expected):
    listed = [SimpleNamespace(mountpoint=point, fstype=kind) for point, kind in [("/", "ext4"), *mounts]]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: listed)
    assert is_on_network(Path("/data/me/studies.db")) == expected
