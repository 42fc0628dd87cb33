from dataclasses import dataclass
from typing import Literal

import numpy as np
import pytest

from core.pool import make
from optim_core.options import build_options, describe_options, option


@dataclass(frozen=True)
class Options:
    population: int | None = option(None, "members", low=4, high=1000)
    rate: float = option(0.5, "a share", low=0, high=1)
    mode: Literal["fast", "slow"] = option("fast", "the pace")
    limits: tuple[int, ...] | None = option(None, "a list", low=1)
    eager: bool = option(False, "a switch")


def test_values_take_their_declared_types():
    given = {"population": 40.0, "rate": np.int64(1), "mode": "SLOW", "limits": [1.0, 2], "eager": True}
    options = build_options(Options, given, "toy")
    assert options == Options(40, 1.0, "slow", (1, 2), True)
    assert (type(options.population), type(options.rate), type(options.limits[0])) == (int, float, int)


def test_none_means_the_default():
    assert build_options(Options, {"population": None, "rate": None}, "toy") == Options()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"populaton": 5}, "unknown toy option 'populaton'. Did you mean 'population'"),
        ({"population": 3}, "population must be at least 4, not 3"),
        ({"population": 1001}, "population must be at most 1,000"),
        ({"population": 4.5}, "population must be a whole number"),
        ({"population": True}, "population must be a finite number"),
        ({"rate": "0.5"}, "rate must be a finite number"),
        ({"rate": float("nan")}, "rate must be a finite number"),
        ({"mode": "fsat"}, "Did you mean 'fast'"),
        ({"mode": 1}, "Known: fast, slow"),
        ({"limits": 3}, "limits must be a list"),
        ({"limits": "12"}, "limits must be a list"),
        ({"limits": [2, 0]}, "limits must be at least 1"),
        ({"eager": 1}, "eager must be true or false"),
    ],
)
def test_a_bad_value_is_refused_by_name(given, message):
    with pytest.raises(ValueError, match=message):
        build_options(Options, given, "toy")


def test_options_describe_themselves():
    described = {entry["name"]: entry for entry in describe_options(Options)}
    assert list(described) == ["population", "rate", "mode", "limits", "eager"]
    assert described["mode"] == {
        "name": "mode",
        "default": "fast",
        "help": "the pace",
        "choices": ["fast", "slow"],
    }


def test_options_override_a_preset():
    insights = make("de", 10, preset="ronkkonen2005", cr=0.1).insights()
    assert insights == {"population": 30, "f": 0.9, "cr": 0.1}


def test_an_unknown_preset_or_algorithm_suggests_the_nearest():
    with pytest.raises(ValueError, match="Did you mean 'yuan2005'"):
        make("eda", 2, preset="yuan")
    with pytest.raises(ValueError, match="Did you mean 'lshade'"):
        make("l-shade", 2)
