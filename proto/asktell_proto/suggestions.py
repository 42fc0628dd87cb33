"""The valid word that a user most likely meant."""

import difflib
from collections.abc import Iterable

# What other tools call our keys. These are only suggested, never taken.
_SYNONYMS = {
    "low": "min lower minimum from",
    "high": "max upper maximum to",
    "choices": "values categories options",
    "budget": "trials n_trials evaluations max_evals iterations maxiter maxfev n_calls",
    "workers": "n_jobs num_workers processes",
    "seed": "random_state rng",
    "algorithm": "method",
    "parameters": "params variables",
    "evaluator": "simulator",
    "command": "cmd executable program args",
    "pattern": "regex",
    "direction": "goal sense maximize minimize",
    "at_most": "max limit",
    "at_least": "min",
    "when": "if condition depends_on active",
    "earlier": "previous before",
    "stall": "patience n_iter_no_change",
    "tolerance": "tol ftol atol",
    "pruning": "pruner prune early_stopping",
    "rules": "rule parameter_constraints",
}


def closest(word: str, valid: Iterable[str], cutoff: float = 0.55) -> str | None:
    by_key, word = {name.casefold(): name for name in valid}, word.casefold()
    close = [name for name in by_key if word in _SYNONYMS.get(name, "").split()]
    close += difflib.get_close_matches(word, by_key, n=1, cutoff=cutoff)
    return by_key[close[0]] if close else None


def nearest(word: str, valid: Iterable[str]) -> str:
    """A sentence that suggests the valid word most like this one, or lists them."""
    names = list(valid)
    if close := closest(word, names):
        return f"Did you mean {close!r}?"
    return f"Choose from: {', '.join(names[:30])}{', ...' * (len(names) > 30)}."
