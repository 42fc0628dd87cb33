"""Reading the journal: events in the order they happened, and trials by id."""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asktell_proto.columns import Floats
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.storage.database import key_range
from asktell_server.study.amendments import Amendments
from asktell_server.study.events import COLUMNS, REVISING, WITH_POINTS, WITH_RESULTS, Event, Kind
from asktell_server.study.history import Events
from asktell_server.study.state import State

_EVENTS_PER_QUERY = 512
_GAP = 64  # ids further apart than this are looked up separately

# An event of a given span that touches the ids starts at most 16^span before them: one index range per span.
_TOUCHING = f"""
WITH spans(span, reach) AS (VALUES {", ".join(f"({span}, {16**span - 1})" for span in range(14))})
SELECT key, kind, time, worker, ids, x, results, constraints, details FROM spans CROSS JOIN journal
WHERE study = :study AND journal.span = spans.span
    AND low_id BETWEEN :low - reach AND :high AND high_id >= :low
"""


@dataclass
class Trials:
    """Columns, with a row per id. They mean what the fields of ListTrialsResponse mean."""

    ids: NDArray[np.int64]
    states: NDArray[np.int64]
    x: Floats
    values: Floats
    constraints: Floats
    asked_at: Floats
    finished_at: Floats
    workers: NDArray[np.object_]
    injected: NDArray[np.bool_]
    failures: dict[int, tuple[str, bool]] = field(default_factory=dict)  # message, timed out
    attributes: dict[int, dict[str, Any]] = field(default_factory=dict)
    pruned: set[int] = field(default_factory=set)
    cases: dict[int, list[dict[str, Any]]] = field(default_factory=dict)  # settings, outputs, failure
    with_residuals: set[int] = field(default_factory=set)


def read_events(
    reader: sqlite3.Connection, study: int, with_residuals: bool = False, after: int = 0
) -> Iterator[Event]:
    first, last = key_range(study)
    key = first + after
    query = f"SELECT key, {COLUMNS} FROM journal WHERE key > ? AND key <= ? ORDER BY key LIMIT ?"
    while rows := reader.execute(query, (key, last, _EVENTS_PER_QUERY)).fetchall():
        for row in rows:
            key += 1
            if row[0] != key:
                raise sqlite3.DatabaseError(f"event {key - first} of study {study} is missing")
            event = Event.from_columns(row[1:])
            if with_residuals and (ids := event.details.get("with_residuals")):
                event.residuals = read_residuals(reader, study, ids)
                if len(event.residuals) < len(ids):
                    raise sqlite3.DatabaseError(
                        f"residuals of event {key - first} of study {study} are missing"
                    )
            yield event


def all_events(reader: sqlite3.Connection, study: int) -> Events:
    return partial(read_events, reader, study)


def last_revising_event(reader: sqlite3.Connection, study: int, after: int) -> int:
    """Its number, or 0 if none comes after that event."""
    first, last = key_range(study)
    kinds = ", ".join(str(kind.value) for kind in REVISING)
    query = f"SELECT max(key) FROM journal WHERE key > ? AND key <= ? AND kind IN ({kinds})"
    ((key,),) = reader.execute(query, (first + after, last)).fetchall()
    return key - first if key else 0


def read_residuals(reader: sqlite3.Connection, study: int, ids: Iterable[int]) -> dict[int, Floats]:
    """For those of these trials that have any."""
    first, _ = key_range(study)
    return {
        trial: np.frombuffer(numbers, "<f8").astype(np.float64, copy=False)
        for trial in ids
        for (numbers,) in reader.execute(
            "SELECT numbers FROM residuals WHERE key = ?", [first + trial]
        ).fetchall()
    }


