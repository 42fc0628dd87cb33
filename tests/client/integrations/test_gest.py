import subprocess
import sys

import numpy as np
import pytest

standard = pytest.importorskip("gest_api.vocs")

from asktell.integrations.gest import AsktellGenerator  # noqa: E402


@pytest.fixture
def make(server):
    def make(**fields):
        fields = {"variables": {"x": [-5, 5], "y": [-5, 5]}, "objectives": {"f": "MINIMIZE"}, **fields}
        return AsktellGenerator(standard.VOCS(**fields), seed=1, server=server.address)

    return make


def test_it_solves_a_mixed_constrained_problem_with_results_out_of_order(make):
    generator = make(
        variables={
            "x": [-5, 5],
            "n": standard.ContinuousVariable(domain=[0, 9], dtype=int),
            "size": {1, 10, 100},
            "alloy": {"al", "ti"},
        },
        objectives={"f": "MAXIMIZE"},
        constraints={"low": ["GREATER_THAN", 2], "high": ["LESS_THAN", 4], "band": ["BOUNDS", 3, 5]},
        constants={"g": 9.81},
    )
    for _ in range(150):
        points = generator.suggest(8)
        for p in points:
            f = -(p["x"] ** 2) - p["n"] - abs(np.log10(p["size"]) - 1) - (p["alloy"] == "al")
            p.update(f=f, low=p["x"], high=p["x"], band=p["n"])
        generator.ingest(points[::-1])
    assert {type(p["n"]) for p in points} == {int}
    assert {p["g"] for p in points} == {9.81}
    assert generator.study.best().value == pytest.approx(-7, abs=0.05)


def test_outside_points_have_no_id_and_an_unknown_id_stores_nothing(make):
    generator = make()
    (point,) = generator.suggest()
    with pytest.raises(ValueError, match="never suggested _id 99"):
        generator.ingest([{**point, "f": 1.0}, {**point, "_id": 99, "f": 1.0}])
    with pytest.raises(ValueError, match="lacks 'f'"):
        generator.ingest([point])
    generator.ingest([{"x": 1, "y": 2, "f": -3.0}, {**point, "f": np.nan}])
    status = generator.study.status()
    assert (status.completed, status.failed, status.injected, status.best_value) == (0, 1, 1, -3)


def test_it_suggests_the_exact_number_or_raises(make):
    generator = make(variables={"a": {1, 2, 3}, "b": {"u", "v"}})
    first = generator.suggest(4)
    with pytest.raises(ValueError, match="only 2"):
        generator.suggest(3)
    assert len({(p["a"], p["b"]) for p in first + generator.suggest(2)}) == 6
    generator.finalize()
    assert generator.study.status().busy_workers == 0


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"objectives": {}}, "one objective"),
        ({"objectives": {"f": "EXPLORE"}}, "ExploreObjective"),
        ({"variables": {"x": "CONTEXTUAL"}}, "ContextualVariable"),
        (
            {"variables": {"x": standard.ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}},
            "is an array",
        ),
    ],
)
def test_what_it_cannot_search_is_refused(make, fields, message):
    with pytest.raises(ValueError, match=message):
        make(**fields)


ENSEMBLE = """
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from asktell.integrations.gest import AsktellGenerator

def simulate(point, **_):
    return {"f": (point["x"] - 1) ** 2 + (point["y"] + 2) ** 2}

if __name__ == "__main__":
    vocs = VOCS(variables={"x": [-5, 5], "y": [-5, 5]}, objectives={"f": "MINIMIZE"})
    generator = AsktellGenerator(vocs, budget=300, seed=1)
    history, _, flag = Ensemble(
        libE_specs=LibeSpecs(nworkers=3, comms="local", gen_on_manager=True),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, initial_batch_size=3),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens, user={"async_return": True}),
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        exit_criteria=ExitCriteria(sim_max=300),
    ).run()
    done = history[history["sim_ended"]]
    print(flag, len(done), done["f"].min(), generator.study.status().completed)
"""


@pytest.mark.slow
def test_libensemble_drives_it(tmp_path):
    pytest.importorskip("libensemble")
    (tmp_path / "ensemble.py").write_text(ENSEMBLE)
    done = subprocess.run([sys.executable, "ensemble.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    flag, simulated, best, told = map(float, done.stdout.split()[-4:])
    assert (flag, simulated) == (0, 300)
    assert best < 1e-3
    assert 290 <= told <= 300
