"""Small physical models, fitted to their own output with seeded noise. SciPy finds each answer."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares
from scipy.special import erfc, wrightomega

from asktell_bench.calibration.problem import Regression
from asktell_bench.problems import Floats


def _diode(b: Floats) -> Floats:
    """The logarithm of the current, from that of the saturation current, ideality and series resistance."""
    volts, thermal = np.linspace(0.3, 1.0, 36), 0.02585 * b[1]
    return np.asarray(np.log(thermal / b[2] * wrightomega(b[0] + np.log(b[2] / thermal) + volts / thermal)))


def _reactions(b: Floats) -> Floats:
    """The intermediate of A -> B -> C at three temperatures, from two rates and activation temperatures."""
    times, warming = np.geomspace(0.2, 30, 12), np.array([[1 / 320 - 1 / t] for t in (300, 320, 345)])
    first, second = b[0] * np.exp(b[1] * warming), b[2] * np.exp(b[3] * warming)
    return np.ravel(b[4] * first / (second - first) * (np.exp(-first * times) - np.exp(-second * times)))


def _ringing(b: Floats) -> Floats:
    times = np.linspace(0, 4, 80)
    return np.asarray(b[0] * np.exp(-b[1] * times) * np.cos(b[2] * times + b[3]) + b[4])


def _resonances(b: Floats) -> Floats:
    """The gain of two modes, in decibels."""
    angular = np.geomspace(5, 200, 90)
    modes = (
        gain / (1 - (angular / at) ** 2 + 2j * damping * angular / at) for gain, at, damping in (b[:3], b[3:])
    )
    return np.asarray(20 * np.log10(np.abs(sum(modes))))


def _battery(b: Floats) -> Floats:
    """The voltage during and after a pulse, with a series resistance and two RC pairs."""
    times, length = np.linspace(1, 400, 120), 150
    pairs = (
        resistance * (np.exp(-np.maximum(times - length, 0) / tau) - np.exp(-times / tau))
        for resistance, tau in (b[2:4], b[4:])
    )
    return np.asarray(b[0] - 10 * (b[1] * (times < length) + sum(pairs)))


def _tracer(b: Floats) -> Floats:
    """A front passing three wells: its height, speed, dispersion and decay."""
    times, wells = np.linspace(2, 80, 20), np.array([[5], [12], [25]])
    return np.ravel(
        b[0] / 2 * erfc((wells - b[1] * times) / np.sqrt(4 * b[2] * times)) * np.exp(-b[3] * wells)
    )


def _hardening(b: Floats) -> Floats:
    """Flow stress by Johnson and Cook, at three rates and temperatures."""
    strain = np.linspace(0.01, 0.4, 15)
    rate = np.array([[1], [1e3], [30]])
    heat = np.array([[0.1], [0.2], [0.6]])
    return np.ravel((b[0] + b[1] * strain ** b[2]) * (1 + b[3] * np.log(rate)) * (1 - heat ** b[4]))


def _wall(b: Floats) -> Floats:
    """Temperatures through a wall of twelve layers, under three patterns of heating."""
    stiffness = np.diag(b + np.append(b[1:], 1.0)) - np.diag(b[1:], 1) - np.diag(b[1:], -1)
    heating = np.column_stack([np.ones(12), np.eye(12)[2] * 8, np.eye(12)[9] * 8])
    return np.ravel(20 + np.linalg.solve(stiffness, heating))


# The model, its true parameters, a start, and the noise.
MODELS: dict[str, tuple[Callable[[Floats], Floats], list[float], list[float], float]] = {
    "diode": (_diode, [-19.8, 1.75, 0.57], [-30, 1.0, 5], 0.02),
    "reactions": (_reactions, [0.6, 6000, 0.12, 9000, 2.1], [3, 2000, 0.01, 3000, 1], 0.02),
    "ringing": (_ringing, [2.3, 0.7, 6.1, 0.6, 0.4], [1, 2, 5, 0.1, 1], 0.05),
    "resonances": (_resonances, [1.2, 21, 0.06, 0.5, 83, 0.03], [0.5, 15, 0.2, 1, 110, 0.1], 0.3),
    "battery": (_battery, [3.71, 0.021, 0.012, 9, 0.018, 85], [4.2, 0.05, 0.04, 2, 0.003, 300], 1e-3),
    "tracer": (_tracer, [48, 0.52, 0.31, 0.021], [20, 1.5, 2, 0.1], 0.5),
    "hardening": (_hardening, [350, 275, 0.36, 0.022, 1.0], [100, 900, 0.9, 0.1, 0.4], 3.0),
    "wall": (_wall, [1.5, 0.4, 2.2, 0.9, 0.3, 1.1, 2.8, 0.6, 1.9, 0.5, 1.3, 0.8], [3.0] * 12, 0.05),
}


def load(name: str) -> Regression:
    model, truth, start, noise = MODELS[name]
    exact = model(np.array(truth, np.float64))
    measured = exact + noise * np.random.default_rng(len(exact)).standard_normal(len(exact))
    fit = least_squares(
        lambda b: model(b) - measured, truth, "3-point", x_scale="jac", ftol=1e-14, xtol=1e-14
    )
    variances = np.diag(np.linalg.inv(fit.jac.T @ fit.jac)) * 2 * fit.cost / (len(exact) - len(truth))
    return Regression(
        name, model, measured, np.array([start], np.float64), fit.x, np.sqrt(variances), 2 * fit.cost
    )
