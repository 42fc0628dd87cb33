"""Test functions for optimizers, and the protocols by which their suites are reported."""

from asktell_bench.catalog import problem
from asktell_bench.problems import Problem

__all__ = ["Problem", "problem"]
