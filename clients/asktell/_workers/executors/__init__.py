"""One interface to `concurrent.futures` executors, Dask clusters and Ray clusters."""
