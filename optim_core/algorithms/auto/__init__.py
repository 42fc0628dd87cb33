"""The default: a portfolio of searches that share the pool by their progress."""

from optim_core.algorithms.auto.portfolio import Auto

__all__ = ["Auto"]
