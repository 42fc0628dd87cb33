"""The suites of test functions. Each module has a `make` that `catalog.problem` calls."""
