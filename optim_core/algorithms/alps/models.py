"""ALPS with CMA-ES as the breeder: a layer holds a model in place of members, and it is models that age.

A new model starts at a random point of the bottom layer. One that outgrows its layer moves up if the layer
above is empty or has found nothing better, and is dropped otherwise. Occupied layers take turns to breed.
"""

import dataclasses

import numpy as np

from optim_core.algorithm import Algorithm, Insights, Task, require_memory
from optim_core.algorithms.alps.options import AlpsOptions, layer_insight, layout
from optim_core.algorithms.cma import Cma, CmaOptions
from optim_core.arrays import Floats, Ints, Rng
from optim_core.kernels.draws import spawn
from optim_core.kernels.ranking import VALUE, VIOLATION, best_first, failed_scores

_EMPTY = -1


class ModelLayers(Algorithm[AlpsOptions]):
    """A candidate's notes are its model's birth, which names that model, and then the model's own notes."""

    def __init__(self, task: Task, options: AlpsOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        self.size, self.spans = layout(options, task.dim)
        count = len(self.spans)
        first = self._model(task.start)
        require_memory(count * sum(part.size for part in first.state().values()), "choose fewer layers")
        self.models = [first, *(self._model(None) for _ in range(count - 1))]
        self.note_width = 1 + first.note_width
        self.births = np.full(count, _EMPTY)
        self.births[0] = 0
        self.bests = failed_scores(count)
        self.clock = self.turn = 0

    def propose(self, x: Floats, notes: Floats) -> None:
        occupied = np.flatnonzero(self.births != _EMPTY).tolist()
        for row in range(min(len(x), len(occupied))):
            layer, rows = occupied[(self.turn + row) % len(occupied)], slice(row, None, len(occupied))
            points, own_notes = np.empty(x[rows].shape), np.empty(notes[rows, 1:].shape)
            self.models[layer].propose(points, own_notes)
            x[rows], notes[rows, 0], notes[rows, 1:] = points, self.births[layer], own_notes
        self.turn += len(x)

    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        for layer, rows in self._by_layer(notes):
            self.models[layer].accept(x[rows], notes[rows, 1:], scores[rows])
            self._record(layer, scores[rows])
        self.clock += len(x)
        for layer in np.flatnonzero(self.clock - self.births >= self.spans)[::-1].tolist():
            if self.births[layer] != _EMPTY:
                self._promote(layer)
        if self.births[0] == _EMPTY:
            start = np.empty((1, self.task.dim))
            self.task.draw_uniform(self.rng, start)
            self.models[0], self.births[0], self.bests[0] = self._model(start[0]), self.clock, np.inf

    def inject(self, x: Floats, scores: Floats) -> None:
        oldest = int(np.flatnonzero(self.births != _EMPTY)[-1])
        self.models[oldest].inject(x, scores)
        self._record(oldest, scores)

    def forget(self, notes: Floats) -> None:
        for layer, rows in self._by_layer(notes):
            self.models[layer].forget(notes[rows, 1:])

    def insights(self) -> Insights:
        ages = 1 + (self.clock - self.births) // (self.size * len(self.spans))
        shown = np.flatnonzero((self.births != _EMPTY) & (self.bests[:, VIOLATION] < np.inf)).tolist()
        return layer_insight([(layer, ages[layer], self.bests[layer, VALUE]) for layer in shown])

    def _model(self, start: Floats | None) -> Cma:
        task = dataclasses.replace(self.task, start=start, budget=None)
        return Cma(task, CmaOptions(population=self.size), spawn(self.rng))

    def _by_layer(self, notes: Floats) -> list[tuple[int, Ints]]:
        """The rows of each model that is still in a layer."""
        born = notes[:, 0]
        present = set(born.tolist())
        births = enumerate(self.births.tolist())
        return [(layer, np.flatnonzero(born == birth)) for layer, birth in births if birth in present]

    def _record(self, layer: int, scores: Floats) -> None:
        self.bests[layer] = min(self.bests[layer].tolist(), scores[best_first(scores)[0]].tolist())

    def _promote(self, layer: int) -> None:
        above = layer + 1
        if self.births[above] == _EMPTY or self.bests[layer].tolist() < self.bests[above].tolist():
            self.models[layer], self.models[above] = self.models[above], self.models[layer]
            self.births[above], self.bests[above] = self.births[layer], self.bests[layer]
        self.births[layer] = _EMPTY
