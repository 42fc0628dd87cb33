"""What recent results say of points that were not evaluated: a model of values, and one of violations."""

import numpy as np

from optim_core.algorithms.auto.portfolio.quadratic import Quadratic, affordable_size, least_results
from optim_core.algorithms.cma.gaussian import Gaussian
from optim_core.arrays import Floats, Ints
from optim_core.kernels.ranking import VALUE, VIOLATION

POINT = 2  # a result is a row: its score, and from this column on its point


class Surrogate:
    """Fitted to `results` that did not fail, of which `latest` are the newest. May raise `LinAlgError`.

    A violation is 0 wherever the constraints are met, so its model is fitted to infeasible points alone. It
    then runs on below 0, and tells where the boundary lies. `agreement` is 1 at best, and 0 for a guess.
    """

    def __init__(self, gaussian: Gaussian, centre: Floats, results: Floats, latest: Floats) -> None:
        self.values = _fit(gaussian, centre, results, VALUE)
        self.violations: Quadratic | None = None
        self.agreement = self.values.agreement
        is_infeasible = latest[:, VIOLATION] > 0
        if not is_infeasible.any():
            return
        infeasible = results[results[:, VIOLATION] > 0]
        if not affordable_size(len(centre), len(infeasible)):
            self.agreement = 0.0
            return
        self.violations = model = _fit(gaussian, centre, infeasible, VIOLATION)
        is_right = (model.predict(latest[:, POINT:]) + model.least > 0) == is_infeasible
        self.agreement = float(np.min([self.agreement, model.agreement, 2 * is_right.mean() - 1]))

    def rank(self, x: Floats) -> Ints | None:
        """Best first. None unless the differences between these points stand clear of the models' errors."""
        values = self.values.predict(x)
        if not _stand_clear(values, self.values.error):
            return None
        if self.violations is None:
            return values.argsort()
        violations = self.violations.predict(x) + self.violations.least
        return (
            np.lexsort((values, violations.clip(0)))
            if _stand_clear(violations, self.violations.error)
            else None
        )

    def beats(self, point: Floats, x: Floats, row: int) -> bool:
        """Whether the point seems feasible, and lower than `x[row]`."""
        if self.violations and not self.violations.predict(point[None])[0] + self.violations.least <= 0:
            return False
        return bool(self.values.predict(point[None])[0] < self.values.predict(x)[row])


def _fit(gaussian: Gaussian, centre: Floats, results: Floats, column: int) -> Quadratic:
    """The largest model that the results afford. It leaves out their worst quarter if it can."""
    size = affordable_size(len(centre), len(results))
    best = results[:, column].argsort()[: int(max(0.75 * len(results), least_results(size)))]
    return Quadratic(gaussian, centre, results[best, POINT:], results[best, column], size)


def _stand_clear(predicted: Floats, error: float) -> bool:
    rising, quarter = np.sort(predicted), len(predicted) // 4
    return bool(rising[-1 - quarter] - rising[quarter] > error)
