"""Differential evolution: one loop in `base`, and variants that differ in how they choose F and Cr."""

from optim_core.algorithms.de.classic import De
from optim_core.algorithms.de.jade import Jade, Lshade
from optim_core.algorithms.de.jde import Jde
from optim_core.algorithms.de.vde import Vde1, Vde2, Vde3

__all__ = ["De", "Jade", "Jde", "Lshade", "Vde1", "Vde2", "Vde3"]
