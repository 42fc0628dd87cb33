"""The BBOB race: how soon a search reaches BBOB's targets on a simulated pool of workers."""

from asktell_bench.race.pool import Entrant, Finish, simulate
from asktell_bench.race.report import save
from asktell_bench.race.results import Result, entrant_of, run_race

__all__ = ["Entrant", "Finish", "Result", "entrant_of", "run_race", "save", "simulate"]
