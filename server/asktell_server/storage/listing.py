"""A page of trials, cut to fit a message."""

from bisect import bisect_right
from collections.abc import Sequence
from pathlib import Path

from asktell_proto.columns import write_doubles
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import to_values
from asktell_server import limits
from asktell_server.storage import database
from asktell_server.storage.reader import read_trials
from asktell_server.study.status import best_trial
from asktell_server.study.study import Study

_PAGE = 4096


def remaining_ids(study: Study, request: pb.ListTrialsRequest) -> Sequence[int]:
    if not request.pareto_only:
        return range(min(request.after + 1, study.state.next_id), study.state.next_id)
    ids = study.state.front.ids() if study.state.front else []
    if best := best_trial(study):
        ids = [best.id]
    return ids[bisect_right(ids, request.after) :]


def read_page(
    path: Path, study: Study, request: pb.ListTrialsRequest, ids: Sequence[int]
) -> pb.ListTrialsResponse:
    """Runs in a thread, and so reads of the study only what is constant or takes a single step to copy."""
    state = study.state
    row_bytes = study.row_bytes + 8 * (len(state.signs) + state.statistics.constraint_width) + 20
    row_bytes += study.params_bytes if request.with_params else 0
    count = max(1, min(request.limit or _PAGE, _PAGE, limits.RESPONSE_BYTES // row_bytes))
    with database.reading_or_refusing(path) as reader:
        trials = read_trials(reader, study.number, state, ids[:count])
    page, size = pb.ListTrialsResponse(attribute_columns=dict(state.statistics.attribute_columns)), 0
    for trial, worker in zip(trials.ids.tolist(), trials.workers, strict=True):
        if size > limits.RESPONSE_BYTES:
            break
        page.ids.append(trial)
        size += row_bytes + len(worker.encode())
        if trial in trials.failures:
            message, timed_out = trials.failures[trial]
            size += page.failures.add(id=trial, message=message, timed_out=timed_out).ByteSize()
        if trial in trials.attributes:
            size += page.attributes.add(id=trial, values=to_values(trials.attributes[trial])).ByteSize()
    count = len(page.ids)
    for column in ("x", "values", "constraints", "asked_at", "finished_at"):
        write_doubles(page, column, getattr(trials, column)[:count])
    for column in ("states", "workers", "injected"):
        getattr(page, column).extend(getattr(trials, column)[:count].tolist())
    for row in trials.x[:count].tolist() if request.with_params else ():
        page.params.add(values=to_values(study.params(row)))
    page.more = count < len(ids)
    return page
