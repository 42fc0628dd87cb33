"""What a study has found."""

from asktell._errors import InvalidRequest
from asktell._study.explanation import Explanation, explanation_from
from asktell._study.fit import Fit, read_fit
from asktell._study.held_trials import HeldTrials
from asktell._study.records import Best, Trial, read_best
from asktell._transport.connection import Steps
from asktell_proto.v1 import asktell_pb2 as pb


class Answers(HeldTrials):
    def best(self) -> Steps[Best | None]:
        """The best feasible trial, or None while there is none."""
        if len(self.definition.objectives) > 1:
            raise InvalidRequest(
                f"study {self.name!r} has several objectives, so no one best trial; use pareto()"
            )
        described = yield from self.refresh()
        status = described.status
        return read_best(status.best, self.follow(described)) if status.HasField("best") else None

    def pareto(self) -> Steps[list[Trial]]:
        """The feasible trials that no other trial dominates."""
        front: list[Trial] = []
        while True:
            trials, more = yield from self.page(front[-1].id if front else 0, pareto_only=True)
            front += trials
            if not more:
                return front

    def fit(self) -> Steps[Fit | None]:
        """The best fit of a least-squares study, with its uncertainty. None while no trial is feasible."""
        return read_fit((yield "GetFit", pb.GetFitRequest(**self._identity)))

    def explain(self) -> Steps[Explanation]:
        """What matters, how far the answer can move, and whether to go on. It does not change the search."""
        definition = (yield from self.refresh()).definition
        return explanation_from((yield "Explain", pb.ExplainRequest(**self._identity)), definition)

    def trial(self, trial: int) -> Steps[Trial]:
        (found, *_), _ = yield from self.page(trial - 1, limit=1)
        return found
