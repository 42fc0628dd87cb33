"""Parameters, and a study's definition as the user writes it."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from asktell._errors import InvalidRequest
from asktell_proto.v1 import asktell_pb2 as pb
from asktell_proto.values import Scalar, fixed_parameter, from_value, to_value


@dataclass(frozen=True)
class Float:
    """A real parameter. With `bounded=False` the range only says where to start."""

    low: float
    high: float
    log: bool = False
    step: float | None = None
    bounded: bool = True


@dataclass(frozen=True)
class Int:
    """A whole-numbered parameter, both ends included."""

    low: int
    high: int
    log: bool = False
    step: int = 1


@dataclass(frozen=True)
class Choice:
    """One of several strings, numbers or bools, which have no order."""

    choices: Sequence[Scalar]


Point = Mapping[str, Any] | ArrayLike
Bounds = ArrayLike | Sequence[Float | Int]


class SearchSettings(TypedDict, total=False):
    parameters: Mapping[str, object] | None  # each a Float, an Int, a Choice or a fixed value
    algorithm: str
    options: Mapping[str, Any] | None
    budget: int | None
    target: float | None
    seed: int | None
    direction: str | Sequence[str] | Mapping[str, str]
    constraints: Sequence[str]
    noisy: bool
    x0: Point | None
    lease: float | None
    reference_point: Sequence[float] | None


class Settings(SearchSettings, total=False):
    """The keywords that define a study. docs/python.md explains each."""

    bounds: Bounds | None


_DIRECTIONS = {
    **dict.fromkeys(("minimize", "minimise", "min"), pb.DIRECTION_MINIMIZE),
    **dict.fromkeys(("maximize", "maximise", "max"), pb.DIRECTION_MAXIMIZE),
}


# What other optimizers call our keywords. These are only suggested, never taken.
_SYNONYMS = {
    **dict.fromkeys(("maxiter", "maxfev", "max_evals", "n_calls", "n_trials"), "budget"),
    **dict.fromkeys(("n_jobs", "num_workers", "processes"), "workers"),
    **dict.fromkeys(("random_state", "rng"), "seed"),
    "method": "algorithm",
}


def refuse_unknown(given: Iterable[str], known: Collection[str]) -> None:
    for key in (key for key in given if key not in known):
        nearest = [word for word in [_SYNONYMS.get(key)] if word in known]
        if nearest := nearest or list(difflib.get_close_matches(key, known, n=1, cutoff=0.75)):
            raise InvalidRequest(f"unknown setting {key!r}. Did you mean {nearest[0]!r}?")
        raise InvalidRequest(
            f"unknown setting {key!r}. Known: {', '.join(known)}. An algorithm's own go in "
            "options={...}, and an objective's further arguments in a lambda or functools.partial"
        )


def define(name: str, settings: Settings) -> pb.Definition:
    """Checks what the message's types cannot express. The server checks the rest."""
    refuse_unknown(settings, Settings.__annotations__)
    given: dict[str, Any] = {key: value for key, value in settings.items() if value is not None}
    if ("parameters" in given) == ("bounds" in given):
        raise InvalidRequest(
            "give either parameters={name: Float(low, high), ...} or bounds=[(low, high), ...]"
        )
    parameters = given["parameters"] if "parameters" in given else _from_bounds(given["bounds"])
    if not isinstance(parameters, Mapping):
        raise InvalidRequest("parameters must map names to Float, Int, Choice or a fixed value")
    for key, items in (("constraints", "names"), ("reference_point", "numbers")):
        if isinstance(given.get(key), str) or not isinstance(given.get(key, ()), Iterable):
            raise InvalidRequest(f"{key} must be a list of {items}")
    definition = pb.Definition(
        name=_text("name", name),
        parameters=[_parameter(_text("a parameter's name", key), spec) for key, spec in parameters.items()],
        positional="bounds" in given,
        objectives=_objectives(given.get("direction", "minimize")),
        constraints=[_text("a constraint's name", key) for key in given.get("constraints", ())],
        algorithm=_text("algorithm", given.get("algorithm", "")),
        budget=whole("budget", given["budget"], low=1) if "budget" in given else None,
        seed=whole("seed", given["seed"], low=0, bits=64) if "seed" in given else None,
        target=real("target", given["target"]) if "target" in given else None,
        lease_seconds=positive("lease", given["lease"]) if "lease" in given else 0,
        noisy=bool(given.get("noisy")),
        reference_point=[real("reference_point", number) for number in given.get("reference_point", ())],
    )
    try:
        definition.options.update(
            {key: np.asarray(v).tolist() for key, v in given.get("options", {}).items()}
        )
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise InvalidRequest(
            "options must map names to numbers, strings, bools or lists of numbers"
        ) from None
    if "x0" in given:
        try:
            definition.x0.extend(to_row(definition, given["x0"]))
        except (ValueError, TypeError, OverflowError) as error:
            raise InvalidRequest(f"x0: {error}") from None
    return definition


