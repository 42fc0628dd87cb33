"""The part of the space that the rules allow, in search coordinates. Algorithms get it as `Task.rules`.

It has no state: each result follows from the arguments, so a replay gives the same points.
"""

import zlib
from functools import cached_property

import numpy as np

from optim_core.arrays import Bools, Floats, Rng
from optim_core.kernels.draws import seeded, uniforms
from optim_core.kernels.levels import STEP
from optim_core.rules.enumeration import all_designs
from optim_core.rules.feasibility import allowed_points, box_points
from optim_core.rules.moves import perturbed, project
from optim_core.rules.polytope import Polytope, tightened
from optim_core.rules.rule_set import RuleSet

_VARIANTS = 16  # of a point that projection cannot repair, in each round
_REACHES = 0.02, 0.1, 0.3  # of the ranges, by round
_PULL = 5.0  # times the reach: the most of the way to an allowed point
_MAX_LISTED = 300_000  # coordinates of all designs, which each repair then goes through
_DRAWS, _WALKS = 64, 6  # for each sample, at most: from the box, and then from the linear rules' polytope
_NUMBERS_AT_ONCE = 1_000_000
_PADDING = 0.01  # of a range that the rules have narrowed, so that its ends stay within reach
_LEAST_WIDTH = 1e-9  # of a range: an algorithm needs some room even where the rules leave none


