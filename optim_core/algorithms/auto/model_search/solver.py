"""Minimizing a cost on the models, subject to the modelled constraints and the rules, by SLSQP."""

import warnings

import numpy as np
import scipy

from optim_core.algorithms.auto import settings
from optim_core.algorithms.auto.model_search.domain import Domain
from optim_core.algorithms.auto.model_search.gains import Cost
from optim_core.algorithms.auto.model_search.models import Models
from optim_core.arrays import Bools, Floats, Ints


class Subproblem:
    """Each constraint must hold by `margin` standard deviations, or at the middle of an equality's band."""

    def __init__(self, domain: Domain, models: Models, cost: Cost, margin: float, box: Floats) -> None:
        self.domain, self.models, self.cost, self.margin, self.box = domain, models, cost, margin, box

    def solve(self, start: Floats, is_free: Bools) -> Floats:
        """The best point with the other coordinates as in `start`; the least infeasible if there is none."""
        low, high = self.box
        is_free = is_free & (high > low) & self.domain.active(start[None])[0]
        if not is_free.any():
            return start
        point, low, width = start.copy(), low[is_free], (high - low)[is_free]
        rows, is_rule, is_equality = self._limits_in_reach(start, is_free)
        latest: dict[bytes, tuple[Floats, Floats]] = {}

        def at(shares: Floats) -> tuple[Floats, Floats]:
            """The cost and then each limit's slack, and their gradients."""
            if (key := shares.tobytes()) not in latest:
                point[is_free] = low + shares.clip(0, 1) * width
                values, gradients = self._evaluate(point)
                latest[key] = values[rows], gradients[rows][:, is_free] * width
            return latest[key]

        first = ((start[is_free] - low) / width).clip(0, 1)
        values, gradients = at(first)
        units = (
            np.linalg.norm(gradients, axis=1) + 1e-3 * np.abs(values) * (np.arange(len(values)) > 0) + 1e-12
        )

        def cost(shares: Floats) -> tuple[float, Floats]:
            own, slopes = at(shares)
            return (own[0] - values[0]) / units[0], slopes[0] / units[0]

        def shortfall(shares: Floats) -> tuple[float, Floats]:
            own, slopes = at(shares)
            scales = np.where(is_rule, units / settings.RULE_WEIGHT, units)[1:]
            short = np.minimum(own[1:] / scales, np.where(is_equality[1:], np.inf, 0.0))
            return float(short @ short), 2 * short / scales @ slopes[1:]

        def limits(kind: str, picked: Ints) -> dict[str, object]:
            return {
                "type": kind,
                "fun": lambda shares: at(shares)[0][picked] / units[picked],
                "jac": lambda shares: at(shares)[1][picked] / units[picked, None],
            }

        kinds = {"ineq": np.flatnonzero(~is_equality)[1:], "eq": np.flatnonzero(is_equality)}
        bounds = [(0.0, 1.0)] * len(first)
        options = {"maxiter": settings.SOLVER_STEPS, "ftol": settings.SOLVER_TOLERANCE}

        def limited(shares: Floats) -> tuple[float, Floats]:
            """Rounding in the models keeps SLSQP from seeing that it has converged."""
            step = np.abs(shares - np.frombuffer(next(reversed(latest)))).max()
            has_settled = 0 < step < settings.SOLVER_LEAST_STEP * np.abs(shares - first).max()
            if has_settled or len(latest) > settings.SOLVER_STEPS * 3 // 2:
                at(shares)
                raise StopIteration
            return cost(shares)

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of steps that pass a bound by a rounding error
            try:
                found = scipy.optimize.minimize(
                    limited, first, jac=True, method="SLSQP", bounds=bounds, options=options,
                    constraints=[limits(kind, picked) for kind, picked in kinds.items() if len(picked)],
                ).x  # fmt: skip
            except StopIteration:
                found = np.frombuffer(next(reversed(latest)))
            if not np.isfinite(found).all():
                found = first
            if shortfall(found)[0] > 1e-10:
                found = min(found, first, key=lambda shares: shortfall(shares)[0])
                options = {"maxfun": settings.SOLVER_STEPS, "ftol": 1e-14, "gtol": 1e-8}
                found = scipy.optimize.minimize(
                    shortfall, found, jac=True, method="L-BFGS-B", bounds=bounds, options=options
                ).x
        point[is_free] = low + found.clip(0, 1) * width
        return point

    def _limits_in_reach(self, start: Floats, is_free: Bools) -> tuple[Ints, Bools, Bools]:
        """The rows of `_evaluate` to solve with, the cost first; which are rules, and which equalities.

        SLSQP would stop at a limit that only fixed coordinates affect, and at dependent equalities.
        """
        slopes, rules = self._evaluate(start)[1] * (self.box[1] - self.box[0]), self.domain.task.rules
        influence = np.abs(slopes)[:, is_free].sum(axis=1)
        is_kept = influence >= settings.LEAST_INFLUENCE * np.abs(slopes).sum(axis=1)
        is_rule, is_equality = np.zeros((2, len(slopes)), np.bool_)
        if rules and (count := len(rules.texts)):
            is_rule[-count:], is_equality[-count:] = True, rules.is_equality
            is_kept[-count:] = (influence[-count:] > 0) & ~rules.is_equality
            independent: list[Floats] = []
            for row in np.flatnonzero(is_equality & (influence > 0)):
                normal = slopes[row, is_free] / influence[row]
                if np.linalg.matrix_rank(np.array([*independent, normal])) > len(independent):
                    independent.append(normal)
                    is_kept[row] = True
        rows = np.union1d(np.flatnonzero(is_kept), 0)
        return rows, is_rule[rows], is_equality[rows]

    def _evaluate(self, point: Floats) -> tuple[Floats, Floats]:
        models, first = self.models, self.models.objectives
        predicted, gradients = models.posterior.predict_with_gradients(point)
        cost, slopes = self.cost(predicted)
        by_point = slopes[0] @ gradients[0] + slopes[1] @ gradients[1]
        (means, deviations), (by_mean, by_deviation) = predicted[:, first:], gradients[:, first:]
        margins, half_bands = self.margin * deviations, (models.upper - models.lower) / 2
        by_margin = (self.margin * (margins < half_bands))[:, None] * by_deviation
        margins, is_equality = np.minimum(margins, half_bands), models.is_equality
        values = [[cost], models.upper - means - margins, (means - models.lower - margins)[is_equality]]
        excess, by_rule = self.domain.rule_limits(point)
        return np.concatenate([*values, -excess]), np.vstack(
            [by_point, -by_mean - by_margin, (by_mean - by_margin)[is_equality], -by_rule]
        )