def to_row(definition: pb.Definition, point: Point) -> list[float]:
    """A row of `x`, from one or from named values. Fixed parameters may be left out of the latter."""
    if not isinstance(point, Mapping):
        row = np.asarray(point, np.float64)
        if row.shape != (len(definition.parameters),):
            raise ValueError(
                f"it needs {len(definition.parameters)} values, one per parameter, not {row.size}"
            )
        return list(row.tolist())
    for key in point.keys() - {parameter.name for parameter in definition.parameters}:
        raise ValueError(f"{key!r} is not a parameter of this study")
    return [_coordinate(parameter, point) for parameter in definition.parameters]


def real(what: str, number: object) -> float:
    if isinstance(number, bool) or not isinstance(number, numbers.Real):
        raise InvalidRequest(f"{what} must be a number, not {number!r}")
    try:
        return float(number)
    except OverflowError:
        raise InvalidRequest(f"{what} is too large for a number") from None


def positive(what: str, number: object) -> float:
    if not 0 < real(what, number) < math.inf:
        raise InvalidRequest(f"{what} must be a finite number above 0, not {number}")
    return real(what, number)


def whole(what: str, number: Any, low: int = -(2**63), bits: int = 63) -> int:
    if not (type(number) is int or real(what, number).is_integer()) or number < low:
        floor = f" of at least {low}" if low > -(2**63) else ""
        raise InvalidRequest(f"{what} must be a whole number{floor}, not {number}")
    if number >= 2**bits:
        raise InvalidRequest(f"{what} must be below 2^{bits}, not {number}")
    return int(number)


def _text(what: str, text: object) -> str:
    if not isinstance(text, str):
        raise InvalidRequest(f"{what} must be a string, not {text!r}")
    return text


def _from_bounds(bounds: Any) -> dict[str, Float | Int | Choice]:
    if isinstance(bounds, Mapping):
        raise InvalidRequest("bounds is a list; for names, give parameters={name: Float(low, high), ...}")
    try:
        return {f"x{i}": b if isinstance(b, Float | Int) else _pair(*b) for i, b in enumerate(bounds)}
    except TypeError:
        raise InvalidRequest("bounds must be a list with a (low, high) pair for each parameter") from None


def _pair(low: float, high: float) -> Float:
    return Float(low, high)


def _objectives(direction: str | Sequence[str] | Mapping[str, str]) -> list[pb.Objective]:
    if isinstance(direction, Mapping):
        named = list(direction.items())
    else:
        named = [
            ("", str(way)) for way in (direction if isinstance(direction, list | tuple) else [direction])
        ]
    for _, way in named:
        if str(way).lower() not in _DIRECTIONS:
            raise InvalidRequest(f"direction must be 'minimize' or 'maximize', not {way!r}")
    return [pb.Objective(name=name, direction=_DIRECTIONS[way.lower()]) for name, way in named]


def _parameter(name: str, spec: object) -> pb.Parameter:
    of = f"parameter {name!r}:"
    if isinstance(spec, Float):
        low, high = real(f"{of} low", spec.low), real(f"{of} high", spec.high)
        step = 0.0 if spec.step is None else positive(f"{of} step", spec.step)
        domain = pb.RealRange(low=low, high=high, log=bool(spec.log), step=step, unbounded=not spec.bounded)
        return pb.Parameter(name=name, real=domain)
    if isinstance(spec, Int):
        low, high = whole(f"{of} low", spec.low), whole(f"{of} high", spec.high)
        step = whole(f"{of} step", spec.step, low=1)
        return pb.Parameter(
            name=name, integer=pb.IntegerRange(low=low, high=high, log=bool(spec.log), step=step)
        )
    if isinstance(spec, Choice) and isinstance(spec.choices, str):
        raise InvalidRequest(f"{of} choices must be a list, not the string {spec.choices!r}")
    try:
        if not isinstance(spec, Choice):
            return fixed_parameter(name, spec)
        values = [to_value(choice) for choice in spec.choices]
    except TypeError as error:
        raise InvalidRequest(f"{of} {error}; use Float(low, high), Int(low, high) or Choice([...])") from None
    return pb.Parameter(name=name, choice=pb.Choices(values=values))


def _coordinate(parameter: pb.Parameter, point: Mapping[str, Any]) -> float:
    name = parameter.name
    if parameter.HasField("choice"):
        choices = [from_value(value) for value in parameter.choice.values]
        if name not in point and len(choices) == 1:
            return 0.0
        if name in point:
            equal = [index for index, choice in enumerate(choices) if choice == point[name]]
            if not equal:
                raise ValueError(f"{name} cannot be {point[name]!r}: its choices are {choices}")
            return next((index for index in equal if type(choices[index]) is type(point[name])), equal[0])
    else:
        domain = parameter.real if parameter.HasField("real") else parameter.integer
        if name in point or domain.low == domain.high:
            return real(name, point.get(name, domain.low))
    raise ValueError(f"{name} has no value")
