"""Parameters, and the real coordinates that stand for them in a search."""

from optim_core.space.parameter import Parameter
from optim_core.space.space import Space

__all__ = ["Parameter", "Space"]
