"""Evaluating on a `concurrent.futures` executor, a Dask cluster or a Ray cluster."""

from asktell._executors.driver import work_on

__all__ = ["work_on"]
