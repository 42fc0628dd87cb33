"""The protocol's messages as plain JSON: numbers are numbers, states are words, parameters are objects."""

import base64
import json
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asktell_proto.columns import read_doubles
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import ParamsReader, enum_name, from_values

Json = dict[str, Any]

_COUNTS = ("completed", "failed", "lost", "pending", "injected", "infeasible", "busy_workers")


def encode(data: Any) -> str:
    """JSON has no NaN or infinity, so those become null."""
    try:
        return json.dumps(data, allow_nan=False, separators=(",", ":"))
    except ValueError:
        return encode(json.loads(json.dumps(data), parse_constant=lambda _: None))


def packed(table: ArrayLike) -> str:
    """For the page: rows of doubles in base64, which costs a fraction of what their digits would."""
    return base64.b64encode(np.asarray(table, "<f8").tobytes()).decode()


def plain_status(status: pb.Status) -> Json:
    has_front = status.HasField("pareto")
    return {
        "name": status.name,
        "state": enum_name(pb.StudyState, status.state),
        "finish_reason": enum_name(pb.FinishReason, status.finish_reason),
        "algorithm": status.algorithm,
        "budget": status.budget or None,
        "target": status.target if status.HasField("target") else None,
        **{name: getattr(status, name) for name in _COUNTS},
        "best_value": status.best.value if status.HasField("best") else None,
        "best": _plain_best(status.best) if status.HasField("best") else None,
        "least_infeasible": _plain_infeasible(status.least_infeasible)
        if status.HasField("least_infeasible")
        else None,
        "pareto_size": status.pareto.size if has_front else None,
        "hypervolume": status.pareto.hypervolume if has_front else None,
        "reference_point": status.pareto.reference_point[:],
        "rate": status.rate,
        "seconds_left": status.seconds_left if status.HasField("seconds_left") else None,
        "insights": {insight.name: insight.values[:] for insight in status.insights},
        "failures": [{"message": failure.message, "count": failure.count} for failure in status.failures],
        "warnings": status.warnings[:],
    }


def plain_trials(page: pb.ListTrialsResponse, params: ParamsReader) -> list[Json]:
    if not page.ids:
        return []
    x, values, constraints = (
        read_doubles(column).reshape(len(page.ids), -1).tolist()
        for column in (page.x, page.values, page.constraints)
    )
    failures = {failure.id: failure for failure in page.failures}
    attributes = {entry.id: from_values(entry.values) for entry in page.attributes}
    return [
        {
            "id": trial,
            "state": enum_name(pb.TrialState, page.states[row]),
            "params": params(x[row]),
            "x": x[row],
            "value": values[row][0] if len(values[row]) == 1 else values[row],
            "constraints": [number for number in constraints[row] if not math.isnan(number)],
            "attributes": attributes.get(trial, {}),
            "message": failures[trial].message if trial in failures else "",
            "timed_out": trial in failures and failures[trial].timed_out,
            "worker": page.workers[row],
            "asked_at": page.asked_at[row],
            "finished_at": page.finished_at[row],
            "injected": page.injected[row],
        }
        for row, trial in enumerate(page.ids)
    ]


def _plain_best(best: pb.Best) -> Json:
    return {
        "id": best.id,
        "value": best.value,
        "params": from_values(best.params),
        "x": best.x[:],
        "constraints": best.constraints[:],
        "attributes": from_values(best.attributes),
        "standard_error": best.standard_error if best.HasField("standard_error") else None,
        "evaluations": best.evaluations,
    }


def _plain_infeasible(trial: pb.LeastInfeasible) -> Json:
    columns = {name: getattr(trial, name)[:] for name in ("x", "values", "constraints")}
    return {"id": trial.id, "params": from_values(trial.params), **columns, "violation": trial.violation}
