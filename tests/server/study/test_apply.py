"""What an algorithm that fits models is shown, through a study's calls."""

import math

import pytest

from asktell_proto.v1 import asktell_pb2 as pb
from asktell_server.study import adding
from asktell_server.study.apply import apply_to_optimizer
from asktell_server.study.definition import completed, make_optimizer
from asktell_server.study.state import State
from asktell_server.study.study import Study

DEFINITION = completed(
    pb.Definition(
        name="s",
        parameters=[pb.Parameter(name=name, real=pb.RealRange(low=0, high=1)) for name in "ab"],
        constraints=["mass", "stress"],
        algorithm="random",
        seed=1,
    )
)


def watched():
    """An optimizer, the constraint rows that its algorithm gets, and the pending points at each proposal."""
    optimizer, rows, pending = make_optimizer(DEFINITION), [], []
    optimizer.algorithm.is_modelling = True
    optimizer.algorithm.observe = lambda results: rows.extend(results.constraints.tolist())
    optimizer.algorithm.see_pending = lambda x: pending.append(x.tolist())
    return optimizer, rows, pending


@pytest.mark.parametrize("is_replayed", [False, True])
def test_each_constraint_and_each_pending_point_reaches_the_algorithm(is_replayed):
    optimizer, rows, pending = watched()
    study = Study(1, "uid", DEFINITION, optimizer)
    adding.inject(study, pb.InjectRequest(x=[0.1, 0.2], values=[1], constraints=[-1, 2]))
    adding.enqueue(study, pb.EnqueueRequest(x=[0.25, 0.75]))
    asked = study.ask(pb.AskRequest(count=3))
    study.tell(pb.TellRequest(ids=[2], values=[1], constraints=[3, -4], failures=[pb.Failure(id=3)]))
    for _ in range(3):
        study.release(pb.ReleaseRequest(ids=[4], crashed=True))
        study.ask(pb.AskRequest())
    study.tell(pb.TellRequest(ids=[4, 5], values=[1, 1], constraints=[-5, -6, 7, 8]))  # 4 was lost
    if is_replayed:
        (optimizer, rows, pending), state = watched(), State(DEFINITION, study.clock)
        for event in study.unwritten:
            apply_to_optimizer(optimizer, state, event)
            state.apply(event)
    assert (asked.ids, study.search.fault) == ([2, 3, 4], "")
    told = [row for row in rows if row and not math.isnan(row[0])]
    assert told == [[-1, 2], [3, -4], [7, 8], [-5, -6]]
    assert pending[0] == [[0.25, 0.75]]
