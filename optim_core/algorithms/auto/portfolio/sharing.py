"""Which part gets the next worker.

Each part claims a weight from an overview of the search. Candidates are shared out in proportion, by fair
queueing: the part that is furthest behind goes next. One that waits for results is passed over, so no worker
waits.
"""

import math
from operator import attrgetter

from optim_core.algorithm import Algorithm, Insights, Task
from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.portfolio.descents import Descents
from optim_core.algorithms.auto.portfolio.lines import NOTE_WIDTH, Lines
from optim_core.algorithms.auto.portfolio.part import OWNER, Overview, Part
from optim_core.algorithms.auto.portfolio.repeats import Repeats
from optim_core.algorithms.auto.portfolio.series import Narrow, Wide
from optim_core.algorithms.cma.run import note_width
from optim_core.arrays import Floats, Rng
from optim_core.kernels.draws import spawn
from optim_core.kernels.ranking import best_first
from optim_core.options import NoOptions

_by_clock = attrgetter("clock")


class Portfolio(Algorithm[NoOptions]):
    summary = "CMA-ES with a surrogate, BFGS and coordinate search share the pool by progress"

    def __init__(self, task: Task, options: NoOptions, rng: Rng) -> None:
        super().__init__(task, options, rng)
        self.note_width = max(1 + note_width(task.dim), NOTE_WIDTH + 1 + task.dim)
        self.repeats = Repeats(task.dim, self.note_width)
        self.overview = Overview(task.dim)
        self.parts: list[Part] = [kind(task, spawn(rng)) for kind in (Wide, Lines, Descents, Narrow)]
        self.now = 0.0
        self.results = 0
        self.next_review = 0
        self.awaits_guess = task.start is not None  # local searches should start from it, if it is good
        self._review()

    @property
    def wide(self) -> Wide:
        assert isinstance(self.parts[0], Wide)
        return self.parts[0]

    def propose(self, x: Floats, notes: Floats) -> None:
        notes.fill(0.0)
        row = self.repeats.offer(x, notes) if len(self.repeats.waiting) else 0
        willing = [part for part in self.parts if part.weight]
        while row < len(x):
            part = min(willing, key=_by_clock)
            end = row + max(16, (len(x) - row) // 4)
            if count := part.offer(x[row:end], notes[row:end], self.overview):
                notes[row : row + count, OWNER] = self.parts.index(part)
                if part.is_exact:
                    self.repeats.mark(x[row : row + count], notes[row : row + count])
                self.now = part.clock
                part.clock += count / part.weight
                part.spent += count
                row += count
            else:
                part.clock = max(part.clock, self.now)  # waiting earns it no credit
                willing.remove(part)

    def accept(self, x: Floats, notes: Floats, scores: Floats) -> None:
        if len(x) == 1:
            self._deliver(self.parts[int(notes[0, OWNER])], x, notes, scores, 0)
        else:
            for owner in sorted(set(notes[:, OWNER].tolist())):
                rows = (notes[:, OWNER] == owner).nonzero()[0]
                own = scores[rows]
                self._deliver(self.parts[int(owner)], x[rows], notes[rows], own, best_first(own)[0])
        self.results += len(x)
        if self.results >= self.next_review:
            self._review()

    def inject(self, x: Floats, scores: Floats) -> None:
        self._note_best(None, x, scores, best_first(scores)[0])
        self.wide.run.inject(x, scores)
        self.awaits_guess, self.overview.is_warm = False, True
        self._review()

    def forget(self, notes: Floats) -> None:
        for owner, part in enumerate(self.parts):
            if len(own := notes[notes[:, OWNER] == owner]):
                part.forget(own, self.overview)

    def insights(self) -> Insights:
        run, spent = self.wide.run, max(sum(part.spent for part in self.parts), 1)
        shown: Insights = {"restarts": run.number - 1, "population": run.population, "spread": run.spread}
        for part in self.parts:
            shown[f"{part.name}_share"] = part.spent / spent
            if part.best_value < math.inf:
                shown[f"{part.name}_value"] = part.best_value
        return shown

    def _deliver(self, part: Part, x: Floats, notes: Floats, scores: Floats, best: int) -> None:
        self._note_best(part, x, scores, best)
        if part.is_exact and (was_moved := self.repeats.moved(x, notes)) is not None:
            part.forget(self.repeats.add(notes[was_moved]), self.overview)
            x, notes, scores = x[~was_moved], notes[~was_moved], scores[~was_moved]
        part.accept(x, notes, scores, self.overview)

    def _note_best(self, finder: Part | None, x: Floats, scores: Floats, row: int) -> None:
        overview = self.overview
        violation, value = scores[row].tolist()
        if finder and not violation and value < finder.best_value:
            finder.best_value = value
        if (violation, value) < (overview.violation, overview.value):
            # Finding the same optimum to one more digit does not take the lead.
            if violation < overview.violation or violation or overview.value - value > 1e-9 * abs(value):
                for part in self.parts:
                    part.leads = part is finder
                if finder:
                    finder.spent_at_record = finder.spent
            overview.x[:], overview.violation, overview.value = x[row], violation, value

    def _review(self) -> None:
        overview, wide = self.overview, self.wide
        self.next_review = self.results + (1 if self.results < 5 * self.task.dim else settings.REVIEW_EVERY)
        left = self.budget - sum(part.spent for part in self.parts)
        overview.budget_left = float(left) if left > 0 else math.inf
        overview.wide_leads = wide.leads
        has_equalities = self.task.rules is not None and self.task.rules.equalities > 0
        overview.is_mostly_infeasible = has_equalities or wide.run.blocked > settings.MOSTLY_INFEASIBLE
        if self.awaits_guess and self.results > 3 * (wide.run.population + wide.run.out):
            self.awaits_guess = False
        for part in self.parts:
            weight = 0.0 if self.awaits_guess and part is not wide else part.claim(overview)
            if weight > part.weight:
                part.clock = min(max(part.clock, self.now), self.now + 1 / weight)
            part.weight = weight
