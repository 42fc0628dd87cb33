"""Steady-state search algorithms behind one ask-and-tell contract. No I/O, no clock, no gRPC.

Only the names below are public. The submodules serve the server and the algorithms, and may change.
"""

from optim_core.factory import create
from optim_core.noise import Recommendation
from optim_core.optimizer import Optimizer
from optim_core.registry import ALGORITHMS

__all__ = ["ALGORITHMS", "Optimizer", "Recommendation", "create"]
