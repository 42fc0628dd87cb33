"""States by name, with those that travel beside the enums, because released clients refuse new values."""

from typing import Any

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import enum_name


def finish_reason(status: pb.Status) -> Any:
    """One of "budget", "target", "exhausted" and "stalled", or None."""
    return "stalled" if status.stalled else enum_name(pb.FinishReason, status.finish_reason)


def failed_count(status: pb.Status) -> int:
    """Without the pruned trials."""
    return status.failed - status.pruned


def trial_states(page: pb.ListTrialsResponse) -> list[Any]:
    """For each trial, one of "pending", "completed", "failed", "lost" and "pruned"."""
    names = {number: enum_name(pb.TrialState, number) for number in set(page.states)}
    pruned = {failure.id for failure in page.failures if failure.pruned}
    return [
        "pruned" if trial in pruned else names[state]
        for trial, state in zip(page.ids, page.states, strict=True)
    ]
