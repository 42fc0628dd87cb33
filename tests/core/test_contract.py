"""What every algorithm promises. A line in the registry is all it takes to be tested here."""

import io
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optim_core
from core.pool import Pool, make, optimum, rastrigin, sphere
from optim_core import ALGORITHMS
from optim_core.factory import create_in
from optim_core.options import describe_options
from optim_core.registry import algorithm_type
from optim_core.space import Parameter, Space

# Options that bring in other code than the defaults do.
VARIANTS = {
    "alps-de": ("alps", {"breeder": "de"}),
    "alps-cma": ("alps", {"breeder": "cma"}),
    "de-deferred": ("de", {"parents": "deferred", "mutation": "current-to-pbest/1", "crossover": "exp"}),
}
CASES = {name: (name, {}) for name in ALGORITHMS} | VARIANTS

everything = pytest.mark.parametrize("case", CASES)
NOT_STEERED = "random", "sobol", "lhs", "grid"
learners = pytest.mark.parametrize("case", [case for case in CASES if case not in NOT_STEERED])


@pytest.fixture(autouse=True, scope="module")
def early_handover():
    """These runs are long, and `auto`'s models are slow. They have their own tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("optim_core.algorithms.auto.settings.MAX_RESULTS", 24)
        patch.setattr("optim_core.algorithms.auto.settings.MAX_PENDING", 12)
        yield


def create(case, dim, **more):
    name, options = CASES[case]
    return make(name, dim, **options | more)


def create_in_box(case, lower, upper, **more):
    name, options = CASES[case]
    return optim_core.create(name, lower, upper, seed=1, **options | more)


def assert_within(x, lower, upper):
    assert np.all((lower <= x) & (x <= upper))  # false for NaN


def assert_same_state(a, b):
    assert a.keys() == b.keys()
    for key in a:
        assert (a[key].dtype, a[key].shape) == (b[key].dtype, b[key].shape), key
        assert a[key].tobytes() == b[key].tobytes(), key


def assert_sound_insight(optimizer):
    insights = optimizer.insights()
    json.dumps(insights, allow_nan=False)
    assert len({len(entry) for name, entry in insights.items() if name.startswith("layer_")}) <= 1


def through_a_file(state):
    file = io.BytesIO()
    np.savez(file, **state)
    file.seek(0)
    return dict(np.load(file, allow_pickle=False))


OUTCOMES = {
    "values": lambda x, random: (rastrigin(x), None),
    "ties": lambda x, random: (np.round(sphere(x) / 5000), None),
    "failures": lambda x, random: (random.choice([np.nan, np.inf, -np.inf, 0.0], len(x)) + sphere(x), None),
    "extremes": lambda x, random: (random.choice([-1e308, -1e-308, 0.0, 1e308], len(x)), None),
    "violations": lambda x, random: (sphere(x), np.maximum(x[:, 0], 0)),
}
calls = st.lists(
    st.tuples(
        st.sampled_from(["ask", "tell", "cycle", "cycle", "forget", "inject", "budget"]),
        st.sampled_from([1, 2, 7, 40, 150]),
        st.sampled_from(list(OUTCOMES)),
    ),
    min_size=8,
    max_size=16,
)


def play(optimizer, script, out, seed):
    """Make the calls of a script. `out` maps pending ids to points. Returns the new candidates."""
    random, dim = np.random.default_rng(seed), len(optimizer.space.parameters)
    asked = [np.empty((0, dim))]
    for call, count, outcome in script:
        if call in ("ask", "cycle"):
            ids, x = optimizer.ask(count)
            assert x.shape == (count, dim)
            out.update(zip(ids.tolist(), x, strict=True))
            asked.append(x)
        if call in ("tell", "cycle", "forget"):
            ids = random.permutation(np.array(list(out), np.int64))[:count]
            x = np.array([out.pop(id) for id in ids.tolist()]).reshape(-1, dim)
            if call == "forget":
                optimizer.forget(ids)
            else:
                optimizer.tell(ids, *OUTCOMES[outcome](x, random))
        elif call == "inject":
            x = random.uniform(-100, 100, (count, dim))
            optimizer.inject(x, *OUTCOMES[outcome](x, random))
        elif call == "budget":
            optimizer.set_budget(optimizer.next_id + 10 * count)
        assert optimizer.pending == len(out)
    return np.vstack(asked)


@everything
@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(dim=st.integers(1, 4), budget=st.sampled_from([None, 30, 5000]), before=calls, after=calls)
def test_any_calls_stay_in_bounds_and_resume_bit_for_bit(case, dim, budget, before, after):
    original, out = create(case, dim, budget=budget), {}
    assert_within(play(original, before, out, seed=1), -100, 100)
    restored = create(case, dim, budget=budget, seed=2)
    restored.restore(through_a_file(original.state()))
    assert_sound_insight(original)  # and asking for it must not set the two apart
    x = play(original, after, dict(out), seed=2)
    assert_within(x, -100, 100)
    np.testing.assert_array_equal(play(restored, after, dict(out), seed=2), x)
    assert_same_state(original.state(), restored.state())


@everything
def test_a_long_run_resumes_bit_for_bit(case):
    pool = Pool(create(case, 2, budget=3000), rastrigin, out=24).run(2000)
    restored = create(case, 2, budget=3000)
    restored.restore(through_a_file(pool.optimizer.state()))
    for optimizer in (pool.optimizer, restored):
        optimizer.tell(pool.ids, rastrigin(pool.x))
    a, b = (Pool(optimizer, rastrigin, out=24).run(1200).points for optimizer in (pool.optimizer, restored))
    np.testing.assert_array_equal(a, b)


@everything
def test_the_seed_decides_the_run(case):
    a, b, c = (Pool(create(case, 3, seed=seed), sphere, out=16).run(400).points for seed in (5, 5, 6))
    np.testing.assert_array_equal(a, b)
    assert not np.array_equal(a, c)


@everything
def test_insight_changes_nothing(case):
    optimizer = create(case, 3)
    assert_sound_insight(optimizer)
    Pool(optimizer, sphere, out=16).run(400)
    before = optimizer.state()
    assert_sound_insight(optimizer)
    assert_same_state(before, optimizer.state())


@everything
def test_a_thousand_candidates_before_any_result_all_differ(case):
    _, x = create(case, 3).ask(1000)
    assert len(np.unique(x, axis=0)) == 1000


@everything
@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("value", [np.nan, 1.0], ids=["failed", "tied"])
def test_results_that_say_nothing_leave_it_searching(case, value, bounded):
    pool = Pool(create(case, 3, bounded=bounded), lambda x: np.full(len(x), value), out=100).run(1500)
    assert_within(pool.points, *((-100, 100) if bounded else (-1e300, 1e300)))
    assert len(np.unique(pool.points[-100:], axis=0)) > 10
    assert_sound_insight(pool.optimizer)


@everything
def test_a_collapsed_model_gives_no_nan(case):
    optimizer = create(case, 3)
    optimizer.inject(np.tile(optimum(3), (500, 1)), np.zeros(500))
    assert_within(Pool(optimizer, sphere, out=40).run(1000).points, -100, 100)
    assert_sound_insight(optimizer)


@everything
@pytest.mark.parametrize("size", [1e-150, 1e150])
def test_extreme_ranges_stay_in_bounds(case, size):
    lower, upper = np.array([-size, 1.0]), np.array([size, 1.0 + 1e-15])
    pool = Pool(create_in_box(case, lower, upper), lambda x: x[:, 0], out=40).run(600)
    assert_within(pool.points, lower, upper)


@everything
def test_steps_and_choices_are_honoured(case):
    name, options = CASES[case]
    space = Space([Parameter("a", -100, 100), Parameter("b", -100, 100, step=5), Parameter("c", choices=3)])
    points = Pool(create_in(space, name, options, seed=1), sphere, out=40).run(600).points
    assert_within(points, [-100, -100, 0], [100, 100, 2])
    assert not np.any(points[:, 1:] % [5, 1])


@everything
def test_the_scale_of_a_coordinate_does_not_matter(case):
    scale = 2.0 ** np.array([-15, 0, 15])  # powers of two, so that rounding is the same
    plain = Pool(create(case, 3), sphere, out=16).run(600)
    scaled = Pool(create_in_box(case, -100 * scale, 100 * scale), lambda x: sphere(x / scale), out=16).run(
        600
    )
    np.testing.assert_allclose(scaled.points / scale, plain.points, rtol=0, atol=1e-6)


@everything
def test_memory_does_not_grow_with_evaluations(case):
    noise = np.random.default_rng(1)
    pool = Pool(create(case, 2), lambda x: noise.random(len(x)), out=100)
    early = len(pickle.dumps(pool.run(3000).optimizer))
    late = len(pickle.dumps(pool.run(6000).optimizer))
    assert late - early < 4 * 6000  # half of what one number per evaluation would take


@learners
def test_converges_out_of_order(case):
    assert Pool(create(case, 4), sphere, out=16).run(20_000, 0.01).best <= 0.01


@learners
def test_converges_with_a_thousand_out(case):
    assert Pool(create(case, 4), sphere, out=1000, batch=100).run(100_000, 0.1).best <= 0.1


@learners
def test_converges_in_one_dimension_beside_a_fixed_parameter(case):
    optimizer = create_in_box(case, [-100, 60], [100, 60])
    pool = Pool(optimizer, sphere, out=4).run(4000, 1e-6)
    assert pool.best <= 1e-6
    assert np.all(pool.points[:, 1] == 60)


@learners
@pytest.mark.parametrize("is_forgotten", [False, True], ids=["silent", "forgotten"])
def test_converges_though_results_never_return(case, is_forgotten):
    optimizer, best = create(case, 3), np.inf
    lost = np.random.default_rng(1).random((600, 30)) < 1 / 3
    for is_lost in lost:
        ids, x = optimizer.ask(30)
        if is_forgotten:
            optimizer.forget(ids[is_lost])
        values = sphere(x[~is_lost])
        optimizer.tell(ids[~is_lost], values)
        if (best := min(best, values.min())) <= 0.01:
            break
    assert best <= 0.01


@learners
def test_converges_though_most_of_the_box_fails(case):
    def objective(x):
        return np.where((x[:, 0] < -40) & (x[:, 2] > 0), sphere(x), np.nan)

    assert Pool(create(case, 3), objective, out=16).run(20_000, 0.01).best <= 0.01


@learners
def test_a_feasible_point_outranks_a_better_value(case):
    def distance_outside(x):  # of a small ball, far from where the values are lowest
        return np.maximum(np.linalg.norm(x - [50, 50, 50], axis=1) - 5, 0)

    least = 150 - 5 * np.sqrt(3)
    pool = Pool(create(case, 3), lambda x: x.sum(axis=1), out=16, violation=distance_outside)
    assert pool.run(20_000, least + 0.2).best <= least + 0.2


@learners
def test_reaches_an_optimum_on_the_bounds(case):
    pool = Pool(create(case, 3), lambda x: (x + 100).sum(axis=1), out=16).run(20_000, 0.01)
    assert pool.best <= 0.01
    assert_within(pool.points, -100, 100)


@learners
def test_leaves_a_range_that_is_only_a_start(case):
    optimizer = create_in_box(case, [-60, -50], [40, 50], bounded=False)
    assert Pool(optimizer, sphere, out=16).run(20_000, 0.01).best <= 0.01


@learners
def test_injected_points_give_a_warm_start(case):
    warm = create(case, 5)
    known = optimum(5) + np.random.default_rng(1).normal(size=(300, 5))
    warm.inject(known, sphere(known))
    assert Pool(warm, sphere, out=8).run(200).best < 5  # random search gets to about 2,000


@everything
def test_the_guess_comes_first(case):
    pool = Pool(create(case, 2, x0=[3, 4]), sphere, out=8).run(200)
    assert pool.points[0].tolist() == [3, 4]


@pytest.mark.parametrize("name", ALGORITHMS)
def test_describes_itself_and_its_presets_load(name):
    kind = algorithm_type(name)
    assert kind.summary
    assert all(option["help"] for option in describe_options(kind.options_type))
    for preset in kind.presets:
        for dim in (1, 10, 30):
            assert make(name, dim, preset=preset).ask(2)[1].shape == (2, dim)


@pytest.mark.parametrize("name", ALGORITHMS)
def test_absurd_sizes_are_refused(name):
    if "population" not in [option["name"] for option in describe_options(algorithm_type(name).options_type)]:
        with pytest.raises(ValueError, match=r"unknown .* option 'population'"):
            make(name, 2, population=10)
        return
    with pytest.raises(ValueError, match="population must be at most"):
        make(name, 2, population=10**9)
    with pytest.raises(ValueError, match=r"GiB|population must be at most"):
        make(name, 3000, population=100_000)
