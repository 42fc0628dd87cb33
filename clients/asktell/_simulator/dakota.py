"""Dakota's parameters and results files, for drivers that were written for it."""

import re
from collections.abc import Mapping, Sequence

from asktell._simulator.numerals import Unreadable, is_numeral, numerals_in
from asktell._simulator.placeholders import spelled
from asktell_proto.values import Scalar

PARAMETERS_FILE, RESULTS_FILE = "params.in", "results.out"
VARIABLES = {"DAKOTA_PARAMETERS_FILE": PARAMETERS_FILE, "DAKOTA_RESULTS_FILE": RESULTS_FILE}
DIALECTS = ("standard", "aprepro")

_APREPRO_TAGS = ("VARS", "FNS", "DER_VARS", "AN_COMPS", "EVAL_ID", "METADATA")
_STANDARD_TAGS = (
    "variables",
    "functions",
    "derivative_variables",
    "analysis_components",
    "eval_id",
    "metadata",
)
_UNNAMED_OBJECTIVE = {"value": "obj_fn"}


def parameters_text(trial: int, params: Mapping[str, Scalar], responses: Sequence[str], dialect: str) -> str:
    """Asks for every response's value, and for no derivatives."""
    is_aprepro = dialect == "aprepro"
    tags = [f"DAKOTA_{tag}" for tag in _APREPRO_TAGS] if is_aprepro else _STANDARD_TAGS
    continuous = [(n, name) for n, name in enumerate(params, 1) if isinstance(params[name], float)]
    rows: list[tuple[str, Scalar]] = [
        (tags[0], len(params)),
        *params.items(),
        (tags[1], len(responses)),
        *((f"ASV_{n}:{_UNNAMED_OBJECTIVE.get(name, name)}", 1) for n, name in enumerate(responses, 1)),
        (tags[2], len(continuous)),
        *((f"DVV_{n}:{name}", index) for n, (index, name) in enumerate(continuous, 1)),
        (tags[3], 0),
        (tags[4], trial),
        (tags[5], 0),
    ]
    layout = " " * 20 + "{{ {0:<15} = {1:>24} }}\n" if is_aprepro else "{1:>42} {0}\n"
    return "".join(layout.format(tag, _field(value, is_aprepro)) for tag, value in rows)


def residual_names(count: int) -> list[str]:
    return [f"least_sq_term_{number}" for number in range(1, count + 1)]


def read_results(text: str, names: Sequence[str], has_residuals: bool) -> tuple[dict[str, str], list[str]]:
    """By position: labels are optional, and need not be the study's names. Residuals come before those."""
    if text.lstrip()[:4].lower() == "fail":
        raise Unreadable(f"the driver reported a failure\n{text.strip()[:200]}")
    # Derivatives come last, in brackets. Those of a label such as g[1] follow its first letters at once.
    words = re.split(r"(?<!\S)([-+.0-9eEdD]*[.0-9])?\[", text, maxsplit=1)[:2]
    words = " ".join(filter(None, words)).split()
    numerals = [word for word in words if is_numeral(word) or numerals_in(word) == [word]]
    extra = len(numerals) - len(names)
    if has_residuals and extra < 1:
        raise Unreadable(f"{RESULTS_FILE} has no residuals\nThey come before the {len(names)} constraint(s)")
    if extra and not has_residuals:
        raise Unreadable(
            f"{RESULTS_FILE} has {len(numerals)} value(s), not {len(names)}\n"
            f"The study's objectives and constraints are: {', '.join(names)}"
        )
    return dict(zip(names, numerals[extra:], strict=True)), numerals[:extra]


def _field(value: Scalar, is_aprepro: bool) -> str:
    if isinstance(value, float):
        return f"{value:.16e}"
    return f'"{spelled(value)}"' if is_aprepro and isinstance(value, str | bool) else spelled(value)
