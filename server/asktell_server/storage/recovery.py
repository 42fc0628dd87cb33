"""Bringing a study back from the file. The journal is the truth; a snapshot only makes this quick."""

import io
import logging
import sqlite3
from collections.abc import Iterator

import numpy as np

from asktell_proto.columns import Floats
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.storage.reader import read_events
from asktell_server.study.apply import apply_to_optimizer
from asktell_server.study.definition import make_optimizer
from asktell_server.study.events import WITH_RESULTS, Kind
from asktell_server.study.state import State
from asktell_server.study.study import Study
from optim_core import Optimizer

log = logging.getLogger("asktell.server")


def snapshot(study: Study) -> bytes:
    """Named arrays in a zip archive, whose checksums show any damage."""
    parts = {"ledger": study.state.save(), "optimizer": study.optimizer.state()}
    archive = io.BytesIO()
    np.savez(
        archive,
        allow_pickle=False,
        **{f"{p}/{k}": v for p, arrays in parts.items() for k, v in arrays.items()},
    )
    return archive.getvalue()


def recover_all(reader: sqlite3.Connection) -> Iterator[tuple[Study, bool]]:
    """Each study, and whether it needs a new snapshot."""
    for number, uid, definition in reader.execute("SELECT number, uid, definition FROM studies").fetchall():
        yield recover(reader, number, uid, pb.Definition.FromString(definition))


def rebuild(reader: sqlite3.Connection, number: int, uid: str, original: pb.Definition, cause: str) -> Study:
    """The study with a new optimizer, which has been shown every stored evaluation."""
    (events,) = reader.execute("SELECT max(key) FROM journal").fetchone()
    study = Study(number, uid, original, _replacement(original, events or 0))
    state, optimizer = study.state, study.optimizer
    unasked: dict[bytes, Floats] = {}
    if original.x0:  # it goes back in below, if it has not been handed out
        ids, x0 = optimizer.ask(1)
        optimizer.forget(ids)
        unasked[x0[0].tobytes()] = x0[0]
    for event in read_events(reader, number, state.dim):
        if event.kind in WITH_RESULTS:
            x = (
                event.x
                if event.kind is Kind.INJECTED
                else np.array([state.point(trial) for trial in event.ids])
            )
            optimizer.inject(
                x,
                event.values * state.signs,
                None,
                event.ids,
                event.constraints if event.constraints.size else None,
            )
        elif event.kind is Kind.ENQUEUED:
            unasked.update({point.tobytes(): point for point in event.x})
        elif event.kind is Kind.ASKED and unasked:
            for point in event.x:
                unasked.pop(point.tobytes(), None)
        state.apply(event)
    pending = sorted([*state.leases.by_id, *state.leases.returned])
    optimizer.next_id = 1
    optimizer.adopt(pending, state.leases.points(pending))
    optimizer.next_id = state.next_id
    optimizer.enqueue(list(unasked.values()))
    optimizer.set_budget(state.definition.budget)
    study.warning = (
        f"the optimizer was rebuilt from the stored evaluations, none of which was lost, as {cause}"
    )
    log.warning("study %r: %s", study.name, study.warning)
    return study


def recover(reader: sqlite3.Connection, number: int, uid: str, original: pb.Definition) -> tuple[Study, bool]:
    stored = reader.execute("SELECT arrays FROM snapshots WHERE study = ?", [number]).fetchall()
    for archive in [*(row[0] for row in stored), None]:
        try:
            study = Study(number, uid, original, make_optimizer(original))
            if archive is not None:
                _restore(study.state, study.optimizer, archive)
            restored = study.state.events
            for event in read_events(reader, number, study.state.dim, after=restored):
                apply_to_optimizer(study.optimizer, study.state, event)
                study.state.apply(event)
            return study, study.state.events > restored
        except sqlite3.Error:
            raise
        except Exception as error:  # damage, a newer algorithm or another BLAS can fail in any way
            cause = f"its state could not be replayed ({error})"
            if archive is not None:
                log.warning(
                    "study %r: its snapshot is unusable (%s); replaying the journal", original.name, error
                )
    return rebuild(reader, number, uid, original, cause), True


def _restore(state: State, optimizer: Optimizer, archive: bytes) -> None:
    with np.load(io.BytesIO(archive), allow_pickle=False) as stored:
        parts = {
            part: {key.removeprefix(part): stored[key] for key in stored if key.startswith(part)}
            for part in ("ledger/", "optimizer/")
        }
    state.load(parts["ledger/"])
    optimizer.restore(parts["optimizer/"])


def _replacement(original: pb.Definition, salt: int) -> Optimizer:
    definition = pb.Definition()
    definition.CopyFrom(original)
    definition.seed = (original.seed + salt + 1) % 2**64  # or it would propose the study's first points again
    try:
        return make_optimizer(definition)
    except ValueError as error:
        log.warning("study %r goes on with the default algorithm: %s", original.name, error)
        definition.algorithm = "auto"
        definition.ClearField("options")
        return make_optimizer(definition)
