"""Active CMA-ES without a barrier, with restarts and growing populations."""

from optim_core.algorithms.cma.restarts import Cma, CmaOptions

__all__ = ["Cma", "CmaOptions"]
