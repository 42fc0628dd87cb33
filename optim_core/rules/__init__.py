"""Rules that every candidate satisfies, and parameters that matter only under a condition.

`RuleSet` judges rows of values. `Region` is what they allow, in search coordinates.
"""

from optim_core.rules.region import Region
from optim_core.rules.rule_set import Condition, Rule, RuleSet

__all__ = ["Condition", "Region", "Rule", "RuleSet"]
