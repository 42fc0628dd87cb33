import importlib.util
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

from client.workers.local_clusters import local_dask, local_ray


def skip_without(module):
    if not importlib.util.find_spec(module):
        pytest.skip(f"{module} is not installed")


@pytest.fixture(scope="module")
def dask_client():
    skip_without("distributed")
    with local_dask(2) as client:
        yield client


@pytest.fixture(scope="module")
def ray_module():
    skip_without("ray")
    with local_ray(2, resources={"licence": 1}) as ray:
        yield ray


@pytest.fixture
def executor(request):
    """Has two slots."""
    pools = {"threads": ThreadPoolExecutor, "processes": ProcessPoolExecutor}
    if request.param in pools:
        with pools[request.param](2) as pool:
            yield pool
    else:
        yield request.getfixturevalue({"dask": "dask_client", "ray": "ray_module"}[request.param])
