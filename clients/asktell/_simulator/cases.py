"""The operating points or load cases at which each candidate is run."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from asktell._simulator.placeholders import Samples, spelled
from asktell_proto.accents import composed
from asktell_proto.settings.checks import nearest
from asktell_proto.settings.table import Table
from asktell_proto.values import Scalar

_MOST_CASES = 256  # as many as the server stores
_MOST_SETTINGS = 64


@dataclass(frozen=True)
class Cases:
    """Numbered from 0 here, and from 1 for users. A study without cases has case 0 alone."""

    settings: Sequence[Mapping[str, Scalar]] = ()
    may_fail: int = 0

    def __bool__(self) -> bool:
        return bool(self.settings)

    @property
    def count(self) -> int:
        return len(self.settings) or 1

    @property
    def samples(self) -> Samples:
        return {name: [case[name] for case in self.settings] for name in self.values(0)}

    def values(self, case: int) -> Mapping[str, Scalar]:
        return self.settings[case] if self else {}

    def title(self, case: int) -> str:
        listed = ", ".join(f"{name} = {spelled(value)}" for name, value in self.values(case).items())
        return f"case {case + 1} ({listed if len(listed) <= 60 else listed[:57] + '...'})"

    def folder_name(self, case: int) -> str:
        return f"case-{case + 1}"

    def find(self, table: Table, given: object) -> int:
        """By its number, or by its setting `name`."""
        if not self:
            raise table.error("a `case` is given, but [evaluator] has no cases")
        names = [str(case["name"]) for case in self.settings if "name" in case]
        if isinstance(given, str) and composed(given) in names:
            return names.index(composed(given))
        if type(given) is not int or not 1 <= given <= self.count:
            fix = nearest(given, names) if names and isinstance(given, str) else f"Give 1 to {self.count}."
            raise table.error(f"there is no case {given!r:.80}. {fix}")
        return given - 1


def read_cases(table: Table, taken: Collection[str]) -> Cases:
    if "cases" not in table:
        if "allow_failed_cases" in table:
            raise table.error("allow_failed_cases needs cases")
        return Cases()
    listed = table.get("cases")
    if not isinstance(listed, list) or not listed or not all(isinstance(c, dict) and c for c in listed):
        raise table.error("cases must be a list of tables, like [{ alpha = 2 }, { alpha = 5 }]")
    if len(listed) > _MOST_CASES or len(listed[0]) > _MOST_SETTINGS:
        raise table.error(f"there may be up to {_MOST_CASES} cases, with {_MOST_SETTINGS} settings each")
    cases = [
        {composed(name): composed(v) if isinstance(v, str) else v for name, v in case.items()}
        for case in listed
    ]
    for number, case in enumerate(cases, 1):
        for name in sorted(case.keys() ^ cases[0].keys()):
            having, lacking = (number, 1) if name in case else (1, number)
            raise table.error(
                f"case {having} has {name}, and case {lacking} does not; give all the same names"
            )
        for name, value in case.items():
            if name in taken:
                raise table.error(f"cases: {name} is a parameter too; rename one")
            is_odd = isinstance(value, float) and not math.isfinite(value)
            if not isinstance(value, Scalar) or is_odd or (isinstance(value, int) and abs(value) >= 2**63):
                raise table.error(
                    f"case {number}: {name} must be a number, text or a bool, not {value!r:.80}"
                )
    allowed = table.get("allow_failed_cases")
    may_fail = len(cases) * allowed if isinstance(allowed, bool) else table.whole("allow_failed_cases", low=0)
    return Cases(cases, min(may_fail or 0, len(cases) - 1))
