"""The trials that the charts draw: all of a small study, and an even sample of a large one."""

from dataclasses import dataclass

import moocore
import numpy as np
from numpy.typing import NDArray

from asktell_proto.columns import Floats
from asktell_server.storage.reader import Trials
from asktell_server.study.status import best_trial
from asktell_server.study.study import Study
from asktell_server.web.columns import STATES, UNSETTLED, Columns, Read
from asktell_server.web.overview import version
from asktell_server.web.responses import Json, packed

Ints = NDArray[np.int64]

_MOST_TRIALS = 1_000
_MOST_NUMBERS = 100_000
_MOST_OUTPUTS = 64
_TRIALS_PER_READ = 32  # each may bring a whole batch into memory
_VOLUMES = 48
_EXACT_OBJECTIVES = 3
# The columns of a kept row, which the objectives, the parameters and the other outputs follow.
_ID, _STATE, _INJECTED, _ASKED_AT, _FINISHED_AT, _VALUES = range(6)


@dataclass(frozen=True)
class Selection:
    """All that a sample needs of the parts of a study that change."""

    ids: list[int]
    leaders: list[int]  # the best trial, or members of the front
    finished: int
    milestones: list[list[float]]
    reference: Floats
    signs: Floats
    total: int  # the trials that are not pending
    columns: Columns
    version: str


def select(study: Study) -> Selection:
    state = study.state
    most = min(_MOST_TRIALS, max(8, _MOST_NUMBERS // state.dim))
    if state.front:
        front = np.array(state.front.ids(), np.int64)
        leaders = front[np.argsort(_scramble(front))[: most // 2]].tolist()
    else:
        leaders = [best.id] if (best := best_trial(study)) else []
    newest = state.next_id - 1
    ids = {1, newest, *spread_ids(newest, most).tolist(), *leaders}
    return Selection(
        sorted(trial for trial in ids if 0 < trial <= newest and trial not in state.leases),
        leaders,
        state.finished,
        state.statistics.milestones[:],
        state.front.reference() if state.front else np.empty(0),
        state.signs,
        newest - len(state.leases),
        Columns(study),
        version(study),
    )


def spread_ids(newest: int, most: int) -> Ints:
    """One id from each of up to `most` equal blocks. When the blocks double, each keeps one of its two ids.

    So a growing study needs few new ids. A fixed stride would keep hitting the same slots of a population.
    """
    level = (max(newest - 1, 0) // most).bit_length()
    blocks = np.arange(-(-newest >> level))
    for depth in range(level, 0, -1):
        blocks = 2 * blocks + (_scramble(blocks * 64 + depth) >> 63).astype(np.int64)
    return blocks[blocks < newest] + 1


class Sample:
    """Keeps the rows that it has read for as long as they stay selected and unchanged."""

    def __init__(self) -> None:
        self._rows: dict[int, Floats] = {}
        self._version: object = None

    def read(self, read: Read, selection: Selection) -> Json:
        """The selected trials must be on disk."""
        columns = selection.columns
        outputs = columns.outputs[:_MOST_OUTPUTS]
        keys = [*columns.values, *columns.x, *outputs]
        kept = self._rows if self._version == (selection.version, keys) else {}
        rows = {i: kept[i] for i in selection.ids if i in kept and kept[i][_STATE] not in UNSETTLED}
        missing = [trial for trial in selection.ids if trial not in rows]
        for start in range(0, len(missing), _TRIALS_PER_READ):
            rows.update(_rows(read(missing[start : start + _TRIALS_PER_READ]), columns, outputs))
        self._rows, self._version = rows, (selection.version, keys)
        table = np.array([rows[i] for i in selection.ids]).reshape(-1, _VALUES + len(keys))
        return _plain_sample(table, selection) | {"outputs": outputs}


def _rows(trials: Trials, columns: Columns, outputs: list[str]) -> dict[int, Floats]:
    facts = [trials.ids, columns.states(trials), trials.injected, trials.asked_at, trials.finished_at]
    others = [columns.read_numbers(trials, key) for key in outputs]
    table = np.column_stack([*facts, trials.values, columns.points(trials), *others])
    return {trial: row.copy() for trial, row in zip(trials.ids.tolist(), table, strict=True)}


def _plain_sample(table: Floats, selection: Selection) -> Json:
    evaluations = _evaluations(table, selection)
    columns = [table[:, _ID], evaluations, table[:, _FINISHED_AT], table[:, _STATE], table[:, _VALUES:]]
    return {
        "count": len(table),
        "total": selection.total,
        "finished": selection.finished,
        "version": selection.version,
        "started": table[:, _ASKED_AT].min() if len(table) else None,
        "ended": table[:, _FINISHED_AT].max() if len(table) else None,
        "leaders": selection.leaders,
        "table": packed(np.column_stack(columns)),  # id, evaluations, time, state, values, x, outputs
        "volumes": _volumes(table, evaluations, selection.signs, selection.reference),
    }


def _evaluations(table: Floats, selection: Selection) -> Floats:
    """About how many trials had finished when each did. The milestones are exact, and bound the rest."""
    is_free = (table[:, _INJECTED] > 0) | (table[:, _STATE] == STATES.index("retried"))  # of the budget
    free_before = np.cumsum(is_free) * (selection.total - selection.finished) / max(is_free.sum(), 1)
    own, times = np.flatnonzero(~is_free), table[:, _FINISHED_AT]
    milestones = np.array([[0, -np.inf, 0], *selection.milestones, [selection.finished, np.inf, 0]])
    after = np.searchsorted(milestones[:-1, 1], times[own], side="right")
    counts = np.zeros(len(table))
    counts[own[np.argsort(times[own], kind="stable")]] = np.sort((table[:, _ID] - free_before)[own])
    counts[own] = np.clip(counts[own], milestones[after - 1, 0], milestones[after, 0])
    return counts.round()


def _volumes(table: Floats, evaluations: Floats, signs: Floats, reference: Floats) -> list[list[float]]:
    """Evaluations, time, and the hypervolume of the sample until then: at most that of the whole study."""
    rows = np.flatnonzero(table[:, _STATE] == STATES.index("feasible"))
    if not len(reference) or not len(rows):
        return []
    rows = rows[np.lexsort((table[rows, _FINISHED_AT], evaluations[rows]))]
    minimized = table[rows, _VALUES : _VALUES + len(signs)] * signs
    curve = []
    for count in np.unique(np.linspace(1, len(rows), _VOLUMES).astype(int)):
        if len(signs) <= _EXACT_OBJECTIVES:
            volume = moocore.hypervolume(minimized[:count], ref=reference)
        else:
            volume = moocore.hv_approx(minimized[:count], ref=reference, nsamples=512)
        curve.append([evaluations[rows[count - 1]], table[rows[count - 1], _FINISHED_AT], float(volume)])
    return curve


def _scramble(numbers: Ints) -> NDArray[np.uint64]:
    mixed: NDArray[np.uint64] = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(29)
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    return mixed
