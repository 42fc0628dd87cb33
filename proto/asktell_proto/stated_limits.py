"""Constraints as their users state them: an output's value beside its bound, in place of the excess."""

from asktell_proto.v1 import asktell_pb2 as pb


def output_value(limit: pb.Limit, excess: float) -> float:
    return limit.bound - excess if limit.at_least else limit.bound + excess


def stated(limit: pb.Limit, excess: float) -> str:
    """Such as "cm -0.079 (at least -0.08, holds)"."""
    value = output_value(limit, excess)
    # A broken limit must not read as if the value were on its bound.
    digits = next((n for n in range(6, 17) if excess <= 0 or f"{value:.{n}g}" != f"{limit.bound:.{n}g}"), 17)
    side, verdict = "at least" if limit.at_least else "at most", "holds" if excess <= 0 else "broken"
    return f"{limit.output} {value:.{digits}g} ({side} {limit.bound:.15g}, {verdict})"
