import pickle

import pytest

optuna = pytest.importorskip("optuna")

from optuna.testing import pytest_samplers as suite  # noqa: E402

from asktell.integrations.optuna import AsktellSampler  # noqa: E402

optuna.logging.set_verbosity(optuna.logging.ERROR)


@pytest.mark.slow
class TestOptunasSuite(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.MultiObjectiveSamplerTestCase
):
    """All of it but SingleOnlySamplerTestCase, which is for samplers that refuse several objectives."""

    @pytest.fixture
    def sampler(self):
        return AsktellSampler


@pytest.fixture
def make(server):
    def make(algorithm="auto", budget=None, **options):
        sampler = AsktellSampler(algorithm, budget=budget, seed=1, server=server.address)
        return optuna.create_study(sampler=sampler, **options)

    return make


def bowl(trial):
    return sum((trial.suggest_float(name, -5, 5) - 1) ** 2 for name in "xyz")


def behind(study):
    return study.sampler._mirror._search.study.status()


def test_it_finds_the_top_of_a_mixed_space(make):
    def objective(trial):
        penalty = trial.suggest_categorical("kind", [None, "b", 3.5]) is not None
        return -bowl(trial) - abs(trial.suggest_int("n", 0, 20, step=2) - 6) - 5 * penalty

    study = make(direction="maximize")
    study.optimize(objective, n_trials=600)
    assert study.best_value > -0.05
    assert (behind(study).completed, behind(study).injected, behind(study).pending) == (599, 1, 0)


def test_a_seed_repeats_the_run_and_a_budget_may_be_overrun(make):
    studies = [make("de", budget=8), make("de", budget=8)]
    for study in studies:
        study.optimize(bowl, n_trials=30)
    assert [t.params for t in studies[0].trials] == [t.params for t in studies[1].trials]
    assert behind(studies[0]).completed == 29


def test_constraints_steer_it(make):
    def objective(trial):
        value = bowl(trial)
        trial.set_constraint("x at least 3", 3 - trial.params["x"])
        return value

    study = make("cma")
    study.optimize(objective, n_trials=400)
    assert study.best_value == pytest.approx(4, abs=0.2)


def test_a_pickled_study_goes_on_from_its_trials_without_repeating_them(make):
    study = make("de")
    study.optimize(bowl, n_trials=20)
    study = pickle.loads(pickle.dumps(study))
    study.optimize(bowl, n_trials=20)
    assert (behind(study).injected, behind(study).completed) == (20, 20)
    assert len({trial.value for trial in study.trials}) == 40


def test_a_trial_with_a_fixed_value_is_not_taken_for_the_candidate(make):
    study = make("de")
    study.optimize(bowl, n_trials=3)
    study.enqueue_trial({"x": 1.0})
    study.optimize(bowl, n_trials=3)
    for trial in study.sampler._mirror._search.study.trials():
        assert trial.value == pytest.approx(sum((trial.x - 1) ** 2))
    assert behind(study).injected == 2


def test_threads_pruning_and_failures_leave_nothing_pending(make):
    def objective(trial):
        value = bowl(trial)
        trial.report(value, 1)
        if trial.number % 5 == 4:
            raise optuna.TrialPruned if trial.number % 2 else KeyError
        return value

    study = make("de", pruner=optuna.pruners.HyperbandPruner(1, 9))
    study.optimize(objective, n_trials=1)
    study.optimize(objective, n_trials=59, n_jobs=4, catch=[KeyError])
    assert (behind(study).completed, behind(study).failed, behind(study).pending) == (47, 12, 0)


def test_a_small_space_is_covered_and_then_drawn_at_random(make):
    study = make()
    study.optimize(lambda trial: trial.suggest_int("a", 1, 3) * trial.suggest_int("b", 1, 3), n_trials=15)
    assert len({tuple(trial.params.values()) for trial in study.trials[:9]}) == 9


def test_several_objectives_keep_their_directions(make):
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return x + y, x - y

    study = make(directions=["minimize", "maximize"])
    study.optimize(objective, n_trials=60)
    front = {trial.values for trial in study.sampler._mirror._search.study.pareto()}
    assert front <= {tuple(trial.values) for trial in study.best_trials}
    assert len(front) > 1


def test_a_range_too_wide_for_floats_is_left_to_the_independent_sampler():
    study = optuna.create_study(sampler=AsktellSampler("random"))
    study.optimize(lambda t: 0 * t.suggest_int("seed", 0, 2**63 - 1) + t.suggest_float("x", 0, 1), n_trials=3)
    assert len({trial.params["seed"] for trial in study.trials}) == 3
