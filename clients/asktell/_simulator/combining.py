"""From what was read in each of a trial's cases to its result."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from asktell._errors import CannotEvaluate
from asktell._simulator.cases import Cases
from asktell._simulator.formulas import FAILED_CASES, Computed
from asktell._simulator.numerals import Unreadable
from asktell._simulator.reader import Reading
from asktell._study.results import MOST_RESIDUALS, Result
from asktell_proto.columns import Floats
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar

_MOST_EXTRAS = 60  # a trial has room for 64 attributes


@dataclass(frozen=True)
class Limit:
    output: str
    low: float = -math.inf
    high: float = math.inf

    def excess(self, value: float) -> float:
        return max(self.low - value, value - self.high)


@dataclass(frozen=True)
class Combiner:
    objectives: Sequence[str]  # none where there are residuals
    constraints: Sequence[str]
    limits: Mapping[str, Limit]  # by constraint
    formulas: Sequence[Computed]
    curves: Sequence[str]
    cases: Cases

    @property
    def stated_limits(self) -> list[pb.Limit]:
        """For the server, which corrects an excess if an edit has moved its bound."""
        return [
            pb.Limit(constraint=name, output=limit.output, bound=bound, at_least=bound == limit.low)
            for name, limit in self.limits.items()
            if math.isinf(limit.low) or math.isinf(limit.high)
            for bound in [limit.high if math.isinf(limit.low) else limit.low]
        ]

    def compute_in_case(self, reading: Reading, values: Mapping[str, Scalar], notes: list[str]) -> None:
        """The formulas that need no other case. Raises Unreadable."""
        for computed in self.formulas:
            if not computed.needs_all_cases:
                computed.store(reading.outputs, values, (), notes)

    def result(
        self, params: Mapping[str, Scalar], readings: Mapping[int, Reading], notes: list[str]
    ) -> Result:
        """`readings` has the cases that succeeded, and gains the other formulas. Raises Unreadable."""
        whole = self._compute_over_cases(params, readings, notes)

        def numbers(name: str) -> list[float]:
            found = [whole[name]] if name in whole else [r.outputs[name] for r in readings.values()]
            if any(isinstance(value, str | bool) for value in found):
                raise Unreadable(f"{name} is not a number\nIt is {found[0]!r:.80}")
            return list(map(float, found))

        values = {name: self._only(name, numbers(name)) for name in self.objectives}
        extras: dict[str, Scalar] = {}
        constraints: dict[str, float] = {}
        for name in self.constraints:
            limit = self.limits.get(name, Limit(name, high=0))
            worst = max(numbers(limit.output), key=limit.excess)
            constraints[name] = limit.excess(worst)
            extras |= {f"{name}.measured": worst} if name in self.limits else {}
        used = {*self.objectives, *self.constraints, *(limit.output for limit in self.limits.values())}
        extras |= {name: value for name, value in whole.items() if name not in used}
        attributes = dict(list(extras.items())[:_MOST_EXTRAS])
        return Result(values or None, constraints, attributes, None if values else self._residuals(readings))

    def _compute_over_cases(
        self, params: Mapping[str, Scalar], readings: Mapping[int, Reading], notes: list[str]
    ) -> dict[str, Scalar]:
        """The outputs that belong to the whole trial."""
        values = {**params, FAILED_CASES: self.cases.count - len(readings)}
        whole: dict[str, Scalar] = {} if self.cases else readings[0].outputs
        whole |= {FAILED_CASES: values[FAILED_CASES]} if self.cases.may_fail else {}
        for computed in (computed for computed in self.formulas if computed.needs_all_cases):
            cases = [{**self.cases.values(case), **reading.outputs} for case, reading in readings.items()]
            if not computed.is_per_case:
                computed.store(whole, values, cases, notes)
            for case, reading in readings.items() if computed.is_per_case else ():
                computed.store(reading.outputs, {**values, **whole, **self.cases.values(case)}, cases, notes)
        return whole

    def _only(self, name: str, numbers: list[float]) -> float:
        if len(set(numbers)) > 1:
            raise CannotEvaluate(
                f"the objective {name} differs between the cases, from {min(numbers):g} to {max(numbers):g}. "
                "Say how they combine: under [evaluator.outputs], read it by another name, such as `each`, "
                f'and add {name} = {{ formula = "mean(each)" }}, or the same with min, max or sum'
            )
        return numbers[0]

    def _residuals(self, readings: Mapping[int, Reading]) -> Floats:
        matches = {name: found for reading in readings.values() for name, found in reading.matches.items()}
        listed = [reading.residuals for reading in readings.values() if reading.residuals is not None]
        residuals = np.concatenate([*(matches[name].residuals for name in self.curves), *listed])
        if len(residuals) > MOST_RESIDUALS:
            raise Unreadable(f"there are over {MOST_RESIDUALS:,} residuals\nThere are {len(residuals):,}")
        with np.errstate(over="ignore"):
            if not np.isfinite(np.square(residuals).sum()):
                raise Unreadable("the residuals are too large to square")
        return residuals
