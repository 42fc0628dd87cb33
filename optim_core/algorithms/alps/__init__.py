"""The age-layered population structure (Hornby, 2009): young searches are shielded from old ones."""

from types import MappingProxyType

from optim_core.algorithm import Algorithm, Insights, Task
from optim_core.algorithms.alps.members import MemberLayers
from optim_core.algorithms.alps.options import HORNBY, AlpsOptions
from optim_core.arrays import Floats, Rng
from optim_core.kernels.draws import spawn

__all__ = ["Alps"]


class Alps(Algorithm[AlpsOptions]):
    summary = "Age layers that keep feeding in fresh points, for rugged problems and long runs"
    source = "Hornby, The age-layered population structure (ALPS) evolutionary algorithm, 2009"
    options_type = AlpsOptions
    presets = MappingProxyType({"hornby2009": lambda dim: HORNBY})

    def __init__(self, task: Task, options: AlpsOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        self.layers: Algorithm[AlpsOptions]
        if options.breeder == "cma":
            # Imported here, so that the other breeders do not pay for it.
            from optim_core.algorithms.alps.models import ModelLayers

            self.layers = ModelLayers(task, options, spawn(rng))
        else:
            self.layers = MemberLayers(task, options, spawn(rng))
        self.note_width = self.layers.note_width

    def propose(self, x: Floats, notes: Floats) -> None:
        self.layers.propose(x, notes)

    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        self.layers.accept(x, notes, scores)

    def inject(self, x: Floats, scores: Floats) -> None:
        self.layers.inject(x, scores)

    def forget(self, notes: Floats) -> None:
        self.layers.forget(notes)

    def insights(self) -> Insights:
        return self.layers.insights()
