"""The account of a study's answer: what matters, how far it can move, and whether to go on."""

from optim_core.explain.account import Account
from optim_core.explain.analysis import explain
from optim_core.explain.evidence import Evidence, Output

__all__ = ["Account", "Evidence", "Output", "explain"]
