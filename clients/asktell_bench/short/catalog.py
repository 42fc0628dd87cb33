"""The four classes of problems, and the two halves of each."""

from asktell_bench.short import box, choices, constraints, objectives
from asktell_bench.short.problem import ShortProblem

_CLASSES = {
    "box": box.PROBLEMS,
    "constraints": constraints.PROBLEMS,
    "choices": choices.PROBLEMS,
    "objectives": objectives.PROBLEMS,
}
KINDS = tuple(_CLASSES)
HALVES = ("tuning", "held-out")


def problems(kind: str, half: str | None = None) -> list[ShortProblem]:
    """In order of dimension, a class's problems go to the two halves in turn. No `half` gives both."""
    if kind not in KINDS:
        raise ValueError(f"the classes of problems are {', '.join(KINDS)}; not {kind!r}")
    if half is not None and half not in HALVES:
        raise ValueError(f"the halves are {' and '.join(HALVES)}; not {half!r}")
    ordered = sorted(_CLASSES[kind], key=lambda problem: problem.dim)
    return ordered if half is None else ordered[HALVES.index(half) :: 2]
