"""What the page shows of a study's state. Its size and cost do not grow with the number of trials."""

import time
from itertools import islice

from asktell_proto.failures import failure_kind
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import from_value
from asktell_server.study.statistics import OTHER_FAILURES
from asktell_server.study.status import RateMeter, full_status
from asktell_server.study.study import Study
from asktell_server.web.columns import inactive_places, limits_by_column
from asktell_server.web.responses import Json, packed, plain_status

_WORKERS_SHOWN = 256
_LEASES_SEARCHED = 2_048
_IDS_SHOWN = 3
_HISTORY_LENGTH = 256


class InsightHistory:
    """The algorithm's insights each time that someone looked, since the server keeps no history of them."""

    def __init__(self) -> None:
        self.points: list[tuple[int, dict[str, float]]] = []
        self._spacing = 1

    def note(self, finished: int, insights: dict[str, list[float]]) -> None:
        points = self.points
        if points and (
            points[-1][0] == finished or (points[1:] and points[-1][0] - points[-2][0] < self._spacing)
        ):
            points.pop()
        points.append(
            (finished, {name: numbers[0] for name, numbers in insights.items() if len(numbers) == 1})
        )
        if len(points) > _HISTORY_LENGTH:
            self._spacing = 2 * (finished - points[0][0]) // _HISTORY_LENGTH
            self.points = points[::2]


def edition(study: Study) -> str:
    """Differs after an edit, and between studies that had the same name."""
    return f"{study.uid}/{study.definition.revision}"


def version(study: Study) -> str:
    """Differs whenever trials that were settled have changed."""
    return f"{study.uid}/{study.state.amendments.count}"


def overview(study: Study, meter: RateMeter, insight_history: InsightHistory, known: str = "") -> Json:
    """With the definition, unless its edition is the `known` one."""
    message, state = full_status(study, meter), study.state
    status = plain_status(message)
    retried, excluded = state.amendments.retried, state.amendments.excluded
    status["excluded"] -= sum(trial in excluded for trial in retried)  # the page calls a trial one thing
    if shown := status["best"] or status["least_infeasible"]:
        shown["inactive"] = inactive_places(state.amendments, shown["x"])
    insight_history.note(state.finished, status["insights"])
    return {
        "edition": edition(study),
        "version": version(study),
        "definition": None if known == edition(study) else plain_definition(study.definition),
        "constraint_width": state.statistics.constraint_width,
        "attributes": list(state.statistics.attribute_columns.items()),
        "causes": _causes(message),
        "now": time.time(),
        "status": status,
        "finished": state.finished,
        "milestones": packed(state.statistics.milestones),
        "insight_history": insight_history.points[:],
        "workers": _workers(study),
    }


def plain_definition(definition: pb.Definition) -> Json:
    """The parts that only an edit changes."""
    limits = limits_by_column(definition)
    bands = {band.constraint: {"band": [band.at_least, band.at_most]} for band in definition.bands}
    return {
        "parameters": [{"name": p.name, "when": p.when, **_domain(p)} for p in definition.parameters],
        "objectives": [
            {"name": _title(o, definition), "sign": -1 if o.direction == pb.DIRECTION_MAXIMIZE else 1}
            for o in definition.objectives
        ],
        "constraints": [
            {"name": name, "limit": _plain_limit(limits[place]) if place in limits else None}
            | bands.get(name, {})
            for place, name in enumerate(definition.constraints)
        ],
        "rules": definition.rules[:],
        "least_squares": definition.least_squares,
        "revision": definition.revision,
        "noisy": definition.noisy,
    }


def _title(objective: pb.Objective, definition: pb.Definition) -> str:
    return "sum of squares" if definition.least_squares and objective.name == "value" else objective.name


def _causes(status: pb.Status) -> list[Json]:
    return [
        {"message": failure.message, "count": failure.count, "cause": failure_kind(failure.message)}
        for failure in status.failures
        if failure.message != OTHER_FAILURES
    ]


def _plain_limit(limit: pb.Limit) -> Json:
    return {"output": limit.output, "bound": limit.bound, "at_least": limit.at_least}


def _domain(parameter: pb.Parameter) -> Json:
    if parameter.HasField("choice"):
        choices = [str(from_value(value)) for value in parameter.choice.values]
        return {"choices": choices, "low": 0, "high": len(choices) - 1 - parameter.choice.withdrawn}
    domain = parameter.real if parameter.HasField("real") else parameter.integer
    is_bounded = not parameter.real.unbounded
    return {
        "low": domain.low,
        "high": domain.high,
        "log": domain.log,
        "step": domain.step,
        "bounded": is_bounded,
    }


def _workers(study: Study) -> Json:
    leases, now = study.state.leases, study.clock()
    present = leases.workers.present(now)
    rows: dict[str, Json] = {
        name: {
            "name": name,
            "holding": seen.holding,
            "told": seen.told,
            "busy_share": seen.busy_share(now),
            "silent_seconds": now - seen.last_seen,
            "holding_seconds": now - seen.last_change,
            "ids": [],
        }
        for name, seen in present[:_WORKERS_SHOWN]
    }
    for lease in islice(leases.open, _LEASES_SEARCHED):
        if (row := rows.get(lease.worker)) and (room := _IDS_SHOWN - len(row["ids"])):
            row["ids"] += islice((trial for trial in lease.ids if leases.by_id.get(trial) is lease), room)
            row.setdefault("lease_seconds_left", lease.deadline - now)
    return {
        "count": len(present),
        "busy_share": sum(seen.busy_share(now) for _, seen in present) / max(len(present), 1),
        "returned": len(leases.returned),
        "rows": list(rows.values()),
    }
