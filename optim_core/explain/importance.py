"""Total Sobol indices of a model, by Jansen's estimator (Saltelli and others, 2010).

Under rules the parameters are not independent. A parameter's index is then half the mean squared change
that redrawing it makes, the others giving way only as the rules demand, as a share of the variance.
"""

import numpy as np

from optim_core.arrays import Floats
from optim_core.explain import settings
from optim_core.explain.account import Sensitivity
from optim_core.explain.statistics import even_points
from optim_core.explain.surface import Surface

_DOUBT_POINTS = 256


def sensitivity(surface: Surface, work: int) -> Sensitivity:
    axes = surface.trials.box.axes
    found = Sensitivity(surface.output.name, not surface.is_objective, surface.quality)
    indices = _total_indices(surface, work) if surface.is_trusted else None
    found.is_compressed = surface.compression is not None
    is_gate = surface.trials.box.gates([axis for axis in axes if not surface.is_without_effect[axis.number]])
    for axis in axes:
        k = axis.number
        is_without_effect = surface.is_without_effect[k] and not is_gate[k]
        is_known = surface.hidden[k, 0] <= settings.SMALL_EFFECT or surface.trials.box.is_tied[k]
        if is_without_effect:
            found.without_effect.append(axis.name)
        if indices is not None and surface.is_varied[k] and (is_known or is_without_effect):
            found.importance[axis.name] = float(indices[k])
        elif not is_without_effect:
            found.undetermined.append(axis.name)
    found.importance = dict(sorted(found.importance.items(), key=lambda item: -item[1]))
    return found


def _total_indices(surface: Surface, work: int) -> Floats | None:
    """None where the model itself is too unsure of the box."""
    box, model = surface.trials.box, surface.predictor
    count = int(
        np.clip(work // ((len(model.axes) + 1) * len(surface.rows)), settings.LEAST_SAMPLES, settings.SAMPLES)
    )
    shares = even_points(count if box.region is None else settings.RULED_SAMPLES, 2 * len(box.axes))
    # The model's own axes get the most even columns.
    places = np.argsort(np.argsort(~np.isin(np.arange(len(box.axes)), model.axes), kind="stable"))
    base, other = (_points(surface, shares[:, 2 * places + half], half) for half in (0, 1))

    def scaled(y: Floats) -> Floats:
        return y if surface.compression is None else surface.compression(y)

    unit = box.unit(box.rules.hold(base))
    values = scaled(model.mean(unit))
    mean, deviation = model.predict(unit[:_DOUBT_POINTS])
    doubt = (scaled(model.unwarped(mean + deviation)) - scaled(model.unwarped(mean - deviation))) / 2
    if not np.mean(doubt**2) < settings.MOST_DOUBT * values.var():
        return None
    indices = np.zeros(len(box.axes))
    for axis in box.axes:
        x = base.copy()
        x[:, axis.column] = other[:, axis.column]
        x, rows = box.projected(x)
        moved = box.unit(x[rows])
        if not np.allclose(moved[:, model.columns], unit[rows][:, model.columns], rtol=0, atol=1e-9):
            changes = scaled(model.mean(moved)) - values[rows]
            indices[axis.number] = np.mean(changes**2) / (2 * values.var())
    return indices.clip(0, 1)


def _points(surface: Surface, shares: Floats, seed: int) -> Floats:
    """A parameter that has hardly moved keeps to the values that it had, as the model knows no others."""
    x, tried = surface.trials.box.points(shares), np.sort(surface.trials.x[surface.rows], axis=0)
    for axis in surface.trials.box.axes:
        if not surface.is_varied[axis.number]:
            x[:, axis.column] = tried[(shares[:, axis.number] * len(tried)).astype(int), axis.column]
    return surface.trials.box.resampled(x, seed)
