"""A least-squares study's best fit and its uncertainty, from the stored residuals."""

import sqlite3
from dataclasses import dataclass
from itertools import compress

import numpy as np

from asktell_proto.columns import Floats, write_doubles
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.errors import invalid
from asktell_server.storage.reader import read_residuals, read_trials
from asktell_server.study.amendments import Amendments
from asktell_server.study.status import described_best
from asktell_server.study.study import Study
from asktell_server.study.versions import Version

# The errors rest on trials near the best. They are looked for among this many, asked about the same time.
_TRIALS, _NUMBERS = 4_000, 400_000
_TRIALS_PER_READ = 256
_CLOSE = 0.05  # of what a constraint varies by near the fit
_TOUCHING = 0.002  # likewise
_PARAMETERS = 200  # for more, the correlations would not fit a message


@dataclass(frozen=True)
class Selection:
    """All that a fit needs of the parts of a study that change."""

    study: Study
    amendments: Amendments
    best: pb.Best | None
    next_id: int
    key: tuple[int, ...]  # while it stays the same, so does the fit


def select(study: Study) -> Selection:
    if not study.definition.least_squares:
        raise invalid(
            f"study {study.name!r} has no residuals, so it has no fit; create it with least_squares"
        )
    state, best = study.state, described_best(study)
    key = (
        state.statistics.completed,
        state.statistics.injected,
        state.amendments.count,
        best.id if best else 0,
    )
    return Selection(study, state.amendments, best, state.next_id, key)


def read_fit(reader: sqlite3.Connection, selection: Selection) -> pb.Fit:
    """The selected trials must be on disk."""
    from optim_core.calibration import estimate_uncertainty, select_trials  # SciPy takes a while to load

    number, version, best = selection.study.number, selection.amendments.present, selection.best
    fit = pb.Fit(best=best, parameters=version.params.names)
    if best is None:
        return fit
    own = read_residuals(reader, number, [best.id]).get(best.id)
    if own is not None:
        write_doubles(fit, "residuals", own)
    if version.dim > _PARAMETERS:
        fit.standard_errors.extend([np.nan] * version.dim)
        fit.statements.append(f"Standard errors are estimated for up to {_PARAMETERS} parameters.")
    elif own is None:
        fit.standard_errors.extend([np.nan] * version.dim)
        fit.correlation.extend([np.nan] * version.dim**2)
        fit.statements.append(
            f"The best trial, {best.id}, came without residuals, so there are no standard errors. Retry it."
        )
    else:
        ids, x, values, constraints = _usable_trials(reader, selection, best.id)
        rows = select_trials(version.space, x, values, ids.index(best.id), version.rules)
        residuals = read_residuals(reader, number, [ids[row] for row in rows])
        curves = selection.study.original.curves
        uncertainty = estimate_uncertainty(
            version.space,
            x[rows],
            np.array([residuals.pop(ids[row]) for row in rows]),
            rules=version.rules,
            weighted=bool(curves) and all(curve.sigma for curve in curves),
            limited_by=_limiting(version, values[rows], constraints[rows], x[rows[0]]),
            touching=_touching(version, constraints[rows]),
        )
        write_doubles(fit, "standard_errors", uncertainty.standard_errors)
        write_doubles(fit, "correlation", uncertainty.correlation)
        fit.statements.extend(uncertainty.statements)
    return fit


def with_curves(fit: pb.Fit, study: Study) -> pb.Fit:
    whole = pb.Fit(curves=study.original.curves)
    whole.MergeFrom(fit)
    return whole


def _usable_trials(
    reader: sqlite3.Connection, selection: Selection, best: int
) -> tuple[list[int], Floats, Floats, Floats]:
    study, amendments = selection.study, selection.amendments
    count = min(_TRIALS, _NUMBERS // amendments.present.dim)
    end = min(max(best + count // 4, count + 1), selection.next_id)
    ids, x, values, constraints = [], [], [], []
    for start in range(max(end - count, 1), end, _TRIALS_PER_READ):
        wanted = range(start, min(start + _TRIALS_PER_READ, end))
        trials = read_trials(reader, study.number, study.state, wanted, amendments)
        rows = [
            row for row, i in enumerate(wanted) if i in trials.with_residuals and i not in amendments.ignored
        ]
        ids += trials.ids[rows].tolist()
        x.append(amendments.present.as_handed_out(trials.x[rows]))
        values.append(trials.values[rows, 0])
        constraints.append(trials.constraints[rows, : len(study.original.constraints)])
    return ids, np.vstack(x), np.concatenate(values), np.vstack(constraints)


def _limiting(version: Version, values: Floats, excesses: Floats, best: Floats) -> list[str]:
    """The constraints and rules that the fit presses against. Row 0 is its own, and the rest are near it."""
    is_close = -excesses[0] <= _CLOSE * np.ptp(excesses, axis=0)
    is_costly = (excesses[values < values[0]] > 0).any(axis=0) | (excesses[0] == 0) & excesses.any(axis=0)
    names = version.definition.constraints
    limiting = [name for name, holds_back in zip(names, is_close & is_costly, strict=True) if holds_back]
    if version.rules is None:
        return limiting
    return limiting + version.rules.binding(best)


def _touching(version: Version, excesses: Floats) -> list[str]:
    """A search that stays inside a constraint leaves no better trial beyond it, to show what it costs."""
    is_touching = -excesses[0] < _TOUCHING * np.ptp(excesses, axis=0)
    return list(compress(version.definition.constraints, is_touching))
