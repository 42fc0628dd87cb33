"""Compiling an algorithm's kernels before any worker waits for them."""

import contextlib

import numpy as np

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.study.definition import make_optimizer

_PARAMETERS = 3
_EVALUATIONS = 600
_BATCH = 12

_warmed_up: set[tuple[object, ...]] = set()


def warm_up(definition: pb.Definition) -> None:
    """Run a small throwaway search of the same kind, once per process."""
    toy = pb.Definition(
        parameters=definition.parameters[:_PARAMETERS],
        objectives=definition.objectives,
        algorithm=definition.algorithm,
        options=definition.options,
        noisy=definition.noisy,
        budget=_EVALUATIONS,
    )
    domains = frozenset(parameter.WhichOneof("domain") for parameter in toy.parameters)
    kind = toy.algorithm, toy.noisy, len(toy.objectives) > 1, domains, frozenset(toy.options)
    if kind in _warmed_up:
        return
    with contextlib.suppress(ValueError):  # options that suit only the real size
        optimizer = make_optimizer(toy)
        for _ in range(_EVALUATIONS // _BATCH):
            ids, x = optimizer.ask(_BATCH)
            optimizer.tell(ids, np.abs(x.sum(axis=1)[:, None] - np.arange(len(toy.objectives))))
    _warmed_up.add(kind)
