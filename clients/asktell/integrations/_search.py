"""A study for a framework that runs the loop itself, and decides when to stop."""

import atexit
import contextlib
import multiprocessing.util
import os
import secrets
import threading
import weakref
from typing import Unpack

from asktell._client.blocking import Client, Study, connect
from asktell._client.embedded import embedded
from asktell._study.records import Candidate
from asktell_proto.settings.definition import Settings

_lock = threading.Lock()
_clients: dict[tuple[int, str | None], Client] = {}
# Deleted when the next is made: the garbage collector may run anywhere, even inside a call to the server.
_abandoned: list[tuple[int, Study]] = []


class Search:
    """Without `server`, it lives on this process's private server, for as long as this object does."""

    def __init__(self, server: str | None, label: str, **settings: Unpack[Settings]) -> None:
        client = _client_for(server)
        self.study = client.create_study(f"{label}-{secrets.token_hex(4)}", **settings)
        self._budget = self.study.definition.budget
        self._issued = 0
        if server is None:
            weakref.finalize(self, _abandoned.append, (os.getpid(), self.study))

    def ask(self, count: int) -> list[Candidate]:
        """Fewer if a discrete space runs out, or the study is paused or stopped. A budget is only a plan."""
        if self._budget and self._issued + count > self._budget:
            self._budget = max(2 * self._budget, self._issued + count)
            self.study.update(budget=self._budget)
        candidates: list[Candidate] = []
        with contextlib.suppress(TimeoutError):
            while len(candidates) < count and (
                batch := self.study.ask_batch(count - len(candidates), wait=0)
            ):
                candidates += batch
        self._issued += len(candidates)
        return candidates

    def release(self, *candidates: Candidate) -> None:
        if candidates:
            self._issued -= self.study.release(*candidates)


def _client_for(server: str | None) -> Client:
    """Shared, since a private server takes over a second to start."""
    pid = os.getpid()
    with _lock:
        while _abandoned:
            owner, study = _abandoned.pop()
            if owner == pid:
                study.delete()
        if (pid, server) not in _clients:
            stack = contextlib.ExitStack()
            _clients[pid, server] = stack.enter_context(embedded() if server is None else connect(server))
            # Unlike atexit alone, this also runs in a child of multiprocessing, and never in another's fork.
            atexit.register(multiprocessing.util.Finalize(None, stack.close, exitpriority=0))
        return _clients[pid, server]