class Region:
    def __init__(self, rules: RuleSet) -> None:
        """Raises ValueError, naming the rules, if it finds no point that satisfies them."""
        self.rules, self.space = rules, rules.space
        self.is_equality = rules.is_equality
        equated = rules.matrix[rules.is_equality[: len(rules.linear)]] * rules.is_free
        self.equalities = int(np.linalg.matrix_rank(equated)) if len(equated) else 0  # independent ones
        self.texts = tuple(rule.text for rule in rules.rules)
        widths = [parameter.width for parameter in self.space.parameters]
        self._owners = np.repeat(np.arange(len(widths)), widths)  # each coordinate's parameter
        self._box = np.array([rules.least, rules.greatest])
        middle = self.space.snap((self.space.lower + self.space.upper)[None] / 2)
        self._inactive_place = middle[0]
        self._listed = self._list_designs()
        known, is_allowed = self.project(self.space.encode(allowed_points(rules)))
        if not is_allowed.any():
            raise ValueError(f"the rules {list(self.texts)!s:.400} leave no room beyond rounding errors")
        self._known = known[is_allowed]

    def values(self, x: Floats) -> Floats:
        """The rows of values that these coordinates stand for."""
        return self.rules.hold(self._decode(x))

    def allows(self, x: Floats) -> Bools:
        return self.rules.allows(self._decode(x))

    def active(self, x: Floats) -> Bools:
        """False for each coordinate whose parameter's condition does not hold."""
        return self.rules.active(self._decode(x))[:, self._owners]

    def snap(self, x: Floats) -> Floats:
        """Equal designs get equal coordinates. Inactive ones go to the middle, nearest to all active ones."""
        snapped = self.space.snap(x)
        return np.where(self.active(x), snapped, self._inactive_place) if self.rules.conditions else snapped

    def project(self, x: Floats, box: Floats | None = None) -> tuple[Floats, Bools]:
        """Rows near these and within `box`, and which of them are allowed."""
        values = self._decode(x)
        limits = self._box if box is None else self.space.nearest(self._decode(box))
        new = project(self.rules, values, limits) if self._listed is None else self._nearest_listed(x, limits)
        moved = self._moved(x, new, values)
        return moved, self.allows(moved)

    def repair(self, x: Floats) -> Floats:
        """Allowed rows: the same, or else near ones. Parameters that no rule concerns never change."""
        x, rows = x.copy(), np.flatnonzero(~self.rules.allows(self._decode(x), exactly=True))
        if not len(rows):
            return x
        moved, is_allowed = self.project(x[rows])
        x[rows[is_allowed]] = moved[is_allowed]
        rows, at_once = rows[~is_allowed], max(_NUMBERS_AT_ONCE // (_VARIANTS * x.shape[1] + 1), 1)
        for first in range(0, len(rows), at_once):
            x[rows[first : first + at_once]] = self._search_near(x[rows[first : first + at_once]])
        return x

    def neighbours(self, rng: Rng, point: Floats, count: int, reach: float) -> Floats:
        """Up to `count` allowed points about `reach` of the ranges away, nearest first."""
        x = self._perturbed(rng, np.tile(point, (count, 1)), self.rules.is_free, reach)
        moved, is_allowed = self.project(x)
        return moved[is_allowed][np.argsort(self._distances(moved[is_allowed], point), kind="stable")]

    def sample(self, rng: Rng, count: int) -> Floats:
        """Allowed rows, about uniform. A region that nonlinear rules make tiny is covered less evenly."""
        rules, found = self.rules, np.empty((0, len(self.rules.low)))
        most = max(count, _NUMBERS_AT_ONCE // (len(self._owners) + 1))
        for draws in (2, _DRAWS) * (not (self.is_equality[: len(rules.linear)] & rules.has_reals).any()):
            if len(found) < count:
                drawn = box_points(rules, rng, min(draws * (count - len(found)), most))
                found = np.vstack([found, drawn[rules.allows(drawn)]])
        if (missing := count - len(found)) <= 0:
            return self.repair(self.space.encode(found[:count]))
        if self._listed is not None:
            picks = (uniforms(rng, missing) * len(self._listed[0])).astype(np.int64)
            drawn = np.where(rules.is_involved, self._listed[0][picks], box_points(rules, rng, missing))
            return self.space.encode(np.vstack([found, drawn]))
        drawn = box_points(rules, rng, min(missing * (_WALKS if rules.others else 1), most))
        x = self.space.encode(self._polytope.spread(rng, drawn) if self._polytope else drawn)
        is_inside = np.asarray((rules.other_excess(self.values(x)) <= 0).all(axis=1))
        order = np.argsort(~is_inside, kind="stable")[:missing]
        x, rows = self.repair(x[order]), np.flatnonzero(~is_inside[order])
        inner = self._towards_known(rng, x[rows], 0.5)  # repair has left them on the boundary
        x[rows] = np.where(self.allows(inner)[:, None], inner, x[rows])
        return self.repair(np.vstack([self.space.encode(found), x]))

    def resampled(self, rng: Rng, x: Floats) -> Floats:
        """The rows that break a rule get new values, about uniform, for the parameters that rules concern."""
        x, rows = x.copy(), np.flatnonzero(~self.allows(x))
        if len(rows):
            x[rows] = np.where(self.rules.is_involved[self._owners], self.sample(rng, len(rows)), x[rows])
        return x

    def central(self) -> Floats:
        """A row of values: the middle of the ranges if that is allowed, or else near the region's middle."""
        x = self.space.encode(np.where(self.rules.is_choice, 0.0, self._decode(self._inactive_place[None])))
        if not self.allows(x)[0]:
            is_averaged = (self.rules.is_involved & ~self.rules.is_choice)[self._owners]
            x = np.where(is_averaged, self.sample(seeded(0), 256).mean(axis=0), x)
        point: Floats = self.values(self.repair(x))[0]
        return point

    def limits(self, point: Floats) -> tuple[Floats, Floats]:
        """Each rule's excess at a point whose steps are ignored, and its slopes by the coordinates."""
        rules, owners = self.rules, self._owners
        is_ordered = rules.is_real | rules.is_stepped
        columns, values = is_ordered[owners], self._decode(point[None])
        is_active = rules.active(values)[0]
        is_log, steps = rules.is_log[is_ordered], self.space.layout[is_ordered, STEP]
        relaxed = np.where(steps > 0, rules.low[is_ordered] + point[columns] * steps, point[columns])
        relaxed[is_log] = np.exp(point[columns][is_log])
        values[0, is_ordered] = relaxed
        excess, slopes = rules.linearized(np.where(is_active, values, rules.low), is_ordered)
        jacobian = np.zeros((len(self.texts), len(point)))
        rates = np.where(is_log, relaxed, np.where(steps > 0, steps, 1.0))
        jacobian[:, columns] = slopes[0] * rates * is_active[is_ordered]
        return np.nan_to_num(excess[0], posinf=1.0, neginf=-1.0), jacobian

    def ranges(self) -> Floats:
        """The space's lower, upper, floor and ceiling, less the ends that linear rules exclude for reals."""
        space, rules = self.space, self.rules
        ranges = np.array([space.lower, space.upper, space.floor, space.ceiling])
        for p, ends in zip(np.flatnonzero(rules.is_real), tightened(rules).T[rules.is_real], strict=True):
            (column,) = np.flatnonzero(self._owners == p)
            lower, upper = ranges[:2, column]
            low, high = (np.log(ends) if rules.is_log[p] else ends).clip(lower, upper)
            if high - low > _LEAST_WIDTH * max(upper - lower, abs(low), abs(high)):
                padding = _PADDING * (high - low)
                ranges[:2, column] = max(low - padding, lower), min(high + padding, upper)
        ranges[2:] = np.where(np.isfinite(ranges[2:]), ranges[:2], ranges[2:])
        return ranges

    @cached_property
    def _polytope(self) -> Polytope | None:
        has_any = self.rules.matrix[:, self.rules.is_free].any()
        return Polytope(self.rules, self._decode(self._known)) if has_any else None

    def _list_designs(self) -> tuple[Floats, Floats] | None:
        """If the rules concern only discrete parameters and allow few designs: their values and places."""
        designs = all_designs(self.rules, self.rules.is_involved) if self.texts else None
        if designs is None or not 0 < len(designs) * len(self._owners) <= _MAX_LISTED:
            return None
        return designs, self._places(self.space.encode(designs))

    def _places(self, x: Floats) -> Floats:
        is_involved = self.rules.is_involved[self._owners]
        return np.asarray(x / (self.space.upper - self.space.lower))[:, is_involved]

    def _nearest_listed(self, x: Floats, limits: Floats) -> Floats:
        assert self._listed is not None
        (designs, places), rules, values = self._listed, self.rules, self._decode(x)
        is_ordered = rules.is_involved & ~rules.is_choice
        is_within = ((designs >= limits[0]) & (designs <= limits[1]))[:, is_ordered].all(axis=1)
        if is_within.any():
            designs, places = designs[is_within], places[is_within]
            for row in np.flatnonzero(~rules.allows(values)).tolist():
                nearest = ((places - self._places(x[row, None])) ** 2).sum(axis=1).argmin()
                values[row, rules.is_involved] = designs[nearest, rules.is_involved]
        return values

    def _search_near(self, points: Floats) -> Floats:
        """Other choices and integers, and points on the way to allowed ones. At worst, one of those."""
        rng, is_involved = seeded(zlib.crc32(points.tobytes())), self.rules.is_involved
        found, rows = points.copy(), np.arange(len(points))
        for reach in _REACHES:
            x = np.repeat(points[rows], _VARIANTS, axis=0)
            x[::2] = self._perturbed(rng, x[::2], is_involved, reach)
            x[1::2] = self._towards_known(rng, x[1::2], min(_PULL * reach, 1.0))
            moved, is_allowed = self.project(x)
            moved = moved.reshape(len(rows), _VARIANTS, -1)
            distances = self._distances(moved, points[rows, None])
            distances[~is_allowed.reshape(distances.shape)] = np.inf
            found[rows] = moved[np.arange(len(rows)), distances.argmin(axis=1)]
            if not len(rows := rows[np.isinf(distances.min(axis=1))]):
                break
        for row in rows.tolist():
            known = np.where(is_involved[self._owners], self._known, points[row])
            found[row] = known[self._distances(known, points[row]).argmin()]
        return found

    def _perturbed(self, rng: Rng, x: Floats, is_open: Bools, reach: float) -> Floats:
        values = self._decode(x)
        return self._moved(x, perturbed(self.rules, rng, values, is_open, reach), values)

    def _towards_known(self, rng: Rng, x: Floats, most: float) -> Floats:
        picks, shares = uniforms(rng, 2 * len(x)).reshape(2, len(x))
        targets = self._known[(picks * len(self._known)).astype(np.int64)]
        moved = x + most * shares[:, None] * (targets - x) * self.rules.is_involved[self._owners]
        return np.asarray(moved.clip(self.space.floor, self.space.ceiling))

    def _distances(self, x: Floats, point: Floats) -> Floats:
        return np.asarray(np.abs((x - point) / (self.space.upper - self.space.lower)).sum(axis=-1))

    def _moved(self, x: Floats, new: Floats, old: Floats) -> Floats:
        """Coordinates whose value has not changed stay as they are, between two steps or not."""
        return np.where((new != old)[:, self._owners], self.space.encode(new), x)

    def _decode(self, x: Floats) -> Floats:
        return self.space.decode(np.ascontiguousarray(x))
