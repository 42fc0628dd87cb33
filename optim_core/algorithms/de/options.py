"""The options that every variant of differential evolution takes."""

import dataclasses
from dataclasses import dataclass
from typing import Literal, TypeVar

from optim_core.algorithm import MAX_POPULATION
from optim_core.kernels.bounds import Boundary
from optim_core.kernels.differential import Crossover, Mutation
from optim_core.options import option

T = TypeVar("T")


@dataclass(frozen=True)
class Operators:
    population: int | None = option(None, "members; by default 10 + 10 sqrt(D)", low=4, high=MAX_POPULATION)
    mutation: Mutation = option("rand/1", "the base vector and the number of differences")
    crossover: Crossover = option("bin", "bin takes coordinates one by one, exp takes a run of them")
    boundary: Boundary = option("reflect", "what becomes of a coordinate that leaves its range")
    parents: Literal["immediate", "deferred"] = option(
        "immediate", "whether a winner breeds at once, or from the next generation on"
    )
    pbest: float = option(0.1, "current-to-pbest/1: the share of members that lead", low=0, high=1)
    archive: float = option(1.0, "current-to-pbest/1: former members kept, per member", low=0, high=10)


def operator(name: str, default: T) -> T:
    """A field of `Operators` with another default."""
    (field,) = (field for field in dataclasses.fields(Operators) if field.name == name)
    return dataclasses.field(default=default, metadata=field.metadata)
