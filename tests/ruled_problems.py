"""Studies with rules and conditions, with each rule written a second time in plain Python."""

import math
from dataclasses import dataclass, field

from asktell_proto.settings.definition import define
from asktell_proto.settings.parameters import Choice, Float, Int
from asktell_proto.values import ParamsReader
from asktell_server.study.definition import make_space
from asktell_server.study.rules import make_rules
from optim_core.factory import create_in


@dataclass
class Problem:
    parameters: dict
    rules: list = field(default_factory=list)
    holds: object = None

    def __post_init__(self):
        self.definition = define("ruled", {"parameters": self.parameters, "rules": self.rules})
        self.space = make_space(self.definition.parameters)
        self.read = ParamsReader(self.definition.parameters)

    def rule_set(self):
        return make_rules(self.definition, self.space)

    def create(self, algorithm, options=None, **settings):
        return create_in(self.space, algorithm, options, **{"seed": 1, "rules": self.rule_set()} | settings)

    def assert_allowed(self, x):
        assert not self.space.rejections(x)
        for row in x.tolist():
            assert self.holds(**self.read(row)), self.read(row)


def fractions(names="abcdef"):
    return dict.fromkeys(names, Float(0, 1))


PROBLEMS = {
    "mixture": Problem(
        fractions(),
        ["a + b + c + d + e + f == 1", "a <= b"],
        lambda a, b, c, d, e, f: abs(a + b + c + d + e + f - 1) < 1e-14 and a <= b,
    ),
    "millionth": Problem(  # one of 10! orders
        fractions("abcdefghij"),
        ["a < b < c < d < e < f < g < h < i < j"],
        lambda **p: list(p.values()) == sorted(set(p.values())),
    ),
    "mixed": Problem(
        {
            "alloy": Choice(["steel", "cfrp", "alu"]),
            "plies": Int(2, 12, when="alloy == 'cfrp'"),
            "angle": Float(5, 90, when="plies > 4"),
            "inner": Float(1, 20),
            "outer": Float(1, 20, step=0.5),
            "width": Float(0.01, 100, log=True),
            "depth": Float(1, 10),
        },
        [
            "inner <= outer - 2",
            "width * depth <= 40",
            "alloy != 'steel' or width >= 3",
            "plies + outer <= 22",
        ],
        lambda alloy, plies, angle, inner, outer, width, depth: (
            (alloy == "cfrp" or plies == 2)
            and (plies > 4 or angle == 5)
            and inner <= outer - 2
            and width * depth <= 40
            and (alloy != "steel" or width >= 3)
            and plies + outer <= 22
        ),
    ),
    "logarithms": Problem(
        {
            "p": Float(1e-6, 1, log=True),
            "q": Float(1e-3, 1, log=True),
            "k": Choice([0.1, 0.5, 2]),
            "n": Int(1, 99, log=True),
        },
        ["p + q + k + n / 100 == 1", "p <= q / 10"],
        lambda p, q, k, n: abs(p + q + k + n / 100 - 1) < 1e-12 and p <= q / 10,
    ),
    "integers": Problem(
        {"a": Int(0, 100), "b": Int(0, 100), "c": Int(0, 100), "d": Float(0, 1, step=0.1)},
        ["3*a + 5*b + 7*c == 200", "a < b", "a % 2 == 0 or d >= 0.5"],
        lambda a, b, c, d: 3 * a + 5 * b + 7 * c == 200 and a < b and (a % 2 == 0 or d >= 0.5),
    ),
    "curved": Problem(
        {"x": Float(-5, 5), "y": Float(-5, 5), "z": Float(-1, 1, bounded=False)},
        ["4 <= hypot(x, y) <= 4.01", "log(z) >= x"],
        lambda x, y, z: 4 - 1e-14 <= math.hypot(x, y) <= 4.01 + 1e-14 and math.log(z) >= x - 1e-14,
    ),
}
