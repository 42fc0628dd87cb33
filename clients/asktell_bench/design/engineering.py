"""Two constrained problems from mechanical design, in inches and pounds."""

import math

import numpy as np

from asktell_bench.design.problem import DesignProblem
from asktell_bench.problems import Floats
from optim_core.space import Parameter, Space

PLATE = 0.0625  # rolled steel comes in sixteenths of an inch


def pressure_vessel() -> DesignProblem:
    """The cheapest cylinder with hemispherical heads that holds 750 cubic feet (Sandgren's problem)."""
    parameters = [
        Parameter("shell", PLATE, 99 * PLATE, step=PLATE),
        Parameter("head", PLATE, 99 * PLATE, step=PLATE),
        Parameter("radius", 10.0, 200.0),
        Parameter("length", 10.0, 200.0),
    ]
    return DesignProblem("pressure vessel", Space(parameters), _vessel_cost, _vessel_limits, optimum=6059.714)


def _vessel_cost(x: Floats) -> Floats:
    shell, head, radius, length = x.T
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost: Floats = material + shell**2 * (3.1661 * length + 19.84 * radius)
    return cost


def _vessel_limits(x: Floats) -> Floats:
    shell, head, radius, length = x.T
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return np.array([0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume, length - 240]).T


def welded_beam() -> DesignProblem:
    """The cheapest cantilever, welded to a wall, that carries 6,000 pounds at 14 inches."""
    parameters = [
        Parameter("weld_size", 0.1, 2.0),
        Parameter("weld_length", 0.1, 10.0),
        Parameter("height", 0.1, 10.0),
        Parameter("thickness", 0.1, 2.0),
    ]
    return DesignProblem("welded beam", Space(parameters), _beam_cost, _beam_limits, optimum=1.724852)


def _beam_cost(x: Floats) -> Floats:
    size, length, height, thickness = x.T
    cost: Floats = 1.10471 * size**2 * length + 0.04811 * height * thickness * (14 + length)
    return cost


def _beam_limits(x: Floats) -> Floats:
    size, length, height, thickness = x.T
    load, span, young, rigidity = 6000.0, 14.0, 30e6, 12e6
    throat = math.sqrt(2) * size * length
    reach_squared = ((size + height) / 2) ** 2
    radius = np.sqrt(length**2 / 4 + reach_squared)
    direct = load / throat
    torsional = load * (span + length / 2) * radius / (2 * throat * (length**2 / 12 + reach_squared))
    shear = np.sqrt(direct**2 + direct * torsional * length / radius + torsional**2)
    bending = 6 * load * span / (thickness * height**2)
    deflection = 4 * load * span**3 / (young * height**3 * thickness)
    buckling = 4.013 * young * height * thickness**3 / (6 * span**2)
    buckling *= 1 - height / (2 * span) * math.sqrt(young / (4 * rigidity))
    limits = [
        shear - 13_600,
        bending - 30_000,
        size - thickness,
        0.10471 * size**2 + 0.04811 * height * thickness * (14 + length) - 5,
        0.125 - size,
        deflection - 0.25,
        load - buckling,
    ]
    return np.array(limits).T
