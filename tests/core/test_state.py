import numpy as np
import pytest

from core.pool import make
from optim_core.state import Stateful


class Part(Stateful):
    def __init__(self):
        self.table = np.zeros((1, 2))


class Whole(Stateful):
    def __init__(self):
        self.count, self.rate, self.is_on, self.name = 0, 0.0, False, "whole"
        self.part = Part()
        self.parts = [Part(), Part()]


def test_numbers_and_nested_arrays_come_back_with_their_types_and_shapes():
    original, restored = Whole(), Whole()
    original.count, original.rate, original.is_on = 2**60 + 1, 0.1, True
    original.parts[1].table = np.ones((3, 2))
    assert set(original.state()) == {"count", "rate", "is_on", "part.table", "parts.0.table", "parts.1.table"}
    restored.restore(original.state())
    numbers = [restored.count, restored.rate, restored.is_on]
    assert numbers == [2**60 + 1, 0.1, True]
    assert [type(number) for number in numbers] == [int, float, bool]
    assert restored.parts[1].table.tolist() == [[1, 1]] * 3


def test_a_state_shares_no_memory_with_its_owners():
    original, restored = Whole(), Whole()
    state = original.state()
    restored.restore(state)
    original.part.table += 1
    restored.part.table += 2
    assert not state["part.table"].any()


def test_a_state_with_other_names_is_refused():
    with pytest.raises(ValueError, match="another algorithm or version"):
        Whole().restore(Part().state())


@pytest.mark.parametrize(
    ("algorithm", "dim", "options"), [("eda", 2, {}), ("de", 1, {}), ("de", 2, {"population": 5})]
)
def test_the_state_of_another_optimizer_is_refused_and_changes_nothing(algorithm, dim, options):
    optimizer = make("de", 2)
    with pytest.raises(ValueError, match="another algorithm or version"):
        optimizer.restore(make(algorithm, dim, seed=2, **options).state())
    np.testing.assert_array_equal(optimizer.ask(3)[1], make("de", 2).ask(3)[1])
