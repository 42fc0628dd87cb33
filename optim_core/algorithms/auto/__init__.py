"""The default search."""

from optim_core.algorithms.cma import Cma


class Auto(Cma):
    summary = "The default: restarting CMA-ES that follows the size of the pool"