def read_trials(
    reader: sqlite3.Connection,
    study: int,
    state: State,
    wanted: Sequence[int],
    amendments: Amendments | None = None,
) -> Trials:
    """The trials with these ids, which must rise and be on disk, as they read after all amendments.

    In a thread, give the amendments that the study had when the ids were chosen.
    """
    amendments = amendments or state.amendments
    ids = np.array(wanted, np.int64)
    rows = {}
    for run in np.split(ids, np.flatnonzero(np.diff(ids) > _GAP) + 1) if len(ids) else ():
        bounds = {"study": study, "low": int(run[0]), "high": int(run[-1])}
        rows.update({row[0]: row[1:] for row in reader.execute(_TOUCHING, bounds)})
    events = [rows[key] for key in sorted(rows)]
    if len(amendments.versions) > 1:
        first, _ = key_range(study)
        events = [_in_present_terms(rows[key], key - first, amendments) for key in sorted(rows)]

    def blank(*shape: int) -> Floats:
        return np.full((len(ids), *shape), np.nan)

    trials = Trials(
        ids,
        states=np.full(len(ids), pb.TRIAL_STATE_PENDING),
        x=blank(amendments.present.dim),
        values=blank(len(state.signs)),
        constraints=blank(max([state.statistics.constraint_width, *(_width(event) for event in events)])),
        asked_at=blank(),
        finished_at=blank(),
        workers=np.full(len(ids), "", object),
        injected=np.zeros(len(ids), np.bool_),
    )
    _fill_points(trials, [event for event in events if event[0] in WITH_POINTS])
    # A late result replaces the record of the loss.
    _fill_results(trials, [event for event in events if event[0] == Kind.LOST], pb.TRIAL_STATE_LOST)
    told = [event for event in events if event[0] in WITH_RESULTS and event[0] != Kind.LOST]
    for width in {_width(event) for event in told}:
        _fill_results(trials, [event for event in told if _width(event) == width], pb.TRIAL_STATE_FAILED)
    return trials


def _in_present_terms(row: Sequence[Any], number: int, amendments: Amendments) -> Sequence[Any]:
    kind, time, worker, ids, x, values, constraints, details = row
    version = amendments.version_of_event(number)
    if x:
        x = amendments.present_points(np.frombuffer(x, "<f8"), version).astype("<f8").tobytes()
    if constraints and amendments.moves(version):
        excesses = np.frombuffer(constraints, "<f8").reshape(len(ids) // 8, -1)
        constraints = amendments.present_excesses(excesses, version).astype("<f8").tobytes()
    return kind, time, worker, ids, x, values, constraints, details


def _width(event: Sequence[Any]) -> int:
    """Constraints per trial."""
    return len(event[6]) // len(event[3])


def _match(trials: Trials, id_blobs: Sequence[bytes]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """For the wanted ids among the events': their rows in `trials`, their rows there, their events."""
    ids = np.frombuffer(b"".join(id_blobs), "<i8")
    targets = np.minimum(np.searchsorted(trials.ids, ids), len(trials.ids) - 1)
    sources = np.flatnonzero(trials.ids[targets] == ids)
    owners = np.repeat(np.arange(len(id_blobs)), [len(blob) // 8 for blob in id_blobs])
    return targets[sources], sources, owners[sources]


def _stacked(blobs: Sequence[bytes], width: int) -> Floats:
    return np.frombuffer(b"".join(blobs), "<f8").reshape(-1, width)


def _fill_points(trials: Trials, events: list[Any]) -> None:
    if events:
        kinds, times, _, ids, x, *_ = zip(*events, strict=True)
        targets, sources, owners = _match(trials, ids)
        trials.x[targets] = _stacked(x, trials.x.shape[1])[sources]
        trials.asked_at[targets] = np.array(times)[owners]
        trials.injected[targets] = np.array(kinds)[owners] == Kind.INJECTED


def _fill_results(trials: Trials, events: list[Any], state_without_value: int) -> None:
    if not events:
        return
    _, times, workers, ids, _, values, constraints, details = zip(*events, strict=True)
    targets, sources, owners = _match(trials, ids)
    trials.values[targets] = _stacked(values, trials.values.shape[1])[sources]
    if width := _width(events[0]):
        trials.constraints[targets, :width] = _stacked(constraints, width)[sources]
    trials.finished_at[targets] = np.array(times)[owners]
    trials.workers[targets] = np.array(workers, object)[owners]
    has_value = ~np.isnan(trials.values[targets, 0])
    trials.states[targets] = np.where(has_value, pb.TRIAL_STATE_COMPLETED, state_without_value)
    matched = set(trials.ids[targets].tolist())
    for trial in matched & trials.failures.keys():
        del trials.failures[trial]
    for detail in map(json.loads, filter(None, details)):
        failures, attributes = detail.get("failures", ()), detail.get("attributes", ())
        trials.failures.update(
            {trial: (text, timed_out) for trial, text, timed_out in failures if trial in matched}
        )
        trials.attributes.update({trial: named for trial, named in attributes if trial in matched})
        trials.cases.update({trial: cases for trial, cases in detail.get("cases", ()) if trial in matched})
        trials.pruned.update(matched.intersection(detail.get("pruned", ())))
        trials.with_residuals.update(matched.intersection(detail.get("with_residuals", ())))
