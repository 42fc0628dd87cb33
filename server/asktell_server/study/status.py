"""Where a study stands, as a message."""

import math
from collections import Counter, deque

import numpy as np

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import to_values
from asktell_server.study.study import ENDED, Study

_FAILURES_SHOWN = 10
_WORKERS_SHOWN = 5_000


class RateMeter:
    """The recent rate of results, whether they come by the microsecond or by the day."""

    def __init__(self) -> None:
        self._samples: deque[tuple[float, int]] = deque(maxlen=64)

    def observe(self, now: float, finished: int) -> None:
        if not self._samples or (now - self._samples[-1][0] >= 0.25 and finished != self._samples[-1][1]):
            self._samples.append((now, finished))

    def reset(self) -> None:
        self._samples.clear()

    def rate(self, now: float, finished: int) -> float:
        if not self._samples or now <= self._samples[0][0]:
            return 0.0
        return (finished - self._samples[0][1]) / (now - self._samples[0][0])


def best_trial(study: Study) -> pb.Best | None:
    if not study.definition.noisy or study.state.front:
        if (fields := study.state.statistics.best) is None:
            return None
        best = pb.Best(**{**fields, "attributes": to_values(fields["attributes"])}, evaluations=1)
    elif (found := study.search.recommendation()) and found.violation == 0:
        value = found.value * study.state.signs.item()
        best = pb.Best(id=found.id, x=found.x.tolist(), value=value, evaluations=found.evaluations)
        if math.isfinite(found.standard_error):
            best.standard_error = found.standard_error
    else:
        return None
    return best


def described_best(study: Study) -> pb.Best | None:
    """With its parameters by name."""
    if best := best_trial(study):
        best.MergeFrom(pb.Best(params=to_values(study.params(best.x))))
    return best


def summary(study: Study, meter: RateMeter) -> pb.Status:
    """The counts and the best value: what a list of studies shows."""
    state, statistics, amendments = study.state, study.state.statistics, study.state.amendments
    status = pb.Status(
        name=study.name,
        state=study.run_state(),
        finish_reason=study.finish_reason(),
        algorithm=(study.search.optimizer or study.search.last_summary).name or study.definition.algorithm,
        budget=study.definition.budget or None,
        target=study.definition.target if study.definition.HasField("target") else None,
        completed=statistics.completed,
        failed=statistics.failed,
        lost=state.lost_count,
        pending=len(state.leases),
        injected=statistics.injected,
        infeasible=statistics.infeasible,
        busy_workers=state.leases.workers.busy,
        warnings=filter(None, [study.search.warning, state.standings.evaluators.warning()]),
        pruned=statistics.pruned,
        excluded=len(amendments.excluded),
        retried=len(amendments.retried),
        revision=study.definition.revision,
    )
    status.stalled = status.state == pb.STUDY_STATE_FINISHED and not status.finish_reason
    status.outside = state.count_results(amendments.outside) if amendments.outside else 0
    if best := best_trial(study):
        status.best.CopyFrom(pb.Best(id=best.id, value=best.value, evaluations=best.evaluations))
    if state.front:
        reference = state.front.reference()
        status.pareto.size, status.pareto.hypervolume = len(state.front.ids()), state.front.hypervolume()
        status.pareto.reference_point.extend((reference * state.signs).tolist() if len(reference) else [])
    if status.state not in ENDED:
        status.rate = meter.rate(study.clock(), state.finished)
        if status.rate and status.budget and status.state == pb.STUDY_STATE_RUNNING:
            status.seconds_left = max(status.budget - state.finished, 0) / status.rate
    return status


def full_status(study: Study, meter: RateMeter, with_workers: bool = False) -> pb.Status:
    insights = study.search.summary().insights  # first, so that the warnings tell if it raises
    status, now = summary(study, meter), study.clock()
    if best := described_best(study):
        status.best.CopyFrom(best)
    if closest := study.state.statistics.least_infeasible:
        params = to_values(study.params(closest["x"]))
        status.least_infeasible.CopyFrom(pb.LeastInfeasible(**closest, params=params))
    for name, numbers in insights.items():
        sign = study.state.signs[0] if name.endswith("_value") else 1.0
        status.insights.add(name=name, values=(sign * np.atleast_1d(numbers)).tolist())
    for message, count in Counter(study.state.statistics.failures).most_common(_FAILURES_SHOWN):
        status.failures.add(message=message, count=count)
    for name, seen in study.state.leases.workers.present(now)[:_WORKERS_SHOWN] if with_workers else ():
        status.workers.add(
            name=name,
            holding=seen.holding,
            told=seen.told,
            busy_share=seen.busy_share(now),
            silent_seconds=now - seen.last_seen,
        )
    return status
