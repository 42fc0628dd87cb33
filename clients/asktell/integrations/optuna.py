"""An Optuna sampler: `optuna.create_study(sampler=AsktellSampler())`."""

import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asktell._extras import require
from asktell._study.records import Candidate
from asktell.integrations._search import Search
from asktell_proto.settings.checks import whole
from asktell_proto.settings.parameters import Choice, Float, Int

require("optuna", "optuna")

from optuna import Study  # noqa: E402
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution  # noqa: E402
from optuna.samplers import BaseSampler, RandomSampler  # noqa: E402
from optuna.search_space import IntersectionSearchSpace  # noqa: E402
from optuna.trial import FrozenTrial, TrialState  # noqa: E402

__all__ = ["AsktellSampler"]

Space = dict[str, BaseDistribution]


class AsktellSampler(BaseSampler):
    """Searches the parameters that all completed trials share. `independent_sampler` draws the others.

    `algorithm`, `options` and `seed` are as for `Client.create_study`. `budget` is the number of trials that
    you plan, by which some algorithms pace themselves. The algorithm runs on the asktell server at `server`,
    or on a private one. Optuna's storage stays the record: a new sampler starts from the trials in it.
    """

    _mirror: "_Mirror | None"

    def __init__(
        self,
        algorithm: str = "auto",
        *,
        options: Mapping[str, Any] | None = None,
        budget: int | None = None,
        seed: int | None = None,
        independent_sampler: BaseSampler | None = None,
        server: str | None = None,
    ) -> None:
        budget = None if budget is None else whole("budget", budget, low=1)
        self._settings: dict[str, Any] = {"algorithm": algorithm, "options": options, "budget": budget}
        self._seed = None if seed is None else whole("seed", seed, low=0)
        self._independent = independent_sampler or RandomSampler(None if seed is None else seed % 2**32)
        self._server = server
        self._start_afresh()

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("_settings", "_seed", "_independent", "_server")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_afresh()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        with self._lock:
            self._switch_to(study)
            return {name: d for name, d in self._shared.calculate(study).items() if _is_searchable(d)}

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Space) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            self._switch_to(study)
            if self._mirror is None or self._mirror.space != search_space:
                self._mirror = _Mirror(self._new_search(study, trial, search_space), search_space)
            # Not get_trials, which shows only one bracket when the pruner is Hyperband.
            self._mirror.catch_up(study._get_trials(deepcopy=False))
            params = self._mirror.ask(trial)
        return params or {  # every point of a discrete space has been tried
            name: self.sample_independent(study, trial, name, d) for name, d in search_space.items()
        }

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        return self._independent.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        with self._lock:
            self._switch_to(study)
            if self._mirror:
                self._mirror.tell(trial, values if state == TrialState.COMPLETE else None)
        self._independent.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        self._independent.reseed_rng()  # threads share one algorithm, which never gives two the same point

    def _start_afresh(self) -> None:
        self._lock = threading.Lock()
        self._study: tuple[object, int] | None = None
        self._shared = IntersectionSearchSpace()
        self._mirror = None

    def _switch_to(self, study: Study) -> None:
        if self._study != (identity := (study._storage, study._study_id)):
            self._study, self._shared, self._mirror = identity, IntersectionSearchSpace(), None

    def _new_search(self, study: Study, trial: FrozenTrial, space: Space) -> Search:
        # With the trial's number, a resumed study or a second process does not repeat the same points.
        entropy = None if self._seed is None else [self._seed, trial.number]
        return Search(
            self._server,
            "optuna",
            parameters={name: _parameter(distribution) for name, distribution in space.items()},
            direction=[direction.name for direction in study.directions],
            seed=int(np.random.default_rng(entropy).integers(2**63)),
            **self._settings,
        )


class _Mirror:
    """An asktell study that follows an Optuna study, within one search space."""

    def __init__(self, search: Search, space: Space) -> None:
        self.space = space
        self._search = search
        self._out: dict[int, Candidate] = {}  # by trial number
        self._known: set[int] = set()
        self._settled = 0  # all trials before this one are finished and accounted for

    def ask(self, trial: FrozenTrial) -> dict[str, Any]:
        if trial.number not in self._out:
            if not (candidates := self._search.ask(1)):
                return {}
            self._out[trial.number] = candidates[0]
        return self._params(self._out[trial.number])

    def tell(self, trial: FrozenTrial, values: Sequence[float] | None) -> None:
        """Without values, the trial was pruned or failed, and ranks last."""
        if (candidate := self._out.pop(trial.number, None)) is None:
            return
        if values is None:
            self._search.study.fail(candidate, "pruned or failed in Optuna")
        elif self._row(trial) == self._row_of(self._params(candidate)):
            self._search.study.tell(candidate, list(values), [_violation(trial)])
        else:  # some of its values were fixed by the user, so it counts as a trial from outside
            self._search.release(candidate)
            return
        self._known.add(trial.number)

    def catch_up(self, trials: Sequence[FrozenTrial]) -> None:
        """Learns from earlier, enqueued and added trials, and from those of other processes."""
        news = [t for t in trials[self._settled :] if t.number not in self._known and t.state.is_finished()]
        for trial in news:  # ours, if another process has told or failed them
            self.tell(trial, trial.values if trial.state == TrialState.COMPLETE else None)
        usable = [
            t for t in news if t.number not in self._known and t.state == TrialState.COMPLETE and self._row(t)
        ]
        if usable:
            self._search.study.inject(
                map(self._row, usable), [t.values for t in usable], [[_violation(t)] for t in usable]
            )
        self._known.update(trial.number for trial in news)
        while self._settled in self._known:
            self._known.remove(self._settled)
            self._settled += 1

    def _params(self, candidate: Candidate) -> dict[str, Any]:
        return {
            name: distribution.to_external_repr(coordinate)
            for (name, distribution), coordinate in zip(self.space.items(), candidate.x.tolist(), strict=True)
        }

    def _row(self, trial: FrozenTrial) -> list[float]:
        """Empty if the trial lies in another space."""
        is_inside = all(trial.distributions.get(name) == d for name, d in self.space.items())
        return self._row_of(trial.params) if is_inside else []

    def _row_of(self, params: Mapping[str, Any]) -> list[float]:
        return [distribution.to_internal_repr(params[name]) for name, distribution in self.space.items()]


def _is_searchable(distribution: Any) -> bool:
    """Whole numbers beyond 2^53, such as a seed's, do not survive as the floats that points are made of."""
    limit = 2**53 - 1 if isinstance(distribution, IntDistribution) else 1e150
    reach = max(abs(getattr(distribution, "low", 0)), abs(getattr(distribution, "high", 0)))
    return not distribution.single() and reach <= limit


def _parameter(distribution: Any) -> Float | Int | Choice:
    if isinstance(distribution, FloatDistribution):
        return Float(distribution.low, distribution.high, distribution.log, distribution.step)
    if isinstance(distribution, IntDistribution):
        return Int(distribution.low, distribution.high, distribution.log, distribution.step)
    return Choice(range(len(distribution.choices)))  # by index, since Optuna also allows None and NaN


def _violation(trial: FrozenTrial) -> float:
    """One sum, since each trial may name other constraints."""
    return sum(max(constraint, 0.0) for constraint in trial.constraints.values())
