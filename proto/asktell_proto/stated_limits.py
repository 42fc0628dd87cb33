"""Constraints as their users state them: an output's value beside its bound, in place of the excess."""

from collections.abc import Mapping

from asktell_proto.v1 import asktell_pb2 as pb


def output_value(limit: pb.Limit, excess: float) -> float:
    return limit.bound - excess if limit.at_least else limit.bound + excess


def stated(limit: pb.Limit, excess: float) -> str:
    """Such as "cm -0.079 (at least -0.08, holds)"."""
    shown = _apart(output_value(limit, excess), limit.bound, excess <= 0)
    side, verdict = "at least" if limit.at_least else "at most", "holds" if excess <= 0 else "broken"
    return f"{limit.output} {shown} ({side} {limit.bound:.15g}, {verdict})"


def band_value(band: pb.Band, excess: float, attributes: Mapping[str, object]) -> float | None:
    """None if the trial lacks the output's value, or was judged by other bounds."""
    value = attributes.get(f"{band.constraint}.measured")
    if isinstance(value, int | float) and max(band.at_least - value, value - band.at_most) == excess:
        return value
    return None


def stated_band(band: pb.Band, value: float) -> str:
    """Such as "gap 1.4 (at least 1, at most 2, holds)"."""
    holds, nearest = band.at_least <= value <= band.at_most, min(max(value, band.at_least), band.at_most)
    shown = _apart(value, nearest, holds)
    bounds = f"at least {band.at_least:.15g}, at most {band.at_most:.15g}"
    return f"{band.constraint} {shown} ({bounds}, {'holds' if holds else 'broken'})"


def _apart(value: float, bound: float, holds: bool) -> str:
    """A broken limit must not read as if the value were on its bound."""
    digits = next((n for n in range(6, 17) if holds or f"{value:.{n}g}" != f"{bound:.{n}g}"), 17)
    return f"{value:.{digits}g}"
