"""The workers that a study has seen since the server started, and how busy they have been."""

from dataclasses import dataclass

_FORGET_AFTER_SECONDS = 600.0
_CROWD = 10_000


@dataclass(slots=True)
class Attendance:
    first_seen: float
    last_seen: float
    holding: int = 0
    told: int = 0
    busy_seconds: float = 0.0  # up to `last_change`
    last_change: float = 0.0

    def busy_share(self, now: float) -> float:
        busy = self.busy_seconds + (now - self.last_change if self.holding else 0.0)
        end = now if self.holding else self.last_change
        return min(busy / (end - self.first_seen), 1.0) if end > self.first_seen else 0.0


class Roster:
    def __init__(self) -> None:
        self.workers: dict[str, Attendance] = {}
        self.busy = 0
        self._prune_at = _CROWD

    def saw(self, worker: str, now: float) -> Attendance:
        attendance = self._attendance(worker, now)
        attendance.last_seen = now
        return attendance

    def hold(self, worker: str, change: int, now: float) -> None:
        """The worker holds `change` more candidates, or fewer."""
        attendance = self._attendance(worker, now)
        if attendance.holding:
            attendance.busy_seconds += now - attendance.last_change
            self.busy -= 1
        attendance.holding += change
        attendance.last_change = now
        self.busy += attendance.holding > 0

    def present(self, now: float) -> list[tuple[str, Attendance]]:
        """Those that hold a candidate, then those that called lately."""
        recent = [
            (name, attendance)
            for name, attendance in self.workers.items()
            if attendance.holding or now - attendance.last_seen < _FORGET_AFTER_SECONDS
        ]
        return sorted(recent, key=lambda pair: (not pair[1].holding, pair[0]))

    def _attendance(self, worker: str, now: float) -> Attendance:
        if worker not in self.workers:
            if len(self.workers) >= self._prune_at:  # each job of a shell loop may bring a new name
                self.workers = {name: seen for name, seen in self.workers.items() if seen.holding}
                self._prune_at = len(self.workers) + _CROWD
            self.workers[worker] = Attendance(now, now)
        return self.workers[worker]
