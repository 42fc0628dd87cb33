"""Problems that mix reals, integers and unordered choices. A size from a sorted catalogue is an integer."""

import numpy as np

from asktell_bench.design import pressure_vessel
from asktell_bench.problems import Floats
from asktell_bench.short.box import camel, hartmann, rosenbrock
from asktell_bench.short.constraints import car_side_impact, vessel
from asktell_bench.short.problem import Columns, ShortProblem, choice, pick, real, stepped

_CUESTA = "Cuesta Ramirez et al. 2022"
_PELAMATTI = "Pelamatti et al. 2019"

_BAR_AREAS = (6, 6.16, 6.32, 6.6, 7, 7.11, 7.2, 7.8, 7.9, 8, 8.4)
_PROFILE_INERTIAS = (0.083, 0.139, 0.380, 0.080, 0.133, 0.363, 0.086, 0.136, 0.360, 0.092, 0.138, 0.369)
# fmt: off
_WIRES = (
    0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02, 0.023, 0.025,
    0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092, 0.105, 0.12, 0.135, 0.148, 0.162,
    0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.5,
)
# fmt: on
# Strength, Young's modulus, shear modulus, and the costs of weld and bar.
_MATERIALS = np.array(
    [
        [5e3, 10e6, 4e6, 0.5235, 0.2405],  # aluminium
        [8e3, 16e6, 6e6, 0.5584, 0.2566],  # brass
        [30e3, 30e6, 12e6, 0.1047, 0.0481],  # steel
        [8e3, 14e6, 6e6, 0.0489, 0.0224],  # cast iron
    ]
)


def _ten_curves(x: Floats, curve: Floats) -> Columns:
    pi = np.pi
    curves = [
        np.cos(3.6 * pi * (x - 2)) + x - 1,
        2 * np.cos(1.1 * pi * np.exp(x)) - x / 2 + 2,
        np.cos(2 * pi * x) + x / 2,
        x * (np.cos(3.4 * pi * (x - 1)) - (x - 1) / 2),
        -(x**2) / 2,
        2 * np.cos(pi / 4 * np.exp(-(x**4))) ** 2 - x / 2 + 1,
        x * np.cos(3.4 * pi * x) - x / 2 + 1,
        x * (-np.cos(3.5 * pi * x) - x / 2) + 2,
        1 - x**5 / 2,
        -(np.cos(2.5 * pi * x) ** 2) * np.sqrt(x) - np.log(x + 0.5) / 2 - 1.3,
    ]
    return [pick(curve, curves)]


def _concrete_beam(bars: Floats, depth: Floats, width: Floats) -> Columns:
    area = pick(bars, _BAR_AREAS)
    return [
        29.4 * area + 0.6 * depth * width,
        depth / width - 4,
        180 + 7.375 * area**2 / width - area * depth,
    ]


def _coil_spring(turns: Floats, coil: Floats, gauge: Floats) -> Columns:
    wire = pick(gauge, _WIRES)
    index = coil / wire
    correction = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    stiffness = 11.5e6 * wire**4 / (8 * turns * coil**3)
    load, preload = 1000, 300
    return [
        np.pi**2 * coil * wire**2 * (turns + 2) / 4,
        8 * correction * load * coil / (np.pi * wire**3) - 189_000,
        load / stiffness + 1.05 * (turns + 2) * wire - 14,
        0.2 - wire,
        3 - index,
        preload / stiffness - 6,
        1.25 - (load - preload) / stiffness,
    ]


def _beam_profile(length: Floats, section: Floats, profile: Floats) -> Columns:
    return [length**3 / (3 * section**2 * pick(profile, _PROFILE_INERTIAS)) + 60 * length * section]


def _gear_train(a: Floats, b: Floats, c: Floats, d: Floats) -> Columns:
    return [(1 / 6.931 - a * b / (c * d)) ** 2]


