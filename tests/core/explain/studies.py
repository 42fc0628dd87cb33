"""Small studies whose truth is known."""

import numpy as np

from asktell_bench.digits import printed
from optim_core.explain import Evidence, Output, explain
from optim_core.factory import create_in
from optim_core.space import Parameter, Space


def unit_box(names):
    return Space([Parameter(name, 0, 1) for name in names])


def sobol(space, count, rules=None):
    return create_in(space, "sobol", seed=1, rules=rules).ask(count)[1]


def searched(space, function, budget, workers=1, seed=1, constraints=0, rules=None):
    """The points of an `auto` run that sees five digits."""
    optimizer = create_in(space, seed=seed, budget=budget, constraints=constraints, rules=rules)
    points = np.empty((0, len(space.parameters)))
    while len(points) < budget:
        ids, x = optimizer.ask(min(workers, budget - len(points)))
        y = outputs(function, x, 5)
        optimizer.tell(ids, y[:, 0], constraints=y[:, 1:] if constraints else None)
        points = np.vstack([points, x])
    return points


def outputs(function, x, digits=None):
    return printed(np.array(function(*x.T), np.float64, ndmin=2).T, digits)


def account_of(space, x, function, signs=(1,), digits=None, plots=False, **more):
    """`function` gives the objectives f, f2, ..., and then the constraints g1, g2, ..."""
    y = outputs(function, x, digits)
    objectives = [Output(f"f{k + 1}" if k else "f", sign) for k, sign in enumerate(signs)]
    constraints = [Output(f"g{k + 1}") for k in range(y.shape[1] - len(signs))]
    return explain(Evidence(space, objectives, constraints, np.arange(1, len(x) + 1), x, y, **more), plots)


def said(account, words):
    return [sentence for sentence in account.advice if words in sentence]


def assert_nothing_is_claimed(account):
    assert not any(found.importance or found.without_effect for found in account.outputs)
    assert not (account.ranges or account.choices or account.active_bounds or account.active_constraints)
    assert not account.plots
    assert not any(said(account, words) for words in ("converged", "improving", "no measurable", "Widen"))
