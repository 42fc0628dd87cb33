"""Gaussian processes with learned warps of inputs and outputs (Rasmussen and Williams, 2006)."""