def _mixed_goldstein(x1: Floats, x2: Floats, first: Floats, second: Floats) -> Columns:
    x3, x4 = pick(first, (20, 50, 80)), pick(second, (20, 50, 80))
    # fmt: off
    value = (
        53.3108 + 0.184901 * x1 - 5.02914e-6 * x1**3 + 7.72522e-8 * x1**4 - 0.0870775 * x2 - 0.106959 * x3
        + 7.98772e-6 * x3**3 + 0.00242482 * x4 + 1.32851e-6 * x4**3 - 0.00146393 * x1 * x2
        - 0.00301588 * x1 * x3 - 0.00272291 * x1 * x4 + 0.0017004 * x2 * x3 + 0.0038428 * x2 * x4
        - 0.000198969 * x3 * x4 + 1.86025e-5 * x1 * x2 * x3 - 1.88719e-6 * x1 * x2 * x4
        + 2.50923e-5 * x1 * x3 * x4 - 5.62199e-5 * x2 * x3 * x4
    )
    # fmt: on
    waves = (
        pick(first, (2, -2, 1)) * np.sin(x1 / 10) ** 3 + pick(second, (0.5, -1, -2)) * np.cos(x2 / 20) ** 2
    )
    return [value, -waves]


def _mixed_branin(x: Floats, y: Floats, first: Floats, second: Floats) -> Columns:
    u, case = 15 * x - 5, 2 * first + second
    valley = 15 * y - 5 / (4 * np.pi**2) * u**2 + 5 / np.pi * u - 6
    scaled = (valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10 - 54.8104) / 51.9496
    return [
        pick(case, (1, 0.4, -0.75, -0.5)) * scaled + pick(case, (0, 0, 3, 1.4)),
        pick(case, (0.4, 0.4, 0.2, 0.3)) - pick(case, (1, 1.5, 1.5, 1.2)) * x * y,
    ]


def _func3c(x: Floats, y: Floats, first: Floats, second: Floats, third: Floats) -> Columns:
    valley, humps = rosenbrock(x, y)[0] / 300, camel(x, y)[0] / 10
    beale = ((1.5 - x + x * y) ** 2 + (2.25 - x + x * y**2) ** 2 + (2.625 - x + x * y**3) ** 2) / 50
    return [
        pick(first, [valley, humps, beale])
        + pick(second, [valley, humps, beale, beale, beale])
        + pick(third, [5 * humps, 2 * valley, 2 * beale, 3 * beale])
    ]


def _mixed_hartmann(*columns: Floats) -> Columns:
    fifth = pick(columns[4], (0.350, 0.257, 0.477, 0.312, 0.657))
    return hartmann(*columns[:4], fifth, pick(columns[5], (0.150, 0.657, 0.512, 0.741)))


def _welded_beam(*columns: Floats) -> Columns:
    """The bar is of one of four materials, and is welded on two sides or on four."""
    four_sided, material, size, height, thickness, length = columns
    strength, young, rigidity, weld_cost, bar_cost = _MATERIALS[material.astype(np.int64)].T
    load, span = 6000, 14
    weld = length + four_sided * height
    two_sides = length * ((size + height) ** 2 / 4 + length**2 / 12)
    inertia = np.sqrt(2) * size * pick(four_sided, [two_sides, (size + height + length) ** 3 / 12])
    radius = np.hypot(length, size + height) / 2
    direct, torsional = load / (np.sqrt(2) * size * weld), load * (span + length / 2) * radius / inertia
    buckling = 4.013 * height * thickness**3 * np.sqrt(young * rigidity) / (6 * span**2)
    return [
        (1 + weld_cost) * size**2 * weld + bar_cost * height * thickness * (span + length),
        np.sqrt(direct**2 + direct * torsional * length / radius + torsional**2) - 0.577 * strength,
        6 * load * span / (thickness * height**2) - strength,
        load - buckling * (1 - height / (4 * span) * np.sqrt(young / rigidity)),
        4 * load * span**3 / (young * height**3 * thickness) - 0.25,
    ]


def _process_synthesis(*columns: Floats) -> Columns:
    x1, x2, x3, y1, y2, y3, y4 = columns
    units = (y1 - 1) ** 2 + (y2 - 2) ** 2 + (y3 - 1) ** 2 - np.log(y4 + 1)
    return [
        units + (x1 - 1) ** 2 + (x2 - 2) ** 2 + (x3 - 3) ** 2,
        y1 + y2 + y3 + x1 + x2 + x3 - 5,
        y3**2 + x1**2 + x2**2 + x3**2 - 5.5,
        *(y1 + x1 - 1.2, y2 + x2 - 1.8, y3 + x3 - 2.5, y4 + x1 - 1.2),
        *(y2**2 + x2**2 - 1.64, y3**2 + x3**2 - 4.25, y2**2 + x3**2 - 4.64),
    ]


