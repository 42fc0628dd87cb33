"""What residuals say about the parameters: a local model of them, and the uncertainty of a fit."""

from optim_core.calibration.uncertainty import Uncertainty, estimate_uncertainty, select_trials

__all__ = ["Uncertainty", "estimate_uncertainty", "select_trials"]
