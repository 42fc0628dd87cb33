import dataclasses

import numpy as np
import pytest

from asktell_bench import design
from optim_core import create
from optim_core.factory import create_in
from optim_core.space import Parameter, Space

INTEGERS = [Parameter("n", 1, 40, step=1, log=True), Parameter("c", choices=3), Parameter("m", -4, 4, step=1)]
KINDS = {
    "plain": (Space.box([1, 0, -4], [40, 2, 4]), False),
    "mixed": (Space([*INTEGERS[:2], Parameter("x", -4, 4)]), False),
    "discrete": (Space(INTEGERS), False),
    "noisy": (Space([*INTEGERS[:2], Parameter("x", -4, 4)]), True),
}


def made(kind, seed=1):
    space, noisy = KINDS[kind]
    return create_in(space, "de", seed=seed, budget=600, noisy=noisy, x0=[2, 1, 0])


def same_state(one, other):
    return one.keys() == other.keys() and all(np.array_equal(one[k], other[k], equal_nan=True) for k in one)


def play(optimizer, out, step):
    """One round of mixed calls, which follow from `step` alone. Returns the points handed out."""
    rng = np.random.default_rng(step)
    if step % 20 == 7:
        optimizer.enqueue([[step % 40, 2, 1]])
        optimizer.inject([[3, 0, step % 4]], [5.0])
    ids, x = optimizer.ask(int(rng.integers(12)))
    out.update(zip(ids.tolist(), x, strict=True))
    back = [id for id in rng.permutation(list(out)).tolist() if rng.random() < 0.6]
    points = np.array([out.pop(id) for id in back]).reshape(-1, 3)
    if step % 9 == 4:
        optimizer.forget(back)
    else:
        values = np.where(
            rng.random(len(back)) < 0.1, np.nan, (points**2).sum(axis=1) + rng.normal(size=len(back))
        )
        optimizer.tell(back, values, np.maximum(2 - points[:, 0], 0))
    assert optimizer.pending == len(out)
    return x


@pytest.mark.parametrize("kind", KINDS)
def test_a_search_restored_at_every_step_equals_the_unbroken_one(kind):
    unbroken, restored, out, other_out = made(kind), made(kind), {}, {}
    for step in range(130):
        state, restored = restored.state(), made(kind, seed=2)
        restored.restore(state)
        unbroken.recommendation()
        assert np.array_equal(play(unbroken, out, step), play(restored, other_out, step))
    assert same_state(unbroken.state(), restored.state())


@pytest.mark.parametrize("kind", KINDS)
def test_invalid_calls_change_nothing(kind):
    optimizer = made(kind)
    outside, own, told = optimizer.ask(3)[0].tolist()
    optimizer.tell([told], [1.0])
    before = optimizer.state()
    calls = [
        ("tell", [own, outside, told], [1, 2, 3]),
        ("tell", [own, outside, outside], [1, 2, 3]),
        ("tell", [own, own], [1, 2]),
        ("tell", [own + 0.5], [1]),
        ("tell", [[own]], [1]),
        ("tell", [own], [1, 2]),
        ("tell", [own], [1], [0, 0]),
        ("forget", [outside, own, 99]),
        ("inject", [[2, 1, 1], [99, 1, 1]], [1, 2]),
        ("inject", [[2, 1, 1]], [1, 2]),
        ("inject", [[2, 1, 1]], [1], None, [7, 8]),
        ("enqueue", [[2, 1]]),
        ("adopt", [own], [[2, 1, 1]]),
        ("ask", -1),
        ("ask", 1.5),
        ("set_budget", -1),
    ]
    for method, *arguments in calls:
        with pytest.raises(ValueError):
            getattr(optimizer, method)(*arguments)
        assert same_state(optimizer.state(), before), (method, arguments)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"seed": -1}, "seed must be a whole number, 0 or more"),
        ({"seed": "7"}, "seed must be"),
        ({"seed": 1.5}, "seed must be"),
        ({"budget": 0}, "budget must be a whole number, 1 or more"),
        ({"budget": float("inf")}, "budget must be"),
        ({"budget": 10**30}, "budget must be at most"),
        ({"objectives": 0}, "objectives must be"),
        ({"objectives": 2}, "use gde3"),
        ({"constraints": -1}, "constraints must be"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(ValueError, match=message):
        create("de", [0], [1], **settings)


def test_a_candidate_that_stays_out_does_not_make_the_table_grow():
    optimizer = create("random", [0], [1], seed=1, budget=1e5)
    straggler, _ = optimizer.ask()
    for _ in range(2000):
        optimizer.tell(optimizer.ask(3)[0], np.zeros(3))
    assert sum(array.nbytes for array in optimizer.state().values()) < 1000
    optimizer.tell(straggler, [0.0])
    assert optimizer.pending == 0


@pytest.mark.parametrize("algorithm", ["auto", "de", "lshade"])
def test_a_search_converges_beside_a_third_of_the_box_that_crashes(algorithm):
    def values(x):
        return np.where(x[:, 0] < -1, np.nan, ((x + 0.99) ** 2).sum(axis=1))

    problem = design.DesignProblem("cliff", Space.box([-3] * 4, [3] * 4), values)
    run = design.solve(problem, algorithm, 8000, seed=1, until=lambda value, _: value < 1e-8)
    assert np.isnan(run.values).any()
    assert run.values[run.best] < 1e-8


@pytest.mark.parametrize("algorithm", ["auto", "de"])
def test_less_violation_leads_to_a_tiny_feasible_region_against_the_objective(algorithm):
    sphere = design.noisy_sphere(4, noise=0)
    problem = dataclasses.replace(sphere, constraints=lambda x: np.abs(x - 4.5) - 0.01)
    run = design.solve(problem, algorithm, 8000, seed=1)
    assert run.violations[run.best] == 0
    assert run.x[run.best] == pytest.approx([4.49] * 4, abs=1e-3)
