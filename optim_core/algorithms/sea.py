"""The simple evolutionary algorithm of Vesterstrøm and Thomsen (2004).

Parents win tournaments of two, and children come from arithmetic crossover and annealed Cauchy mutation. The
annealing counts generations of descent rather than results, so that a large pool does not cool it early.
"""

from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from optim_core.algorithm import MAX_POPULATION, Algorithm, Insights, Task, require_memory
from optim_core.algorithms.pso import Pso
from optim_core.arrays import Floats, Rng
from optim_core.kernels import kernel, subroutine
from optim_core.kernels.bounds import clipped
from optim_core.kernels.draws import below, cauchy, uniform
from optim_core.kernels.ranking import VIOLATION, beats, best_first, copy_row, failed_scores, vacancy
from optim_core.options import option


@dataclass(frozen=True)
class SeaOptions:
    population: int | None = option(None, "members; by default 20 + 10 sqrt(D)", low=2, high=MAX_POPULATION)
    mutation_rate: float = option(0.9, "chance that a child is mutated", low=0, high=1)
    crossover_rate: float = option(0.7, "chance that a child has two parents", low=0, high=1)
    mutation_scale: float = option(
        0.1, "the mutation's scale before annealing, as a share of each range", low=1e-12, high=10
    )


class Sea(Algorithm[SeaOptions]):
    summary = "A simple evolutionary algorithm with annealed Cauchy mutation"
    source = Pso.source
    options_type = SeaOptions
    presets = MappingProxyType({"vesterstrom2004": lambda dim: {"population": 100}})
    note_width = 1  # the candidate's generation

    def __init__(self, task: Task, options: SeaOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        if options.mutation_rate + options.crossover_rate < 0.01:
            raise ValueError("children would only copy their parents: raise mutation_rate or crossover_rate")
        size = options.population or round(20 + 10 * task.dim**0.5)
        require_memory(2 * size * task.dim, "choose a smaller population")
        self.scale = options.mutation_scale * (task.upper - task.lower)
        self.parents, self.parent_scores = np.zeros((size, task.dim)), failed_scores(size)
        self.children, self.child_scores = np.zeros((size, task.dim)), failed_scores(size)
        self.filled = self.results = 0  # children, and the results they were chosen from
        self.generation_sum = 0.0  # over those results
        self.generation = 0.0  # of the next children; 0 while they are random
        self.earlier_generations = 0.0  # those of the algorithm that this one replaces

    def propose(self, x: Floats, notes: Floats) -> None:
        task, options = self.task, self.options
        notes.fill(self.generation)
        if not self.generation:
            task.draw_uniform(self.rng, x)
            return
        _breed(
            self.rng, self.parents, self.parent_scores, options.crossover_rate, options.mutation_rate,
            self.scale, 1 / self.generation, task.floor, task.ceiling, x,
        )  # fmt: skip

    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        self.filled = _admit(self.children, self.child_scores, self.filled, x, scores)
        self.results += len(x)
        self.generation_sum += _total(notes)
        if self.filled == len(self.children):
            self._next_generation()

    def inject(self, x: Floats, scores: Floats) -> None:
        if self.generation:
            _admit(self.parents, self.parent_scores, len(self.parents), x, scores)
        else:
            self.accept(x, np.full((len(x), 1), self.earlier_generations), scores)

    def resume(self, spent: int) -> None:
        self.earlier_generations = float(max(spent // len(self.parents) - 1, 0))

    def insights(self) -> Insights:
        scale = self.options.mutation_scale / max(self.generation, 1.0)
        return {"generation": self.generation, "mutation_scale": scale}

    def _next_generation(self) -> None:
        elite = best_first(self.parent_scores)[:1]
        _admit(self.children, self.child_scores, self.filled, self.parents[elite], self.parent_scores[elite])
        self.parents, self.children = self.children, self.parents
        self.parent_scores, self.child_scores = self.child_scores, self.parent_scores
        if self.generation or self.parent_scores[:, VIOLATION].min() < np.inf:
            self.generation = 1 + self.generation_sum / self.results
        self.filled = self.results = 0
        self.generation_sum = 0.0


@subroutine
def _tournament(rng: Rng, scores: Floats) -> int:
    a, b = below(rng, len(scores)), below(rng, len(scores))
    return a if beats(scores, a, scores, b) else b


@kernel
def _breed(
    rng: Rng,
    parents: Floats,
    scores: Floats,
    crossover_rate: float,
    mutation_rate: float,
    scale: Floats,
    beta: float,
    floor: Floats,
    ceiling: Floats,
    x: Floats,
) -> None:
    for i in range(len(x)):
        crosses = mutates = False
        while not (crosses or mutates):  # a plain copy would waste an evaluation
            crosses, mutates = uniform(rng) < crossover_rate, uniform(rng) < mutation_rate
        a, b = _tournament(rng, scores), _tournament(rng, scores)
        weight = uniform(rng) if crosses else 0.0
        for j in range(x.shape[1]):
            gene = parents[a, j] + weight * (parents[b, j] - parents[a, j])
            if mutates:
                gene += beta * scale[j] * cauchy(rng)
            x[i, j] = clipped(gene, floor[j], ceiling[j])


@kernel
def _admit(members: Floats, held: Floats, filled: int, x: Floats, scores: Floats) -> int:
    for i in range(len(x)):
        slot = vacancy(held, filled, len(held), scores, i)
        if slot >= 0:
            copy_row(x, i, members, slot)
            copy_row(scores, i, held, slot)
            filled = max(filled, slot + 1)
    return filled


@kernel
def _total(notes: Floats) -> float:
    total = 0.0
    for i in range(len(notes)):
        total += notes[i, 0]
    return total
