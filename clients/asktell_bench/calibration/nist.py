"""NIST's certified nonlinear regressions. `data/README.md` gives their credit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from asktell_bench.calibration.problem import Regression
from asktell_bench.problems import Floats

FOLDER = Path(__file__).parents[1] / "data" / "nist"
_FIRST_PARAMETER, _FIRST_DATUM = 40, 60  # lines, from 0


def _saturation(x: Floats, b: Floats) -> Floats:
    return np.asarray(b[0] * (1 - np.exp(-b[1] * x)))


def _exponentials(x: Floats, b: Floats) -> Floats:
    return b[::2] @ np.exp(-np.outer(b[1::2], x))


def _peaks(x: Floats, b: Floats) -> Floats:
    peaks = (height * np.exp(-(((x - centre) / width) ** 2)) for height, centre, width in (b[2:5], b[5:]))
    return np.asarray(b[0] * np.exp(-b[1] * x) + sum(peaks))


def _cycles(x: Floats, b: Floats) -> Floats:
    angles = 2 * np.pi * x / np.array([[12], [b[3]], [b[6]]])
    return np.asarray(b[0] + b[1::3] @ np.cos(angles) + b[2::3] @ np.sin(angles))


MODELS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "Bennett5": lambda x, b: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _saturation,
    "Chwirut1": lambda x, b: np.exp(-b[0] * x) / (b[1] + b[2] * x),
    "ENSO": _cycles,
    "Gauss1": _peaks,
    "Gauss2": _peaks,
    "Hahn1": lambda x, b: np.polyval(b[3::-1], x) / (1 + x * np.polyval(b[:3:-1], x)),
    "Lanczos1": _exponentials,
    "Lanczos3": _exponentials,
    "MGH10": lambda x, b: b[0] * np.exp(b[1] / (x + b[2])),
    "MGH17": lambda x, b: b[0] + b[1] * np.exp(-x * b[3]) + b[2] * np.exp(-x * b[4]),
    "Misra1a": _saturation,
    "Misra1b": lambda x, b: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1d": lambda x, b: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda x, b: b[0] - b[1] * x[0] * np.exp(-b[2] * x[1]),
    "Rat42": lambda x, b: b[0] / (1 + np.exp(b[1] - b[2] * x)),
}


def load(name: str) -> Regression:
    lines = (FOLDER / f"{name}.dat").read_text("ascii").splitlines()
    head = lines[_FIRST_PARAMETER:_FIRST_DATUM]
    columns = np.array([line.split()[2:] for line in head if " = " in line], np.float64).T
    least = next(float(line.split()[-1]) for line in head if line.startswith("Residual Sum of Squares"))
    y, *predictors = np.loadtxt(lines[_FIRST_DATUM:]).T
    model = partial(MODELS[name], np.squeeze(predictors))
    measured = np.log(y) if name == "Nelson" else y
    return Regression(name, model, measured, columns[:2], columns[2], columns[3], least)
