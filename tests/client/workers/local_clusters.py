"""Real Dask and Ray clusters that listen on loopback and talk to nothing else."""

import contextlib
import functools
import os
import signal
import tempfile
from pathlib import Path
from unittest import mock


@contextlib.contextmanager
def local_dask(workers, threads=1):
    """Gives the client."""
    import dask
    import distributed

    with (
        # Or the cluster gives up for good a worker that is being restarted 15 s after an earlier death.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            memory_limit=0,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@functools.cache
def _ray_home():
    """One for the whole process: Ray writes its token there only once, and later clusters need it."""
    return tempfile.TemporaryDirectory(prefix="ray")


@contextlib.contextmanager
def local_ray(cpus, **options):
    """Gives the module, which must not have been imported before."""
    home = _ray_home().name
    # Without this file, Ray asks the clouds' metadata servers where it is, even with statistics off.
    Path(home, "ray_bootstrap_config.yaml").write_text("{}")
    settings = {
        "HOME": home,
        "RAY_USAGE_STATS_ENABLED": "0",
        # On Linux too, this keeps Ray from looking for an outside address and listening on it.
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    }
    with mock.patch.dict(os.environ, settings):
        import ray

        assert not ray._private.ray_constants.ENABLE_RAY_CLUSTER, "Ray was imported too early"
        handler = signal.getsignal(signal.SIGTERM)
        try:
            ray.init(
                "local",
                num_cpus=cpus,
                include_dashboard=False,
                object_store_memory=80 * 2**20,
                _node_ip_address="127.0.0.1",
                _temp_dir=home,
                **options,
            )
            yield ray
        finally:
            ray.shutdown()
            signal.signal(signal.SIGTERM, handler)
