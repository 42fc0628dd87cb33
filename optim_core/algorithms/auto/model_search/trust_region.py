"""Where the local search is, how far it trusts its models, and where it restarts after converging."""

import numpy as np
import scipy

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.model_search.domain import Domain, within
from optim_core.algorithms.auto.model_search.history import Table
from optim_core.algorithms.auto.model_search.models import Models
from optim_core.arrays import Bools, Floats, Ints
from optim_core.state import Stateful


class TrustRegion(Stateful):
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.centre = np.full(domain.dim, np.nan)
        self.radius = settings.FIRST_RADIUS
        self.failures = 0.0  # since the last update
        self.finished = np.empty((0, domain.dim))  # where earlier searches started again or ended
        self.is_restart = False  # it searches away from the best point, and keeps its choices
        self.stalls = 0
        self.idle_steps = 0.0  # since the last gain, that changed the value by no more than the resolution
        self.is_final = self.has_reopened = False

    def box(self) -> Floats:
        box = np.array(self.domain.around(self.centre, self.radius))
        return np.where(self.domain.is_choice & self.is_restart, self.centre, box)

    def resolution(self, table: Table) -> float:
        """The least gain that is worth an evaluation: while other places are unexplored, not any gain is."""
        per_parameter, extra = settings.SPREAD_SAMPLE
        values = table.values[: per_parameter * self.domain.parameters + extra, 0]
        best = table.values[self.row(table), 0]
        spread = np.nanmedian(np.abs(values - best)) if not np.isnan(values).all() else 0.0
        least = settings.RESOLUTION * min(spread, max(settings.OWN_SIZE * abs(best), 1e-3 * spread))
        if self.is_restart:
            least = max(least, settings.RESTART_RESOLUTION * (best - table.values[table.best_first()[0], 0]))
        elif self.is_final:
            least *= settings.FINAL_RESOLUTION
        return float(max(least, table.last_digit(best) / 2, 1e-15 * abs(best), 1e-300))

    def judge(self, table: Table, point: Floats, weight: float) -> None:
        """A step has failed unless it is better than the centre, or than every point as near to feasible."""
        row = int(np.abs(table.x - point).sum(axis=1).argmin())
        centre = self.row(table)
        if table.is_feasible[centre] and not self.domain.task.noisy:
            change = abs(table.values[row, 0] - table.values[centre, 0])
            self.idle_steps += weight * bool(change <= settings.IDLE_CHANGE * self.resolution(table))
        is_near = self._within(table.x, settings.RIVAL_RADII)
        is_near[row] = False
        violations, values = table.violations[is_near], table.values[is_near, 0]
        is_beaten = (violations <= 2 * table.violations[row]) & ~(values > table.values[row, 0])
        if table.is_feasible[row] or is_beaten.any() or table.has_failed[row]:
            self.failures += weight
        else:
            self.failures += weight * settings.NEAR_MISS

    def update(self, table: Table, share_left: float) -> None:
        """Move to the best point nearby, or to a new record anywhere, and adjust the radius."""
        self.is_final = share_left <= settings.FINAL_SHARE
        order = table.best_first()
        record = table.x[order[0]]
        if np.isnan(self.centre[0]):
            self.centre = record.copy()
        if share_left <= settings.REOPEN_SHARE and not self.has_reopened and self.is_restart:
            self.finished, self.has_reopened = self.finished[:0], True
            self._start(record, settings.REOPENED_RADIUS, is_restart=False)
        old = self.row(table)
        is_new_record = not (self.finished == record).all(axis=1).any()
        new = (
            order[0] if is_new_record else order[self._within(table.x[order], settings.FOLLOW_RADII).argmax()]
        )
        if self.domain.task.noisy:
            new = old if table.is_feasible[old] else new
        step = np.abs(table.x[new] - self.centre)[~self.domain.is_choice].max(initial=0.0)
        gain = table.values[old, 0] - table.values[new, 0]
        if table.is_feasible[old]:
            has_gained = gain > self.resolution(table)
        else:
            has_gained = table.violations[new] < settings.VIOLATION_GAIN * table.violations[old]
        if has_gained:
            if step > 2 * self.radius or (table.x[new] != self.centre)[self.domain.is_choice].any():
                self.radius = max(self.radius, settings.JUMP_RADIUS)
            most = (
                settings.RESTART_MAX_RADIUS if self.is_restart else settings.MAX_RADIUS * self.domain.widest
            )
            self.radius = min(max(self.radius, settings.GROWTH * step), most)
            self.is_restart &= not is_new_record
            self.stalls = 0
            self.idle_steps *= bool(gain <= settings.IDLE_CHANGE * self.resolution(table))
        else:
            per_parameter, least = settings.FAILURES_TO_HALVE
            self.radius *= 0.5 ** (self.failures / max(per_parameter * self.domain.parameters, least))
        self.centre, self.failures = table.x[new].copy(), 0.0
        is_spent = self.radius < (settings.MIN_RADIUS if table.is_feasible[new] else settings.STUCK_RADIUS)
        is_spent |= not self._is_too_wide_to_end() and (
            self.idle_steps >= settings.IDLE_STEPS[0] + settings.IDLE_STEPS[1] * self.domain.parameters
        )
        has_rejoined = np.linalg.norm(self.better_ends(table) - self.centre, axis=1) < settings.SAME_BASIN
        if is_spent or has_rejoined.any():
            self._restart(table)

    def better_ends(self, table: Table) -> Floats:
        """Where earlier searches ended no worse than this restart's centre."""
        if not self.is_restart:
            return self.finished[:0]
        order, ends = table.best_first(), self.finished[:-1]
        as_good = table.x[order[: int(np.flatnonzero(order == self.row(table))[0]) + 1]]
        better: Floats = ends[(scipy.spatial.distance.cdist(ends, as_good) == 0).any(axis=1)]
        return better

    def smooth(self, table: Table, rows: Ints, models: Models) -> None:
        """Under noise the centre is best by the model, and the radius stays where the signal shows."""
        means, deviations = models.posterior.predict(table.x[rows])
        if not (is_feasible := table.is_feasible[rows]).any():
            return
        best = table.x[rows[np.where(is_feasible, means[:, 0] + deviations[:, 0], np.inf).argmin()]]
        step = np.abs(best - self.centre)[~self.domain.is_choice].max(initial=0.0)
        self.centre, self.is_restart = best.copy(), False
        if np.ptp(means[self._within(table.x[rows], 1.0), 0]) < settings.SIGNAL * models.posterior.noise[0]:
            self.radius *= settings.NOISY_GROWTH
        self.radius = min(max(self.radius, settings.GROWTH * step), settings.MAX_RADIUS * self.domain.widest)

    def is_unconfirmed(self, table: Table) -> bool:
        """Whether no other result is nearly as good, so that a model which promises nothing may be wrong.

        That happens in a sharp valley. At constraints and on a grid, an optimum may well stand alone.
        """
        if self._is_too_wide_to_end() and not table.constraints.size:
            return True
        if self.is_restart or table.constraints.size or not self.domain.is_real.all():
            return False
        differences = np.abs(table.values[:, 0] - table.values[self.row(table), 0])
        return int(np.count_nonzero(differences <= settings.CONFIRMATION * self.resolution(table))) < 2

    def _is_too_wide_to_end(self) -> bool:
        """Steps that stay on the same rules and bounds say little of whether leaving one would pay."""
        rules = self.domain.task.rules
        is_ruled = rules is not None and bool(rules.texts) and bool(self.domain.is_real.all())
        return is_ruled and not self.is_restart and self.radius > settings.RULED_END_RADIUS

    def stall(self, table: Table) -> None:
        """The models promise nothing here."""
        self.stalls += 1
        if self.stalls <= settings.STALLS:
            self.radius *= settings.STALL_SHRINK
        else:
            self._restart(table)

    def _restart(self, table: Table) -> None:
        """From a good point that is far from any better one (Preuss, nearest-better clustering, 2010)."""
        order = table.best_first()
        self.finished = np.vstack([self.finished, self.centre, table.x[order[0]]])[-settings.MAX_FINISHED :]
        spaced = self.domain.spaced(table.x[order], settings.CHOICE_DISTANCE)
        distances = scipy.spatial.distance.cdist(spaced, spaced)
        distances[np.triu_indices(len(order))] = np.inf
        to_finished = scipy.spatial.distance.cdist(
            spaced, self.domain.spaced(self.finished, settings.CHOICE_DISTANCE)
        ).min(axis=1)
        room = np.minimum(distances.min(axis=1), to_finished) * ~table.has_failed[order]
        is_apart = room > settings.SAME_BASIN
        ranks = np.cumsum(is_apart) / max(is_apart.sum(), 1)
        row = int((room * np.exp(-settings.RANK_WEIGHT * ranks) * np.where(is_apart, 1.0, 1e-3)).argmax())
        radius = float(
            np.clip(room[row] * settings.RESTART_RADIUS, settings.RESTART_MIN_RADIUS, settings.FIRST_RADIUS)
        )
        self._start(table.x[order[row]], radius, is_restart=True)
        self.finished = np.vstack([self.finished, self.centre])

    def _start(self, centre: Floats, radius: float, *, is_restart: bool) -> None:
        self.centre, self.radius, self.is_restart = centre.copy(), radius, is_restart
        self.failures, self.idle_steps, self.stalls = 0.0, 0.0, 0

    def row(self, table: Table) -> int:
        return int(np.abs(table.x - self.centre).sum(axis=1).argmin())

    def _within(self, x: Floats, radii: float) -> Bools:
        low, high = self.box()
        reach = (radii - 1) * self.radius * ~self.domain.is_choice + 1e-12
        return within(x, low - reach, high + reach)
