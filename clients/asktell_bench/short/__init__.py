"""The short race: how near a search gets in about 100 evaluations of a published problem."""

from asktell_bench.short.catalog import HALVES, KINDS, problems
from asktell_bench.short.problem import ShortProblem
from asktell_bench.short.runs import Outcome, run

__all__ = ["HALVES", "KINDS", "Outcome", "ShortProblem", "problems", "run"]
