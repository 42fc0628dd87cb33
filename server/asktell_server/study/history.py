"""A study's stored events as they read today, and its standings worked out from them again."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from asktell_proto.columns import Floats
from asktell_server.study.amendments import Amendments
from asktell_server.study.events import WITH_POINTS, WITH_RESULTS, Event, Kind
from asktell_server.study.standings import Standings

# Gives the study's events from the first on, each time it is called, with their residuals if it is asked.
Events = Callable[[bool], Iterable[Event]]

_NUMBERS_PER_CHECK = 200_000


def in_present_terms(events: Iterable[Event], amendments: Amendments) -> Iterator[Event]:
    """With points in the present columns and excesses over the present limits. Results get their points."""
    open_points: dict[int, Floats] = {}
    for number, stored in enumerate(events, 1):
        version, event = amendments.version_of_event(number), replace(stored)
        if event.x.size:
            event.x = amendments.present_points(event.x, version)
        event.constraints = amendments.present_excesses(event.constraints, version)
        if event.kind in (Kind.ASKED, Kind.RETRIED):
            open_points.update(zip(event.ids, event.x, strict=True))
        elif event.kind is Kind.TOLD:
            event.x = np.array([open_points.pop(trial) for trial in event.ids])
        elif event.kind is Kind.LOST:  # its result may still come
            event.x = np.array([open_points[trial] for trial in event.ids])
        yield event


def until(events: Events, count: int) -> Events:
    return lambda with_residuals: islice(events(with_residuals), count)


def review(
    events: Events, amendments: Amendments, replaced: set[int], signs: Floats
) -> tuple[Amendments, Standings]:
    """The amendments with the trials that are now outside, and the standings of the results that count."""
    amendments = replace(amendments, outside=frozenset(_outside(events, amendments)))
    if amendments.present.definition.least_squares:
        amendments = replace(amendments, outside=amendments.outside | {*_of_other_length(events, amendments)})
    standings = Standings(amendments.present.definition, signs)
    standings.stall.limit = 0  # its count starts again after the review
    lost: set[int] = set()
    for event in in_present_terms(events(False), amendments):
        if event.kind is Kind.DECLARED:
            standings.evaluators.declare(event.worker, event.details["parts"])
        elif event.kind is Kind.LOST:
            lost.update(set(event.ids) - replaced)
        elif event.kind in WITH_RESULTS:
            lost.difference_update(event.ids)
            standings.add(event, None, len(lost), replaced, amendments.ignored)
    return amendments, standings


def _outside(events: Events, amendments: Amendments) -> Iterator[int]:
    if len(amendments.versions) > 1:
        for ids, x in _points(in_present_terms(events(False), amendments), amendments.present.dim):
            yield from np.array(ids)[amendments.present.is_outside(x)].tolist()


def _of_other_length(events: Events, amendments: Amendments) -> Iterator[int]:
    """With every result set aside, later ones may have another number of residuals. The first decides."""
    length = 0
    for event in events(False):
        if event.has_residuals() and (kept := event.without(amendments.ignored)).has_residuals():
            length = length or event.details["residuals"]
            yield from kept.details["with_residuals"] if event.details["residuals"] != length else ()


def _points(events: Iterable[Event], dim: int) -> Iterator[tuple[list[int], Floats]]:
    ids: list[int] = []
    parts: list[Floats] = []
    for event in events:
        if event.kind in WITH_POINTS:
            ids += event.ids
            parts.append(event.x)
            if len(ids) * dim > _NUMBERS_PER_CHECK:
                yield ids, np.vstack(parts)
                ids, parts = [], []
    if ids:
        yield ids, np.vstack(parts)
