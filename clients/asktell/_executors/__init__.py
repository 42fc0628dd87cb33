"""Evaluating on a `concurrent.futures` executor, a Dask cluster or a Ray cluster."""

from asktell._executors.driver import work_on
from asktell._executors.pools import start_early

__all__ = ["start_early", "work_on"]
