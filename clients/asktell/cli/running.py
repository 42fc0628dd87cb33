"""`asktell run`: an embedded server, the study on it, simulators, and the answer."""

import contextlib
import os
import shlex
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from asktell._client.blocking import Client, Study
from asktell._client.embedded import embedded_server, release_dead_workers
from asktell._client.progress import plain, showing_progress
from asktell._errors import AsktellError, InvalidRequest, StudyExists
from asktell._run.minimize import open_to_work
from asktell._simulator.runner import work_with_simulators
from asktell._simulator.settings import evaluator_of
from asktell._study.held_trials import worker_prefix
from asktell._study_file.study import StudyFile, naming_file
from asktell._workers.signals import unwinding_on_sigterm
from asktell.cli.address_file import AddressFile
from asktell.cli.common import console
from asktell.cli.run import seconds_until
from asktell.cli.summary import print_summary
from asktell_proto.transport import TOKEN_VARIABLE
from asktell_server.access import as_others_reach

# Other workers learn of the end at their next ask. A server that is gone by then keeps them waiting.
_FAREWELL_SECONDS = 3.0


def run_study(
    file: StudyFile, db: Path, addresses: dict[str, str], workers: int | None, deadline: float, as_json: bool
) -> None:
    evaluator = evaluator_of(file, file.definition)
    folders = evaluator.simulator.folders
    with unwinding_on_sigterm(), _served(file, db, addresses) as study:
        try:
            with showing_progress(study, console(stderr=True)):
                work_with_simulators(study, evaluator, workers or evaluator.workers, seconds_until(deadline))
            _see_off(study, deadline)
        except KeyboardInterrupt:
            with contextlib.suppress(AsktellError):
                print_summary(study, folders, db, as_json)
            raise
        solution = print_summary(study, folders, db, as_json)
    if solution.status.finished and not solution.status.completed and not solution.success:
        raise AsktellError(f"all {solution.nfev:,} evaluations failed")


@contextlib.contextmanager
def _served(file: StudyFile, db: Path, addresses: dict[str, str]) -> Iterator[Study]:
    """The file's study, ready for work. A file that is refused leaves no new database."""
    token, is_new, address_file = os.environ.get(TOKEN_VARIABLE, "").strip(), not db.exists(), AddressFile(db)
    with embedded_server(db, address_file.settings(addresses, token)) as (client, announced):
        try:
            study = open_to_work(_create(client, file, db))
            file.prime(study)
        except InvalidRequest:
            if is_new:
                client.close()
                db.unlink()
            raise
        is_token_ours = announced["token"] != token
        address_file.remember(announced, is_token_ours)
        _introduce(file, study, db, announced, is_token_ours)
        yield study


def _create(client: Client, file: StudyFile, db: Path) -> Study:
    """A study that has no result yet gives way to the file, which is often edited at first."""
    with naming_file(file.path):
        try:
            return file.create_on(client)
        except StudyExists as error:
            conflict = str(error).rpartition(";")[0]  # the fix that follows suits a server, not a file
        earlier = client.study(file.name)
        release_dead_workers(earlier)
        status = earlier.status()
        if status.finished or status.busy_workers or (status.injected and not file.warm_start):
            name, path = shlex.quote(file.name), shlex.quote(str(db))
            raise InvalidRequest(
                f"{conflict} in {db}. Only budget, target and lease can change.\n"
                "To start anew, give the study another name. To keep what it has learnt, also run\n"
                f"  asktell export {name} --db {path} -o earlier.csv\n"
                'and add warm_start = "earlier.csv".'
            )
        earlier.delete()
        return file.create_on(client)


def _introduce(
    file: StudyFile, study: Study, db: Path, announced: dict[str, Any], is_token_ours: bool
) -> None:
    status = study.status()
    if status.state == "finished":
        return
    address = as_others_reach(announced["address"])
    lines = [
        f"{'Resuming' if status.finished else 'Starting'} {study.name}, with its results in {db}",
        *([] if status.budget else ["It has no budget, so end it with Ctrl-C."]),
        *([f"Live page: {announced['page']}"] if announced["page"] else []),
        f"More workers: asktell work --file {shlex.quote(str(file.path))} --server {address}",
        *([f"They need: export {TOKEN_VARIABLE}={announced['token']}"] if is_token_ours else []),
    ]
    console(stderr=True).print(plain("\n".join(lines)), soft_wrap=True)


def _see_off(study: Study, deadline: float) -> None:
    """A target or a stop may come while other machines are evaluating. Their results are worth the wait."""
    ours, has_said = worker_prefix(), False
    while others := [w for w in study.status(workers=True).workers if not w.name.startswith(ours)]:
        is_awaited = any(w.holding and w.silent_seconds < study.definition.lease_seconds for w in others)
        if not is_awaited or time.monotonic() > deadline:
            time.sleep(_FAREWELL_SECONDS if any(w.silent_seconds < 60 for w in others) else 0)
            return
        if not has_said:
            has_said = True
            console(stderr=True).print("Waiting for the results that other workers owe. Ctrl-C leaves.")
        time.sleep(0.2)
