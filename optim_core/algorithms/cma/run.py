"""One run of CMA-ES, from its start until it has nothing more to find. It never waits for a result."""

import math

import numpy as np

from optim_core.algorithm import Task, require_memory
from optim_core.algorithms.cma.fold import box_of, fold, unfold
from optim_core.algorithms.cma.gaussian import Gaussian
from optim_core.arrays import Floats, Rng
from optim_core.kernels import kernel
from optim_core.kernels.ranking import VALUE, VIOLATION, best_first
from optim_core.state import Stateful

# A candidate's notes end with its generation and its genes, the point before it was folded into the box.
OUTSIDER = -1.0  # in place of a generation
_REMEMBERED = 64  # generations whose mean and sigma are kept for late results
_LEAST_STEP_SPREAD = 0.22  # in steps: a neighbouring value is still tried in 2% of the samples or more


def default_population(dim: int) -> int:
    return 4 + int(3 * math.log(dim))


class Run(Stateful):
    def __init__(self, task: Task, is_full: bool, rng: Rng) -> None:
        require_memory(4 * task.dim**2 * is_full, "set the option covariance to diagonal")
        self.task = task
        self.rng = rng
        self.box = box_of(task)
        self.has_steps = bool(task.step.any())
        self.gaussian = Gaussian(_LEAST_STEP_SPREAD * task.step, is_full)
        self.origins = np.zeros((_REMEMBERED, task.dim + 1))
        self.genes = np.zeros((0, task.dim))
        self.steps = np.zeros((0, task.dim))
        self.scores = np.zeros((0, 2))
        self.filled = 0
        self.generation = 0  # counts on across restarts
        self.first_generation = 0
        self.is_over = True
        self.best = np.full(2, np.inf)
        self.best_median = np.full(2, np.inf)
        self.rival = np.full(2, np.inf)  # the best score found elsewhere
        self.stalled = 0
        self.settled = 0

    def begin(self, centre: Floats, spread: Floats, population: int) -> None:
        self.filled = self.stalled = self.settled = 0
        self.resize(population)
        self.is_over = False
        self.best_median[:] = np.inf
        self.generation += 1
        self.first_generation = self.generation
        self.move(centre, spread, self.best_median)

    def move(self, centre: Floats, spread: Floats, score: Floats) -> None:
        """Start from another point, whose score is known. Only in the first generation."""
        mean = centre[None].copy()
        unfold(self.box, centre[None].copy(), mean)
        self.gaussian.reset(mean[0], spread)
        self.best[:] = score
        self._remember_origin()

    def resize(self, population: int) -> None:
        """Only between generations."""
        self.genes = np.zeros((population, self.task.dim))
        self.steps = np.zeros((population, self.task.dim))
        self.scores = np.zeros((population, 2))

    def propose(self, x: Floats, notes: Floats) -> None:
        notes[:, -1 - self.task.dim] = self.generation
        self.gaussian.sample(self.rng, notes)
        fold(self.box, notes, x)

    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        """Results of earlier runs are passed over, as are all once this one is over."""
        if self.has_steps:
            notes = notes.copy()
            unfold(self.box, x, notes)
        row = 0
        while row < len(x) and not self.is_over:
            row, self.filled = _gather(
                notes, scores, row, self.origins, self.first_generation, self.generation,
                self.genes, self.steps, self.scores, self.filled,
            )  # fmt: skip
            if self.filled == len(self.scores):
                self._update()

    def inject(self, x: Floats, scores: Floats) -> None:
        notes = np.full((len(x), 1 + self.task.dim), OUTSIDER)
        notes[:, 1:] = self.gaussian.mean
        unfold(self.box, x, notes)
        self.accept(x, notes, scores)

    def _update(self) -> None:
        order = best_first(self.scores)
        best, median = self.scores[order[0]].tolist(), self.scores[order[len(order) // 2]].tolist()
        is_sound = self.gaussian.update(self.genes, self.steps, order)
        self.is_over = self._has_stopped(best, median) or not is_sound
        self.filled = 0
        self.generation += 1
        self._remember_origin()

    def _remember_origin(self) -> None:
        origin = self.origins[self.generation % _REMEMBERED]
        origin[:-1], origin[-1] = self.gaussian.mean, self.gaussian.sigma

    def _has_stopped(self, best: list[float], median: list[float]) -> bool:
        self.stalled += 1
        if best < self.best.tolist():
            self.best[:], self.stalled = best, 0
        if median < self.best_median.tolist():
            self.best_median[:], self.stalled = median, 0
        level = VIOLATION if best[VIOLATION] else VALUE
        variation = median[level] - best[level] if median[VIOLATION] == 0 or best[VIOLATION] else math.inf
        gap = best[level] - float(self.rival[level]) if self.rival[VIOLATION] <= best[VIOLATION] else 0.0
        is_settled = not variation > max(1e-14 * abs(best[level]), 1e-3 * gap)
        self.settled = self.settled + 1 if is_settled else 0
        patience = self.task.dim / len(self.scores)
        return self.settled > 3 + 10 * patience or self.stalled > 30 + 60 * patience


@kernel
def _gather(
    notes: Floats,
    scores: Floats,
    row: int,
    origins: Floats,
    first_generation: int,
    generation: int,
    genes: Floats,
    steps: Floats,
    kept_scores: Floats,
    filled: int,
) -> tuple[int, int]:
    """Add results from `row` on to the population until it is full. Returns the new `row` and `filled`."""
    dim = genes.shape[1]
    first = notes.shape[1] - dim
    while row < len(notes) and filled < len(genes):
        born = int(notes[row, first - 1])
        if born >= first_generation or born == OUTSIDER:
            is_remembered = born != OUTSIDER and generation - born < len(origins)
            origin = (born if is_remembered else generation) % len(origins)
            for j in range(dim):
                genes[filled, j] = notes[row, first + j]
                steps[filled, j] = (genes[filled, j] - origins[origin, j]) / origins[origin, dim]
            kept_scores[filled, VIOLATION] = scores[row, VIOLATION]
            kept_scores[filled, VALUE] = scores[row, VALUE]
            filled += 1
        row += 1
    return row, filled
