"""The protocol's messages as plain JSON: numbers are numbers, states are words, parameters are objects."""

import base64
import json
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from asktell_proto.columns import read_doubles
from asktell_proto.states import failed_count, finish_reason, trial_states
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import ParamsReader, enum_name, from_value, from_values, plain_case

Json = dict[str, Any]

_COUNTS = ("completed", "failed", "lost", "pending", "injected", "infeasible", "busy_workers")
_COUNTS_OF_CHANGES = ("pruned", "excluded", "retried", "outside", "revision")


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
        "finish_reason": finish_reason(status),
        "algorithm": status.algorithm,
        "budget": status.budget or None,
        "target": status.target if status.HasField("target") else None,
        **{name: getattr(status, name) for name in _COUNTS + _COUNTS_OF_CHANGES},
        "failed": failed_count(status),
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


def plain_study(study: pb.Study) -> Json:
    return plain_status(study.status) | {"changes": study.changes[:]}


def plain_fit(fit: pb.Fit) -> Json:
    """An infinite error is null like a missing one, so `undetermined` names those."""
    names, errors = fit.parameters[:], dict(zip(fit.parameters, fit.standard_errors, strict=False))
    return {
        "best": _plain_best(fit.best) if fit.HasField("best") else None,
        "parameters": names,
        "standard_errors": {name: errors.get(name) for name in names},
        "undetermined": [name for name, error in errors.items() if error == math.inf],
        "correlation": read_doubles(fit.correlation).reshape(-1, len(names)).tolist(),
        "statements": fit.statements[:],
        "residuals": fit.residuals[:],
    }


def plain_explanation(account: pb.Explanation) -> Json:
    """With the fields of Python's Explanation."""
    outputs = {
        output.name: {
            "is_constraint": output.constraint,
            "importance": dict(sorted(output.importance.items(), key=lambda item: (-item[1], item[0]))),
            "quality": output.quality if output.HasField("quality") else None,
            "without_effect": output.without_effect[:],
            "undetermined": output.undetermined[:],
        }
        for output in account.outputs
    }
    first = outputs[account.outputs[0].name]
    return {
        **{name: value for name, value in first.items() if name != "is_constraint"},
        "range_cost": account.range_cost,
        "ranges": {r.parameter: list(map(from_value, r.choices)) or [r.low, r.high] for r in account.ranges},
        "advice": account.advice[:],
        "outputs": outputs,
        "active_bounds": {b.parameter: "high" if b.upper else "low" for b in account.active_bounds},
        "active_constraints": account.active_constraints[:],
        "suggested": [from_values(point.values) for point in account.suggested],
        "best_id": account.best_id or None,
        "trials": account.trials,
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
    cases = {entry.id: list(map(plain_case, entry.cases)) for entry in page.attributes}
    residuals = {entry.id: entry.values[:] for entry in page.residuals}
    states, excluded, outside = trial_states(page), set(page.excluded), set(page.outside)
    return [
        {
            "id": trial,
            "state": states[row],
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
            "residuals": residuals.get(trial),
            "cases": cases.get(trial, []),
            "excluded": trial in excluded,
            "outside": trial in outside,
            "retried_as": page.retried_as.get(trial),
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
