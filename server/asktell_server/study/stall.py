"""Whether a study still improves."""

import math
from dataclasses import dataclass

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.study.statistics import Statistics

# For a tolerance without a `stall`: trials for each parameter, and at least.
_DEFAULT_STALL = 20, 50


def stall_limit(definition: pb.Definition) -> int:
    """How many trials in a row may bring no improvement. 0 if there is no limit."""
    if definition.stall or not definition.tolerance:
        return definition.stall
    per_parameter, least = _DEFAULT_STALL
    return max(per_parameter * len(definition.parameters), least)


@dataclass
class Stall:
    """The last improvement. Small ones add up, since each is measured from the last that counted."""

    limit: int = 0
    tolerance: float = 0.0
    finished: int = 0
    loss: float = math.inf
    violation: float = math.inf

    def mark(self, statistics: Statistics, finished: int) -> None:
        self.finished, self.loss, self.violation = finished, statistics.best_loss, _violation(statistics)

    def note(self, statistics: Statistics, finished: int, has_front: bool) -> None:
        """Until a trial is feasible, coming closer is an improvement, and failures alone end nothing."""
        violation = _violation(statistics)
        has_nothing = not (has_front or statistics.best or statistics.least_infeasible)
        if has_nothing or statistics.best_loss < self.loss - self.tolerance or violation < self.violation:
            self.mark(statistics, finished)


def _violation(statistics: Statistics) -> float:
    return float(statistics.least_infeasible["violation"]) if statistics.least_infeasible else math.inf