def _stepped_cantilever(*columns: Floats) -> Columns:
    """Five segments of 100 cm from the wall outwards, each with a width and a height."""
    widths, heights = np.array(columns[::2]), np.array(columns[1::2])
    widths[1:3] = [pick(index, (2.4, 2.6, 2.8, 3.1)) for index in widths[1:3]]
    load, length, young = 50_000, 100, 2e7
    stresses = 6 * load * length * np.arange(5, 0, -1)[:, None] / (widths * heights**2)
    sag = 4 * load * length**3 / young * (np.array([61, 37, 19, 7, 1]) @ (1 / (widths * heights**3)))
    return [
        length * (widths * heights).sum(axis=0),
        *(stresses - 14_000),
        sag - 2.7,
        *(heights / widths - 20),
    ]


def _car_materials(*columns: Floats) -> Columns:
    steels = (pick(index, (0.192, 0.345)) for index in columns[7:9])
    return car_side_impact(*columns[:7], *steels, *columns[9:])


PROBLEMS = (
    ShortProblem(
        "ten curves", "Munoz Zuniga and Sinoquet 2020", [real(0, 1), choice(10)], _ten_curves, -2.3296
    ),
    ShortProblem(
        "concrete beam",
        "Amir and Hasegawa 1989",
        [stepped(0, len(_BAR_AREAS) - 1), stepped(28, 40), real(5, 10)],
        _concrete_beam,
        359.208,
    ),
    ShortProblem(
        "coil spring",
        "Sandgren 1990",
        [stepped(1, 70), real(0.6, 3), stepped(0, len(_WIRES) - 1)],
        _coil_spring,
        2.65856,
    ),
    ShortProblem("beam profile", _CUESTA, [real(10, 20), real(1, 2), choice(12)], _beam_profile, 1287),
    ShortProblem("gear train", "Sandgren 1990", [stepped(12, 60)] * 4, _gear_train, 2.700857e-12),
    ShortProblem(
        "vessel of stock plates", "Sandgren 1990", pressure_vessel().space.parameters, vessel, 6059.714
    ),
    ShortProblem("mixed Goldstein", _PELAMATTI, [real(0, 100)] * 2 + [choice(3)] * 2, _mixed_goldstein),
    ShortProblem("mixed Branin", _PELAMATTI, [real(0, 1)] * 2 + [choice(2)] * 2, _mixed_branin, -0.8143),
    ShortProblem(
        "Func-3C", "Ru et al. 2020", [real(-2, 2)] * 2 + [choice(3), choice(5), choice(4)], _func3c, -0.72214
    ),
    ShortProblem(
        "mixed Hartmann", _CUESTA, [real(0, 1)] * 4 + [choice(5), choice(4)], _mixed_hartmann, -3.322
    ),
    ShortProblem(
        "welded beam of four materials",
        "after Deb and Goyal 1996",
        [
            *(choice(2), choice(4)),
            *(stepped(0.0625, 2, 0.0625), stepped(2, 20, 0.0625), stepped(0.0625, 2, 0.0625), real(0.1, 20)),
        ],
        _welded_beam,
    ),
    ShortProblem(
        "process synthesis",
        "Yuan et al. 1988",
        [real(0, 1.2), real(0, 1.8), real(0, 2.5)] + [choice(2)] * 4,
        _process_synthesis,
        4.579582,
    ),
    ShortProblem(
        "stepped cantilever",
        "Thanedar and Vanderplaats 1995",
        [
            stepped(1, 5),
            stepped(30, 65),
            *[stepped(0, 3), stepped(45, 60, 5)] * 2,
            *[real(1, 5), real(30, 65)] * 2,
        ],
        _stepped_cantilever,
        64578.19,
    ),
    ShortProblem(
        "car of two steels",
        "Gu et al. 2001",
        [real(0.5, 1.5)] * 7 + [choice(2)] * 2 + [real(-30, 30)] * 2,
        _car_materials,
        22.84297,
    ),
)
