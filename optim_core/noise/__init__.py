"""Noisy searches: promising points are evaluated again, and compared by their means."""

from optim_core.noise.race import Race, Recommendation

__all__ = ["Race", "Recommendation"]
