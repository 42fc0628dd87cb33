"""A generator of the gest-api standard, which libEnsemble, among others, can drive."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell._client.blocking import Study
from asktell._errors import InvalidRequest
from asktell._extras import require
from asktell._study.records import Candidate
from asktell.integrations._search import Search
from asktell_proto.settings.checks import whole
from asktell_proto.settings.parameters import Choice, Float, Int

require("gest_api", "gest")

from gest_api import Generator  # type: ignore[import-untyped, unused-ignore]  # noqa: E402
from gest_api import vocs as standard  # noqa: E402

__all__ = ["AsktellGenerator"]


class AsktellGenerator(Generator):  # type: ignore[misc]
    """Suggests any number of points at any time, and ingests results in any order.

    `algorithm`, `options`, `seed` and `noisy` are as for `Client.create_study`. `budget` is the number of
    evaluations that you plan, by which some algorithms pace themselves. The algorithm runs on the asktell
    server at `server`, or on a private one.
    """

    returns_id = True

    def __init__(
        self,
        vocs: standard.VOCS,
        algorithm: str = "auto",
        *,
        options: Mapping[str, Any] | None = None,
        budget: int | None = None,
        seed: int | None = None,
        noisy: bool = False,
        server: str | None = None,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._levels = {
            name: sorted(variable.values, key=None if _are_numbers(variable.values) else repr)
            for name, variable in vocs.variables.items()
            if isinstance(variable, standard.DiscreteVariable)
        }
        self._server = server
        self._settings: dict[str, Any] = {
            "algorithm": algorithm,
            "options": options,
            "budget": budget,
            "seed": seed,
            "noisy": noisy,
        }
        self._started: Search | None = None
        self._issued: set[int] = set()

    @property
    def study(self) -> Study:
        """The study behind it, for `best`, `pareto` and `trials`. A discrete variable appears as an index."""
        return self._search().study

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Exactly `num_points` points, or one."""
        count = 1 if num_points is None else whole("num_points", num_points, low=0)
        candidates = self._search().ask(count)
        if len(candidates) < count:
            self._search().release(*candidates)
            raise InvalidRequest(
                f"cannot suggest {count} point(s), only {len(candidates)}: "
                "every other point of the space has been suggested, or the study is paused or stopped"
            )
        self._issued.update(candidate.id for candidate in candidates)
        return [self._point(candidate) for candidate in candidates]

    def ingest(self, results: list[dict[str, Any]]) -> None:
        """Points from elsewhere have no `_id`, and are skipped if they lie outside the variables' domains."""
        ours = [result for result in results if "_id" in result]
        for unknown in (result["_id"] for result in ours if result["_id"] not in self._issued):
            raise InvalidRequest(f"this generator never suggested _id {unknown}; omit it from other points")
        others = [result for result in results if "_id" not in result]
        try:
            told, added, rows = self._outputs(ours), self._outputs(others), list(map(self._row, others))
        except KeyError as error:
            raise InvalidRequest(f"a result lacks {error}, which the VOCS names") from None
        if ours:
            self.study.tell_batch([int(result["_id"]) for result in ours], *told)
        if others:
            self.study.inject(rows, *added)

    def finalize(self) -> None:
        """Hands back the points that have no result. `study` stays readable."""
        if self._started:
            self._started.study.release()

    def _validate_vocs(self, vocs: standard.VOCS) -> None:
        if not isinstance(vocs, standard.VOCS):
            raise InvalidRequest(f"vocs must be a gest_api.vocs.VOCS, not {vocs!r}")
        if not vocs.variables or not vocs.objectives:
            raise InvalidRequest("the VOCS needs at least one variable and one objective")
        for name, field in [*vocs.variables.items(), *vocs.objectives.items(), *vocs.constraints.items()]:
            if isinstance(field, standard.ContextualVariable | standard.ExploreObjective):
                raise InvalidRequest(f"{name}: asktell has no {type(field).__name__}; it only optimizes")
            if field.dtype is not None and np.dtype(field.dtype).shape:
                raise InvalidRequest(f"{name} is an array; give each of its elements a name of its own")

    def _search(self) -> Search:
        """Started on first use, since libEnsemble forks or pickles a generator before that."""
        if self._started is None:
            defaults = {name: variable.default_value for name, variable in self.vocs.variables.items()}
            self._started = Search(
                self._server,
                "gest",
                parameters={name: self._parameter(name) for name in self.vocs.variables},
                direction={
                    name: "maximize" if isinstance(objective, standard.MaximizeObjective) else "minimize"
                    for name, objective in self.vocs.objectives.items()
                },
                constraints=list(self.vocs.constraints),
                x0=None if None in defaults.values() else self._row(defaults),
                **self._settings,
            )
        return self._started

    def _parameter(self, name: str) -> Float | Int | Choice:
        if levels := self._levels.get(name):
            return Int(0, len(levels) - 1) if _are_numbers(levels) else Choice(range(len(levels)))
        variable = self.vocs.variables[name]
        low, high = variable.domain
        if variable.dtype is not None and np.issubdtype(variable.dtype, np.integer):
            return Int(np.ceil(low), np.floor(high))
        return Float(low, high)

    def _point(self, candidate: Candidate) -> dict[str, Any]:
        chosen = {name: levels[candidate.params[name]] for name, levels in self._levels.items()}
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return {**candidate.params, **chosen, **constants, "_id": candidate.id}

    def _row(self, point: Mapping[str, Any]) -> list[float]:
        row = {name: point[name] for name in self.vocs.variables}
        for name, levels in self._levels.items():
            row[name] = levels.index(row[name]) if row[name] in levels else -1
        return list(row.values())

    def _outputs(self, results: list[dict[str, Any]]) -> tuple[list[list[float]], list[list[float]]]:
        constraints = self.vocs.constraints.items()
        return (
            [[_number(result, name) for name in self.vocs.objectives] for result in results],
            [[_excess(rule, _number(result, name)) for name, rule in constraints] for result in results],
        )


def _are_numbers(values: Any) -> bool:
    return all(isinstance(value, numbers.Real) for value in values)


def _number(result: Mapping[str, Any], name: str) -> float:
    try:
        return np.nan if result[name] is None else float(result[name])
    except (TypeError, ValueError):
        raise InvalidRequest(f"{name} must be a number, or NaN for a failure, not {result[name]!r}") from None


def _excess(rule: Any, number: float) -> float:
    """At most 0 where the rule holds. The standard's LESS_THAN and GREATER_THAN are strict."""
    if isinstance(rule, standard.BoundsConstraint):
        return float(max(rule.range[0] - number, number - rule.range[1]))
    if isinstance(rule, standard.LessThanConstraint):
        return float(number - np.nextafter(rule.value, -np.inf))
    return float(np.nextafter(rule.value, np.inf) - number)
