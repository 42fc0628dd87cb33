"""One output's two models, of the whole box and of the best point's surroundings, and how far they hold."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from optim_core.arrays import Bools, Floats, Ints
from optim_core.explain import crowds, settings
from optim_core.explain.box import Axis
from optim_core.explain.model import (
    Data,
    Model,
    best_predictor,
    eliminated,
    fit_model,
    likeliest,
    quick_model,
    reconsidered,
)
from optim_core.explain.trials import Trials
from optim_core.explain.validation import Compression, HeldOut, held_out, ranking


class Surface:
    def __init__(self, trials: Trials, column: int, points: int, is_thorough: bool) -> None:
        """Of the output in this column of `trials.y`."""
        self.trials, self.column, self.output = trials, column, trials.outputs[column]
        self.is_objective = column < trials.objectives
        self._is_thorough = is_thorough
        is_known = ~np.isnan(trials.y[:, column])
        judged = trials.spread(is_known, settings.MOST_JUDGED)
        self.rows = judged[:points]
        self._varied = np.unique(trials.box.domain.groups[np.ptp(trials.unit[judged], axis=0) > 0])
        self.wide = self.near = self._fit(self._data(self.rows))
        self._near_rows = trials.near(is_known, min(points, settings.NEAR_POINTS))
        is_distant = not self.is_objective and -trials.y[trials.best, column] > trials.typical[column] / 2
        if is_distant or np.isin(self._near_rows, self.rows).all():
            self._near_rows = self.rows
        else:
            self._fit_near()
        self.predictor = best_predictor(self.wide)  # over the box
        self.local = self.near  # what predicts around the best point
        if self.is_objective:
            scale = Compression(self.at_centre, trials.little(column))
            self.local = best_predictor(self.near, scale, self.predictor)
        self.quality: float | None = None
        self.compression: Compression | None = None
        self.is_trusted = False  # over the box
        self._judge(judged, points)

    @property
    def fitted_rows(self) -> list[int]:
        rows: list[int] = np.union1d(self.rows, self._near_rows).tolist()
        return rows

    @cached_property
    def local_quality(self) -> float | None:
        """R² of the model that holds around the best point, there of ranks; None if neither does."""
        if self.is_trusted:
            return self.quality
        data = self._data(self._near_rows, is_local=True)
        found = held_out(data, np.arange(len(data.y)), len(data.y), self._fit, self._is_thorough)
        if found is None or not found.is_beyond_chance():
            return None
        quality = found.quality(ranking(data.y))
        return quality if quality is not None and quality >= settings.FAIR else None

    @cached_property
    def is_varied(self) -> Bools:
        """For each axis, whether it has moved far enough, other than along with the rest."""
        trials, box = self.trials, self.trials.box
        unit, is_active = trials.unit[self.rows], box.is_active(trials.x[self.rows])
        found = np.zeros(len(box.axes), np.bool_)
        room = np.ones(unit.shape[1]) if box.region is None else np.ptp(box.unit(trials.even), axis=0)
        for axis in box.axes:
            rows = unit[is_active[:, axis.number]]
            if len(rows) < 2:
                continue
            own = rows[:, axis.coordinates] - rows[:, axis.coordinates].mean(axis=0)
            others = np.delete(rows, axis.coordinates, axis=1)
            if not box.is_tied[axis.number] and len(rows) > 2 * others.shape[1] > 0:
                others = others - others.mean(axis=0)
                own = own - others @ np.linalg.lstsq(others, own, rcond=1e-6)[0]
            span = room[axis.coordinates]
            is_wide = np.ptp(rows[:, axis.coordinates], axis=0) >= settings.LEAST_SPAN * span
            found[axis.number] = (
                is_wide & ((own**2).sum(axis=0) >= settings.LEAST_VARIATION * span**2)
            ).all()
        return found

    def has_effect(self, axis: Axis) -> bool:
        """Whether a model keeps it."""
        return axis.number in self.wide.axes or axis.number in self.near.axes

    @cached_property
    def hidden(self) -> Floats:
        """For each axis, the most that it could add to the wide, the near and the local model."""
        found = np.zeros((len(self.trials.box.axes), 3))
        for axis in self.trials.box.axes:
            for k, model in enumerate((self.wide, self.near, self.local)):
                if axis.number not in model.axes:
                    found[axis.number, k] = model.hidden_effect(_shapes(axis, model.data.unit))
        return found

    @cached_property
    def is_without_effect(self) -> Bools:
        box = self.trials.box
        is_dropped = (
            np.array([not self.has_effect(axis) for axis in box.axes]) & self.is_varied & ~box.is_tied
        )
        wide, near, _ = (self.hidden <= settings.NO_EFFECT).T
        found: Bools = is_dropped & (wide & self.is_trusted | near)
        if not found.any() or (self.local_quality is None if self.is_objective else not self.is_trusted):
            return np.zeros_like(found)
        found[self._acting_among_the_best(np.flatnonzero(found))] = False
        return found

    @cached_property
    def unexcluded(self) -> Floats:
        """For each axis without effect: a change at the best point that the trials still allow it to make.

        It is 0 where that would cost little, and for a constraint.
        """
        bounds = self._in_units(settings.SWING * self.hidden[:, 2])
        if not self.is_objective:
            return np.zeros_like(bounds)
        return np.where(self.is_without_effect & (bounds > self.cost), bounds, 0.0)

    def band(self, x: Floats, deviations: float) -> tuple[Floats, Floats, Floats]:
        """The local model's prediction, and what lies so many standard deviations below and above it."""
        mean, variance = self._local_prediction(x)
        return self._unwarped(mean, deviations * np.sqrt(variance))

    def change(self, x: Floats, deviations: float) -> tuple[Floats, Floats, Floats]:
        """The same as differences from the centre, whose own uncertainty then does not count."""
        mean, variance = self._local_prediction(np.vstack([self.trials.centre, x]))
        middle, low, high = self._unwarped(mean, deviations * np.sqrt(np.maximum(variance - variance[0], 0)))
        return middle[1:] - middle[0], low[1:] - middle[0], high[1:] - middle[0]

    @cached_property
    def at_centre(self) -> float:
        """The centre's result; what the model makes of it, if that is not known."""
        value = float(self.trials.means[self.trials.best, self.column])
        return float(self.near.mean(self.trials.unit[[self.trials.best]])[0]) if np.isnan(value) else value

    @cached_property
    def noise(self) -> float:
        """The standard deviation of a result at the centre, as the model has it."""
        return float(self._in_units(self.local.posterior.noise)[0])

    @cached_property
    def local_error(self) -> float:
        """The local model's usual miss at the trials next to the centre.

        At a kink or a ripple it is far more than the model's own deviation.
        """
        closest = np.argsort(self.trials.distance[self._near_rows])[: len(self.near.axes) + 5]
        return float(np.median(np.abs(self.local.left_out - self.local.data.y)[closest]))

    @cached_property
    def cost(self) -> float:
        """The loss in an objective that counts as little. It is no less than the trials can resolve."""
        most = settings.COST_LIMITS[1] * float(self.trials.typical[self.column])
        return max(self.trials.little(self.column), 2 * self.noise, min(3 * self.local_error, most))

    def _in_units(self, rises: Floats) -> Floats:
        """Of the local model's warped value at the centre."""
        z = self.local.warped(np.array([self.at_centre]))
        return self.local.unwarped(z + rises) - self.local.unwarped(z)

    def _fit_near(self) -> None:
        """A crowd at the centre may show an effect that the wide model missed, or refute one."""
        data, distance = self._data(self._near_rows, is_local=True), self.trials.distance[self._near_rows]
        self.near = Model(data, self.wide.axes, self.wide)
        if np.count_nonzero(distance < settings.CROWDED * np.median(self.trials.distance[self.rows])) < 3:
            return
        self.near = self.near.fitted(1)
        if self.is_objective:
            self.near = likeliest([eliminated(self.near, 1), self._fit(data)])
            self.wide = reconsidered(self.wide, self.near)

    def _acting_among_the_best(self, axes: Ints) -> Ints:
        """Those of these axes whose effect shows only once the far larger values are left out."""
        y, acting = self.trials.means[self._near_rows, self.column], axes[:0]
        others = np.setdiff1d(self._varied, axes)
        for share in (0.5, 0.3) if self.is_objective else ():
            is_low = y <= np.quantile(y, share)
            if is_low.sum() < settings.LEAST_CROWDS or not 0 < np.ptp(y[is_low]) < settings.DWARFED * np.ptp(
                y
            ):
                continue
            data = replace(self._data(self._near_rows[is_low], is_local=True), is_confined=True)
            model = self._fit(data)
            if np.isin(axes, model.axes).any():
                without = [fit_model(data, others, self._is_thorough)]
                if len(kept := np.setdiff1d(model.axes, axes)):
                    without.append(Model(data, kept, model).fitted(2))
                if model.penalized < likeliest(without).penalized - settings.HOPELESS_DROP:
                    acting = np.union1d(acting, np.intersect1d(axes, model.axes))
        return acting

    def _local_prediction(self, x: Floats) -> tuple[Floats, Floats]:
        """Warped means and variances. A dropped parameter adds to those, unless it is shown to do nothing."""
        trials = self.trials
        unit = trials.box.unit(x)
        mean, deviation = self.local.predict(unit)
        moves = np.abs(unit - trials.unit[trials.best])
        is_open = ~self.is_without_effect | (self.unexcluded > 0)
        hidden = (self.hidden[:, 2] * is_open)[trials.box.domain.groups]
        return mean, deviation**2 + 3 * moves**2 @ hidden**2

    def _unwarped(self, mean: Floats, reach: Floats) -> tuple[Floats, Floats, Floats]:
        middle, low, high = np.split(
            self.local.unwarped(np.concatenate([mean, mean - reach, mean + reach])), 3
        )
        return middle, low, high

    def _data(self, rows: Ints, is_local: bool = False) -> Data:
        trials = self.trials
        remoteness = is_local * (trials.distance[rows] / trials.distance[rows].max()) ** 2
        y = trials.means[rows, self.column]
        weights = np.ones(len(rows)) if is_local else trials.volumes(rows)
        return Data(trials.box.domain, trials.unit[rows], y, remoteness, weights, trials.evidence.is_noisy)

    def _fit(self, data: Data) -> Model:
        return fit_model(data, self._varied, self._is_thorough)

    def _fit_for_the_box(self, data: Data) -> Model:
        return best_predictor(self._fit(data)) if self._is_thorough else quick_model(data, self._varied)

    def _judge(self, rows: Ints, points: int) -> None:
        data = self._data(rows)
        # Trials that differ only in what has no effect are a crowd too.
        crowd = crowds.crowds(data.unit[:, self.wide.columns], crowds.radius(len(self.wide.axes)))
        if crowd.max() < 2 * settings.LEAST_CROWDS:
            crowd = crowds.crowds(data.unit, crowds.radius(len(self._varied)) / 2)
        unseen = np.flatnonzero(~np.isin(crowd, crowd[np.isin(rows, self.fitted_rows)]))
        found: HeldOut | None
        if len(np.unique(crowd[unseen])) >= settings.ENOUGH_HELD_OUT[1]:
            found = HeldOut(
                data.y[unseen], self.predictor.mean(data.unit[unseen]), crowd[unseen], data.weights[unseen]
            )
        else:
            found = held_out(data, crowd, points, self._fit_for_the_box, self._is_thorough)
        if found is None or (quality := found.quality()) is None:
            return
        scale = Compression.of(data.y, data.weights)
        if (
            quality < settings.FAIR
            and np.abs(data.y - scale.middle).max() > settings.HEAVY_TAIL * scale.usual
        ):
            compressed = found.quality(scale)
            if compressed is not None and compressed >= settings.FAIR and found.is_beyond_chance():
                quality, self.compression = compressed, scale
        self.quality = quality
        self.is_trusted = quality >= settings.FAIR and found.is_beyond_chance()


def _shapes(axis: Axis, unit: Floats) -> Floats:
    """Functions that are orthonormal over a parameter's values: contrasts, or a line and a parabola."""
    own = unit[:, axis.coordinates]
    if (count := own.shape[1]) > 1:
        contrasts = np.linalg.svd(np.ones((1, count)))[2][1:].T
        shapes: Floats = own @ contrasts * np.sqrt(count)
        return shapes
    t = 2 * own[:, 0] - 1
    if axis.parameter.levels == 2:
        return t[:, None]
    return np.column_stack([np.sqrt(3) * t, np.sqrt(5) * (1.5 * t**2 - 0.5)])
