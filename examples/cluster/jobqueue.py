"""Dask submits the Slurm jobs, and replaces those that run out of time. Run this again to resume."""

import socket

from dask_jobqueue import SLURMCluster
from distributed import Client
from model import cost

import asktell

if __name__ == "__main__":
    host = socket.gethostname()
    with (
        SLURMCluster(
            cores=2,
            processes=1,
            memory="1GB",
            walltime="01:00:00",
            worker_extra_args=[
                "--lifetime=55m",  # a worker leaves in good order before its job is ended
                "--lifetime-stagger=2m",
                "--no-dashboard",
                "--host=$(hostname)",
                "--dashboard-address=$(hostname):0",
            ],
            scheduler_options={"host": host, "dashboard": False, "dashboard_address": f"{host}:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        cluster.adapt(minimum_jobs=2, maximum_jobs=4)
        parameters = {"x": asktell.Float(-2, 2), "y": asktell.Float(-2, 2)}
        result = asktell.minimize(cost, parameters=parameters, budget=300, executor=client, db="jobqueue.db")
    print(result.params, result.fun, result.nfev)
