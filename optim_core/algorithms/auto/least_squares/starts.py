"""Points from which a descent may start."""

import numpy as np

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.least_squares.frame import Frame
from optim_core.algorithms.auto.model_search.domain import Domain
from optim_core.arrays import Bools, Floats, Rng
from optim_core.kernels.draws import normals, uniforms
from optim_core.state import Stateful


class Starts(Stateful):
    def __init__(self, domain: Domain, rng: Rng) -> None:
        self.domain, self.rng = domain, rng
        self.ends = np.empty((0, domain.dim))  # of the earlier descents

    def add_end(self, point: Floats) -> None:
        self.ends = np.vstack([self.ends, point])[-settings.MAX_FINISHED :]

    def middle(self) -> Floats:
        """Near it, an engineer's bounds tend to have a sound model."""
        return self._allowed(np.where(self.domain.is_choice, self._uniform(), 0.4 + 0.2 * self._draws()))

    def anywhere(self) -> Floats:
        """Half the time, a parameter whose range spans orders of magnitude is drawn by its logarithm."""
        point, sizes = self._uniform(), np.array([-self._origin(), 1 - self._origin()])
        is_signed = self.domain.is_real & (sizes[0] * sizes[1] >= 0) & (self._draws() < 0.5)
        least, greatest = np.sort(np.abs(sizes), axis=0)
        least = np.maximum(least, settings.SMALLEST_START * greatest)
        by_logarithm = (
            self._origin() + np.sign(sizes.sum(axis=0)) * least * (greatest / least) ** self._draws()
        )
        return self._allowed(np.where(is_signed, by_logarithm, point))

    def scaled(self, base: Floats) -> Floats:
        """Each parameter times a random factor, or drawn anew where that is out of bounds or impossible."""
        factors = np.exp(settings.RESTART_SPREAD * normals(self.rng, self.domain.dim))
        point = self._origin() + (base - self._origin()) * factors
        is_inside = (point > self.domain.floor) & (point < self.domain.ceiling) & (point != base)
        return self._allowed(np.where(is_inside, point, self.anywhere()))

    def redrawn(self, base: Floats, is_redrawn: Bools) -> Floats:
        return self._allowed(np.where(is_redrawn, self.anywhere(), base))

    def other_choice(self, base: Floats) -> Floats | None:
        """The base with one choice changed, so that no descent has ended with these choices."""
        points = []
        for choice in self.domain.task.choices:
            width = choice.stop - choice.start
            for value in np.eye(width) if width > 1 else np.array([[0.0], [1.0]]):
                points.append(base.copy())
                points[-1][choice] = value
        for row in uniforms(self.rng, len(points)).argsort()[: settings.MAX_FINISHED]:
            point = self._allowed(points[row])
            if not len(Frame(self.domain, point).alike(self.ends)):
                return point
        return None

    def _origin(self) -> Floats:
        origin = self.domain.task.origin
        return np.full(self.domain.dim, np.nan) if origin is None else self.domain.to_unit(origin)

    def _draws(self) -> Floats:
        return uniforms(self.rng, self.domain.dim)

    def _uniform(self) -> Floats:
        return np.ravel(self.domain.uniform(self.rng, 1, np.zeros(self.domain.dim), np.ones(self.domain.dim)))

    def _allowed(self, point: Floats) -> Floats:
        return np.ravel(self.domain.resampled(self.rng, self.domain.snap(point[None])))
