"""Checks of a definition's optional parts: measured data, stated limits and the pruning rule."""

import math

import numpy as np

from asktell_proto.columns import read_doubles
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server import limits
from asktell_server.errors import invalid
from asktell_server.study.pruning import COMPLETED_CURVES


def check_least_squares(definition: pb.Definition) -> None:
    if definition.curves and not definition.least_squares:
        raise invalid("curves are for a study with least_squares")
    directions = [objective.direction for objective in definition.objectives]
    if definition.least_squares and directions != [pb.DIRECTION_MINIMIZE]:
        raise invalid("least_squares minimizes one objective, the sum of squares; leave out any others")
    limits.at_most(sum(len(curve.y) for curve in definition.curves), limits.RESIDUALS, "measured points")
    if len({curve.name for curve in definition.curves}) < len(definition.curves):
        raise invalid("two curves have the same name; rename one")
    for curve in definition.curves:
        x, y, sigma = map(read_doubles, (curve.x, curve.y, curve.sigma))
        if len(x) != len(y) or len(sigma) not in (0, len(y)):
            raise invalid(f"curve {curve.name!r} needs as many x as y, and as many sigma or none")
        if not all(np.isfinite(numbers).all() for numbers in (x, y, sigma)):
            raise invalid(f"curve {curve.name!r} holds a number that is not finite; leave that point out")
        if (sigma <= 0).any() or (curve.log and (y <= 0).any()):
            raise invalid(f"curve {curve.name!r}: sigma must be above 0, and on a log scale so must y")


def check_limits(definition: pb.Definition) -> None:
    unstated = set(definition.constraints)
    for limit in definition.limits:
        if limit.constraint not in unstated:
            raise invalid(f"limits: {limit.constraint[:40]!r} is not a constraint, or has two limits")
        unstated.remove(limit.constraint)
        if not math.isfinite(limit.bound):
            raise invalid(f"the limit of {limit.constraint!r} must be a finite number, not {limit.bound}")
    for band in definition.bands:
        if band.constraint not in unstated:
            raise invalid(f"bands: {band.constraint[:40]!r} is not a constraint, or has a limit already")
        unstated.remove(band.constraint)
        if not -math.inf < band.at_least <= band.at_most < math.inf:
            raise invalid(
                f"the band of {band.constraint!r} needs two finite bounds, the lower one as at_least"
            )


def check_pruning(definition: pb.Definition) -> None:
    rule = definition.pruning
    if not definition.HasField("pruning"):
        return
    if not (rule.median or rule.HasField("above") or rule.HasField("below")):
        raise invalid("pruning needs a rule: above, below or median")
    if not all(map(math.isfinite, (rule.above, rule.below, rule.from_step))):
        raise invalid("pruning: above, below and from_step must be finite numbers")
    if rule.HasField("above") and rule.HasField("below") and rule.above < rule.below:
        raise invalid(f"pruning above {rule.above:g} and below {rule.below:g} would end every trial")
    if max(rule.min_trials, rule.of_best) > COMPLETED_CURVES:
        raise invalid(f"pruning: min_trials and of_best must be at most {COMPLETED_CURVES}")
    if rule.of_best and (not rule.median or len(definition.objectives) > 1):
        raise invalid("pruning: of_best needs the median rule, and a single objective to say which are best")
    if rule.direction not in pb.Direction.values():
        raise invalid(f"pruning: direction must be minimize or maximize, not {rule.direction}")
