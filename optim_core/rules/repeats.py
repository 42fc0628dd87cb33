"""No design twice, among those that the rules allow. Inactive parameters do not tell designs apart."""

import numpy as np

from optim_core.arrays import Bools, Floats, Rng
from optim_core.discrete import TakenPoints
from optim_core.kernels.draws import uniforms
from optim_core.recent import RecentPoints
from optim_core.rules.enumeration import all_designs
from optim_core.rules.region import Region
from optim_core.state import Stateful

_NEIGHBOURS = 16
_REACHES = 0.0, 0.03, 0.3  # of the ranges, by round; a parameter with steps moves by one at least
_SAMPLES = 16, 256, 2048  # by round, once no neighbour is free
_MAX_LISTED = 1_000_000  # coordinates of all designs


class AllowedPoints(Stateful):
    """It has the methods of `TakenPoints`, which describes them, and takes only allowed points."""

    def __init__(self, region: Region, objectives: int, rng: Rng) -> None:
        space = region.space
        self.region = region
        self.table = (TakenPoints if space.is_discrete else RecentPoints)(space, objectives, rng)
        self.is_spent = False  # the designs could not be listed, and a long search found no free one
        designs = all_designs(region.rules, region.rules.is_free) if space.is_discrete else None
        self._count = None if designs is None else len(designs)
        is_kept = designs is not None and len(designs) * len(space.lower) <= _MAX_LISTED
        # In a tuple, they are no part of the state.
        self._listed = (region.snap(space.encode(designs)),) if designs is not None and is_kept else ()

    @property
    def free(self) -> int:
        if self.is_spent:
            return 0
        if isinstance(self.table, TakenPoints) and self._count is not None:
            return max(self._count - self.table.taken, 0)
        return self.table.free

    def claim(self, coordinates: Floats, *, again: bool) -> Bools:
        return self.table.claim(self._keys(coordinates), again=again)

    def record(self, coordinates: Floats, scores: Floats) -> None:
        self.table.record(self._keys(coordinates), scores)

    def release(self, coordinates: Floats) -> None:
        self.table.release(self._keys(coordinates))
        self.is_spent &= not len(coordinates)

    def settle(self, coordinates: Floats, notes: Floats, scores: Floats, recall: bool) -> int:
        """A row for which no free design is found is filled with NaN."""
        recalled, keys = 0, self._keys(coordinates)
        for row in range(len(coordinates)):
            key = keys[row : row + 1]
            is_free, known = self.table.look_up(key)
            if recall and not np.isnan(known[0, 0]):
                for array in (coordinates, notes):
                    array[[recalled, row]] = array[[row, recalled]]
                scores[recalled] = known[0]
                recalled += 1
                continue
            if not is_free[0]:
                if not self.is_spent and (other := self._free_point(coordinates[row])) is not None:
                    coordinates[row], key = other, self._keys(other[None])
                elif self.region.space.is_discrete:
                    coordinates[row], self.is_spent = np.nan, True
                    continue
            self.table.claim(key, again=True)
        return recalled

    def _free_point(self, point: Floats) -> Floats | None:
        region, rng = self.region, self.table.rng
        for reach in _REACHES:
            reach = reach or 10 ** (-2 - 4 * uniforms(rng, 1).item())
            near = region.neighbours(rng, point, _NEIGHBOURS, reach)
            if len(free := self.free_among(near)):
                return np.asarray(free[0])
        for designs in self._listed:
            free = self.free_among(designs)
            return free[int(uniforms(rng, 1).item() * len(free))] if len(free) else None
        for count in _SAMPLES[: None if region.space.is_discrete else 1]:
            if len(free := self.free_among(region.sample(rng, count))):
                return np.asarray(free[0])
        return None

    def free_among(self, coordinates: Floats) -> Floats:
        return coordinates[self.table.look_up(self._keys(coordinates))[0]]

    def _keys(self, coordinates: Floats) -> Floats:
        return (
            np.ascontiguousarray(self.region.snap(coordinates))
            if self.region.rules.conditions
            else coordinates
        )
