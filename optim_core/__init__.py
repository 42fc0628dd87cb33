"""Steady-state search algorithms behind one ask-and-tell contract. No I/O, no clock, no gRPC."""

from optim_core.algorithm import Algorithm, Task
from optim_core.factory import create, create_in
from optim_core.optimizer import Optimizer, Recommendation
from optim_core.registry import ALGORITHMS
from optim_core.space import Parameter, Space

__all__ = [
    "ALGORITHMS",
    "Algorithm",
    "Optimizer",
    "Parameter",
    "Recommendation",
    "Space",
    "Task",
    "create",
    "create_in",
]
