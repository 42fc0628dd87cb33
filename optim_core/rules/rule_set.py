"""Rules and conditions, and what they say of rows of values."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Literal

import numpy as np

from optim_core.arrays import Bools, Floats
from optim_core.kernels.levels import GREATEST, IS_LOG, LEAST, LOW, STEP, WIDTH
from optim_core.space import Space

# Tolerances of a linear rule, as shares of the size of its terms.
_EXACT = 2e-15  # what repair aims for in an equality
ROUNDING = 1e-13  # what is accepted where no float does better, as in 0.1 + 0.2 <= 0.3
_TYPED = 1e-5  # for an equality in a point that was written down with five digits
_LEAST_SIZE = 1e-6  # of a range: terms that are all near 0 still carry the rounding of larger ones
_DIFFERENCE = 1e-7  # of a parameter's scale, for the slopes of the other rules
_AT_LIMIT = 1e-4  # of the ranges


@dataclass(frozen=True)
class Rule:
    """Linear if it has `coefficients`: then their product with its parameters is `relation` `bound`."""

    text: str  # names it in messages; several may share one
    parameters: tuple[int, ...]
    # For rows of values, at most 0 exactly where it holds. A linear rule may have it too, so that an
    # inequality holds in the very arithmetic in which it was written.
    excess: Callable[[Floats], Floats] | None = None
    coefficients: tuple[float, ...] | None = None
    relation: Literal["<=", "<", "=="] = "<="
    bound: float = 0.0


@dataclass(frozen=True)
class Condition:
    """Where it does not hold, `parameter` is inactive and has its first value."""

    text: str
    parameter: int
    parameters: tuple[int, ...]  # those that it reads
    holds: Callable[[Floats], Bools]


class RuleSet:
    def __init__(
        self,
        space: Space,
        rules: Sequence[Rule] = (),
        conditions: Sequence[Condition] = (),
        numbers: Mapping[int, Sequence[float]] | None = None,
    ) -> None:
        """`numbers` has the values of each choice that a linear rule uses."""
        self.space, layout = space, space.layout
        self.linear = tuple(rule for rule in rules if rule.coefficients is not None)
        self.others = tuple(rule for rule in rules if rule.coefficients is None)
        self.rules = self.linear + self.others
        self.conditions = _in_order(space, conditions)
        self.numbers = {p: np.array(values, np.float64) for p, values in (numbers or {}).items()}
        self.is_choice = np.array([parameter.choices > 0 for parameter in space.parameters])
        self.is_free = layout[:, WIDTH] > 0
        self.is_real = self.is_free & (layout[:, STEP] == 0)
        self.is_stepped = self.is_free & ~self.is_real & ~self.is_choice
        self.is_log = layout[:, IS_LOG] > 0
        self.low, self.least, self.greatest = (layout[:, k].copy() for k in (LOW, LEAST, GREATEST))
        self.high = np.array([p.choices - 1 if p.choices else p.high for p in space.parameters], np.float64)
        self.matrix = np.zeros((len(self.linear), len(layout)))
        for row, rule in zip(self.matrix, self.linear, strict=True):
            row[list(rule.parameters)] = rule.coefficients
        self.bounds = np.array([rule.bound for rule in self.linear], np.float64)
        self.is_equality = np.array([rule.relation == "==" for rule in self.rules], np.bool_)
        self.is_strict = np.array([rule.relation == "<" for rule in self.linear], np.bool_)
        self.has_reals = (self.matrix[:, self.is_real] != 0).any(axis=1)
        self.has_logs = (self.matrix[:, self.is_real & self.is_log] != 0).any(axis=1)
        self.is_involved = self._involved()

    def only(self, texts: Collection[str]) -> "RuleSet":
        numbers = {p: values.tolist() for p, values in self.numbers.items()}
        return RuleSet(self.space, [r for r in self.rules if r.text in texts], self.conditions, numbers)

    def hold(self, x: Floats) -> Floats:
        """The rows with each inactive parameter at its first value."""
        return self._held(x)[0] if self.conditions else x

    def active(self, x: Floats) -> Bools:
        return self._held(x)[1]

    def allows(self, x: Floats, *, exactly: bool = False) -> Bools:
        """Which rows satisfy every rule: to rounding, or as exactly as repair can make them."""
        return np.asarray(self.satisfied(self.hold(x), exactly=exactly).all(axis=1))

    def breaches(self, x: Floats) -> dict[int, str]:
        """For each row from a user that breaks a rule, the reason."""
        is_met = self.satisfied(self.hold(x), equality_tolerance=_TYPED)
        return {
            row: f"it breaks the rule {self.rules[int(is_met[row].argmin())].text[:200]!r}"
            for row in np.flatnonzero(~is_met.all(axis=1)).tolist()
        }

    def outside(self, x: Floats) -> Bools:
        """Which rows are no points of the space, or break a rule. Inactive parameters do not count."""
        is_outside = np.zeros(len(x), np.bool_)
        is_outside[list(self.space.rejections(held := self.hold(x)))] = True
        inside = np.flatnonzero(~is_outside)
        is_outside[inside[list(self.breaches(self.space.nearest(held[inside])))]] = True
        return is_outside

    def binding(self, point: Floats) -> list[str]:
        """The inequalities that are at their limit at this point."""
        x = self.hold(point[None])
        excess, slopes = self.linearized(x, self.is_real | self.is_stepped)
        reach = (np.abs(slopes[0]) * self.scales(x)[0, self.is_real | self.is_stepped]).sum(axis=1)
        is_binding = (excess[0] >= -_AT_LIMIT * reach) & (reach > 0) & ~self.is_equality
        return list(dict.fromkeys(self.rules[k].text for k in np.flatnonzero(is_binding)))

    def satisfied(
        self, held: Floats, *, exactly: bool = False, equality_tolerance: float = ROUNDING
    ) -> Bools:
        """A column for each rule."""
        count = len(self.linear)
        is_met = np.empty((len(held), len(self.rules)), np.bool_)
        if count:
            residuals, sizes = self.residuals(held), self.sizes(held)
            is_equality, slack = self.is_equality[:count], ROUNDING * sizes
            band = np.where(self.has_reals, equality_tolerance, ROUNDING)
            if exactly:
                band = np.where(self.has_reals & ~self.has_logs, _EXACT, band)
            is_below = np.where(self.is_strict, residuals < -slack * ~self.has_reals, residuals <= slack)
            is_met[:, :count] = np.where(is_equality, np.abs(residuals) <= band * sizes, is_below)
            is_close = (np.abs(residuals) <= slack).any(axis=0) & self.has_reals & ~is_equality
            for k in np.flatnonzero(is_close & (self.is_strict | exactly)).tolist():
                excess = self.linear[k].excess
                is_met[:, k] &= (residuals[:, k] if excess is None else excess(held)) <= 0
        is_met[:, count:] = self.other_excess(held) <= 0
        return is_met

    def as_numbers(self, x: Floats) -> Floats:
        """The rows with a number in place of the index, for the choices that linear rules use."""
        numbers = x.copy() if self.numbers else x
        for p, values in self.numbers.items():
            numbers[:, p] = values.take(x[:, p].astype(np.int64), mode="clip")
        return numbers

    def residuals(self, held: Floats) -> Floats:
        # Unlike a matrix product, this gives a row the same sum in any batch and with any threads.
        residuals: Floats = np.einsum("ij,kj->ik", self.as_numbers(held), self.matrix) - self.bounds
        return residuals

    def sizes(self, held: Floats) -> Floats:
        """Of each linear rule's terms, which is what its rounding errors are proportional to."""
        terms = np.abs(self.as_numbers(held)) + _LEAST_SIZE * (self.high - self.low) * ~self.is_log
        sizes: Floats = np.einsum("ij,kj->ik", terms, np.abs(self.matrix)) + np.abs(self.bounds)
        return sizes

    def other_excess(self, held: Floats) -> Floats:
        excess = np.empty((len(held), len(self.others)))
        for k, rule in enumerate(self.others):
            assert rule.excess is not None
            excess[:, k] = rule.excess(held)
        return excess

    def scales(self, x: Floats) -> Floats:
        """How far each value moves as its search coordinate crosses its range, at the present rate."""
        widths = self.high - self.low
        if not self.is_log.any():
            return np.broadcast_to(widths, x.shape)
        decades = np.log(np.where(self.is_log, self.high, 1.0) / np.where(self.is_log, self.low, 1.0))
        return np.where(self.is_log, x * decades, widths)

    def linearized(self, held: Floats, is_varied: Bools) -> tuple[Floats, Floats]:
        """Each row's excess for each rule, and its slopes by these parameters. 0 where there is none."""
        count, varied = len(self.linear), np.flatnonzero(is_varied)
        excess = np.empty((len(held), len(self.rules)))
        slopes = np.zeros((len(held), len(self.rules), len(varied)))
        excess[:, :count], slopes[:, :count] = self.residuals(held), self.matrix[:, varied]
        if not self.others:
            return excess, slopes
        steps = _DIFFERENCE * (self.scales(held) + np.abs(held))
        steps = np.where(held + steps > self.greatest, -steps, steps)
        for k, rule in enumerate(self.others, count):
            assert rule.excess is not None
            own = np.array([p for p in rule.parameters if is_varied[p]], np.int64)
            probes = np.repeat(held[:, None], 1 + len(own), axis=1)
            probes[:, 1 + np.arange(len(own)), own] += steps[:, own]
            found = rule.excess(probes.reshape(-1, held.shape[1])).reshape(len(held), 1 + len(own))
            with np.errstate(all="ignore"):
                rates = (found[:, 1:] - found[:, :1]) / steps[:, own]
            excess[:, k] = found[:, 0]
            slopes[:, k, np.searchsorted(varied, own)] = np.where(np.isfinite(rates), rates, 0.0)
        return excess, slopes

    def _held(self, x: Floats) -> tuple[Floats, Bools]:
        held, is_active = x.copy(), np.ones(x.shape, np.bool_)
        for condition in self.conditions:
            is_active[:, condition.parameter] = holds = condition.holds(held)
            held[~holds, condition.parameter] = self.low[condition.parameter]
        return held, is_active

    def _involved(self) -> Bools:
        """The parameters that can change whether a rule holds."""
        is_involved = np.zeros(len(self.low), np.bool_)
        is_involved[[p for rule in self.rules for p in rule.parameters]] = True
        for condition in reversed(self.conditions):
            is_involved[list(condition.parameters)] |= is_involved[condition.parameter]
        return is_involved & self.is_free


def _in_order(space: Space, conditions: Sequence[Condition]) -> tuple[Condition, ...]:
    """Each after those of the parameters that it reads."""
    by_parameter = {condition.parameter: condition for condition in conditions}
    try:
        order = TopologicalSorter({p: c.parameters for p, c in by_parameter.items()}).static_order()
        return tuple(by_parameter[p] for p in order if p in by_parameter)
    except CycleError as error:
        names = " -> ".join(space.parameters[p].name for p in reversed(error.args[1]))
        raise ValueError(f"a parameter's `when` cannot depend on that parameter itself: {names}") from None
