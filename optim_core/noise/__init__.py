"""Noisy searches: promising points are evaluated again, and compared by their means."""

from optim_core.noise.reevaluation import Recommendation, Reevaluation

__all__ = ["Recommendation", "Reevaluation"]
