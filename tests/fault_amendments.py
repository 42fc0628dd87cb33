"""The fault run's edits, exclusions and retries. The server is killed during each, or just after."""

import time
from concurrent.futures import ThreadPoolExecutor

import asktell

KINDS = ["bound widened", "parameter added", "results excluded", "exclusion undone", "trials retried"]
KINDS += ["fit narrowed"]


class Amender:
    """Changes the study that the workers are busy with, and a least-squares study of its own."""

    def __init__(self, client, study, rng):
        self._study, self._rng = study.as_worker("amender"), rng
        self._fit = client.create_study("fit", bounds=[(0, 1)] * 2, algorithm="de", least_squares=True)
        self._bounds = [asktell.Float(-5, 5)] * len(study.definition.parameters)
        self._edits, self._least = 0, 0.0
        self.excluded, self.retried = set(), {}

    def amend(self, kind, server):
        change = getattr(self, "_" + kind.replace(" ", "_"))
        with ThreadPoolExecutor(1) as thread:
            done = thread.submit(change)
            if self._rng.random() < 0.5:
                done.result()
            time.sleep(self._rng.uniform(0, 0.05))
            server.crash_and_restart()
            done.result()
        status = self._study.status()
        assert (status.excluded, status.retried) == (len(self.excluded), len(self.retried))

    def audit(self, trials):
        assert {trial.id for trial in trials if trial.excluded} == self.excluded
        assert {trial.id: trial.retried_as for trial in trials if trial.retried_as} == self.retried
        assert all((trials[old - 1].x == trials[new - 1].x).all() for old, new in self.retried.items())
        definition = self._study.definition
        assert definition.revision == self._edits
        assert [p.real.high for p in definition.parameters] == [bound.high for bound in self._bounds]
        counting = [trial for trial in trials if trial.state == "completed" and not trial.excluded]
        assert self._study.best().value == min(trial.value for trial in counting)
        for trial in self._fit.trials():
            assert (trial.residuals.tolist(), trial.outside) == (trial.x.tolist(), trial.x[0] < self._least)
        assert not self._fit.status().warnings

    def _bound_widened(self):
        self._bounds[0] = asktell.Float(-5, self._bounds[0].high + 1)
        self._edit()

    def _parameter_added(self):
        self._bounds.append(asktell.Float(-5, 5, earlier=0))
        self._edit()

    def _edit(self):
        self._study.update(bounds=self._bounds)
        self._edits += 1

    def _results_excluded(self):
        self._study.exclude(best := self._study.best().id)
        self.excluded.add(best)

    def _exclusion_undone(self):
        self._results_excluded()
        self._study.exclude(first := min(self.excluded), undo=True)
        self.excluded.remove(first)

    def _trials_retried(self):
        if (best := self._study.best().id) in self.retried:  # its exclusion was undone
            return self._results_excluded()
        self.retried |= self._study.retry(best)
        self.excluded.add(best)
        self.retried |= self._study.retry()  # those that are lost

    def _fit_narrowed(self):
        for trial in self._fit.ask_batch(10, lease=3600):
            self._fit.tell(trial, asktell.Result(residuals=trial.x))
        self._least += (1 - self._least) / 4
        self._fit.update(rules=[f"x0 >= {self._least!r}"])
