"""What any algorithm needs on integers, steps and choices."""

from optim_core.discrete.duplicates import TakenPoints
from optim_core.discrete.mutation import Mutation

__all__ = ["Mutation", "TakenPoints"]
