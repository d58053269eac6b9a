"""Design problems that mix numbers, stock values and materials. The formulas are the textbook ones for each part.

A problem's function takes each variable's value, with a material as its row of properties, and works on whole arrays.
It returns the cost, and then ratios that must not exceed 1. Properties and prices are round figures of a usual size.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import pi, sqrt


@dataclass(frozen=True)
class Design:
    """A variable is a pair of bounds, a list of stock values, or a dict of materials."""

    name: str
    variables: dict
    function: Callable

    @property
    def bounds(self):
        """With a stock value or a material as its position."""
        return np.array([v if isinstance(v, tuple) else (0, len(v) - 1) for v in self.variables.values()], float).T

    @property
    def is_listed(self):
        return np.array([not isinstance(v, tuple) for v in self.variables.values()])

    def at(self, x):
        """The cost and the ratios. x has a row for each variable, in the terms of `bounds`."""
        values = [
            u if isinstance(v, tuple) else np.array(list(v.values()) if isinstance(v, dict) else v)[np.int_(u)].T
            for u, v in zip(x, self.variables.values(), strict=True)
        ]
        return np.array(np.broadcast_arrays(*self.function(*values)))


DESIGNS: list[Design] = []


def design(**variables):
    return lambda function: DESIGNS.append(Design(function.__name__.replace("_", " "), variables, function))


# Young's modulus in MPa, the allowed stress in MPa, the density in kg/l, and the price of a kg
METALS = {
    "stainless": (193e3, 170, 8.0, 4.0),
    "aluminium": (69e3, 160, 2.7, 3.2),
    "mild steel": (205e3, 150, 7.85, 1.0),
    "titanium": (114e3, 550, 4.4, 25.0),
    "alloy steel": (205e3, 420, 7.85, 1.9),
}
PLATES = [2, 2.5, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40]  # mm


@design(radius=(200, 1200), length=(500, 8000), shell=PLATES, heads=PLATES, metal=METALS)
def pressure_vessel(radius, length, shell, heads, metal):
    _, stress, density, price = metal
    litres = (2 * pi * radius * length * shell + 4 * pi * radius**2 * heads * 1.6) / 1e6
    welds = (length * shell**2 + 4 * pi * radius * shell * heads) / 1e3
    volume = pi * radius**2 * (length + 4 * radius / 3)
    return (
        litres * density * price + welds,
        4 * radius / (shell - 1) / stress,
        2 * radius / (heads - 1) / stress,
        4e9 / volume,
    )


# The shear modulus, A and m of the strength A / dᵐ, and the price of a cm³
WIRES = {
    "hard drawn": (79e3, 1783, 0.19, 1.0),
    "bronze": (41e3, 932, 0.064, 8.0),
    "music": (81e3, 2211, 0.145, 2.0),
    "oil tempered": (77e3, 1855, 0.187, 1.3),
    "chrome silicon": (77e3, 1974, 0.108, 3.0),
}


@design(
    gauge=[1.6, 1.8, 2, 2.25, 2.5, 2.8, 3.2, 3.6, 4, 4.5, 5, 5.6, 6.3, 7],
    coils=list(range(3, 26)),
    diameter=(12, 70),
    wire=WIRES,
)
def coil_spring(gauge, coils, diameter, wire):
    shear, a, m, price = wire
    index, rate = diameter / gauge, shear * gauge**4 / (8 * diameter**3 * coils)
    stress = (4 * index + 2) / (4 * index - 3) * 8 * 400 * diameter / (pi * gauge**3)
    cost = price * pi**2 * gauge**2 * diameter * (coils + 2) / 4e3
    return cost, stress / (0.45 * a / gauge**m), rate / 12, 4 / index, gauge * (coils + 2) / 60


@design(weld=[3, 4, 5, 6, 8, 10, 12], seam=(20, 250), height=list(range(40, 260, 10)), thickness=PLATES, metal=METALS,
        joint={"two sides": (0,), "all round": (1,)})  # fmt: skip
def welded_beam(weld, seam, height, thickness, metal, joint):
    (modulus, stress, density, price), (closed,), load, span = metal, joint, 27e3, 350
    area = sqrt(2) * weld * (seam + closed * height)
    polar = sqrt(2) * weld * np.where(closed, (seam + height) ** 3, seam * (3 * height**2 + seam**2)) / 12
    twist = load * (span + seam / 2) / polar
    shear = np.hypot(load / area + twist * seam / 2, twist * height / 2)
    buckling = 0.42 * modulus * height * thickness**3 / span**2
    cost = density * price * height * thickness * (span + seam) / 1e6 + 3e-4 * weld * area
    return (
        cost,
        shear / (0.6 * stress),
        6 * load * span / (thickness * height**2) / stress,
        load / buckling,
        weld / thickness,
    )


# Faces as metals are. Cores have a shear modulus, a shear strength, a density and a price.
FACES = {
    "glass": (20e3, 200, 1.8, 6),
    "steel": (205e3, 200, 7.85, 1),
    "carbon": (70e3, 450, 1.55, 40),
    "aluminium": (69e3, 160, 2.7, 3.2),
}
CORES = {
    "balsa": (160, 1.5, 0.15, 9),
    "polyurethane": (4, 0.15, 0.04, 5),
    "honeycomb": (220, 1.2, 0.05, 45),
    "PVC": (30, 0.8, 0.08, 14),
}


@design(skin=[0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.2, 1.5, 2, 2.5, 3], depth=(10, 150), face=FACES, core=CORES)
def sandwich_panel(skin, depth, face, core):
    (modulus, strength, density, price), (shear, core_strength, core_density, core_price) = face, core
    load, span = 0.01, 2400
    sag = 5 * load * span**4 / (192 * modulus * skin * depth**2) + load * span**2 / (8 * shear * depth)
    stress, wrinkling = load * span**2 / (8 * skin * depth), 0.5 * (2.6 * modulus * shear**2) ** (1 / 3)
    cost = 2 * skin * density * (price + 8) + depth * core_density * (core_price + 8)
    return cost, sag / 12, stress / strength, stress / wrinkling, load * span / (2 * depth) / core_strength


# The conductivity, the price of a mm on a m², and how well it burns
BOARDS = {
    "EPS": (0.037, 0.09, 1),
    "aerogel": (0.015, 2.5, 0),
    "wool": (0.035, 0.14, 0),
    "PIR": (0.022, 0.24, 0.6),
    "cork": (0.04, 0.4, 0.4),
}
GLAZING = {"triple": (0.7, 0.5, 330), "double": (1.3, 0.65, 220), "vacuum": (0.5, 0.6, 600)}  # U, the sun let in, price
THICKNESSES = [20, 30, 40, 50, 60, 80, 100, 120, 140, 160, 200]


@design(inner=BOARDS, inner_mm=THICKNESSES, outer=BOARDS, outer_mm=THICKNESSES, glazing=GLAZING, glazed=(0.1, 0.6))
def house_wall(inner, inner_mm, outer, outer_mm, glazing, glazed):
    resistance = 0.5 + (0.8 * inner_mm / inner[0] + outer_mm / outer[0]) / 1e3
    loss = (1 - glazed) / resistance + glazed * glazing[0]
    outlay = (1 - glazed) * (inner_mm * inner[1] + 1.3 * outer_mm * outer[1]) + glazed * glazing[2]
    fire = (inner_mm * inner[2] + 2 * outer_mm * outer[2]) / 90
    return outlay + 250 * loss, loss / 0.36, (inner_mm + outer_mm) / 170, 0.13 / (glazed * glazing[1]), fire


# Hazen and Williams's coefficient, the head that it bears, and a factor of price
PIPES = {
    "iron": (120, 160, 1.5),
    "PVC": (150, 45, 1.0),
    "concrete": (100, 60, 0.95),
    "steel": (130, 250, 1.7),
    "HDPE": (145, 80, 1.15),
}
BORES = [100, 125, 150, 200, 250, 300, 350, 400, 450, 500, 600]


@design(first=BORES, second=BORES, third=BORES, head=(30, 150), main=PIPES, branch=PIPES)
def water_main(first, second, third, head, main, branch):
    legs = [(first, main, 0.15, 3000), (second, branch, 0.09, 2500), (third, branch, 0.04, 2000)]
    losses = [10.67 * metres * (flow / pipe[0]) ** 1.852 / (bore / 1e3) ** 4.87 for bore, pipe, flow, metres in legs]
    cost = sum(metres * pipe[2] * 0.02 * bore**1.5 for bore, pipe, _, metres in legs) / 1e3 + 9 * head
    return cost, (35 + sum(losses)) / head, head / main[1], (head - losses[0]) / branch[1]


SINKS = {
    "cast": (120, 2.7, 2.5),
    "copper": (390, 8.9, 9),
    "extruded": (200, 2.7, 4),
    "zinc": (110, 6.6, 2.6),
}  # k, density, price
FANS = {
    "blower": (0.006, 160, 5.5),
    "quiet": (0.012, 25, 2),
    "server": (0.03, 120, 8),
    "plain": (0.018, 50, 3),
}  # m³/s, Pa, price


@design(
    fins=list(range(6, 41)),
    thickness=[0.5, 0.6, 0.8, 1, 1.2, 1.5, 2],
    height=(10, 70),
    length=(40, 160),
    metal=SINKS,
    fan=FANS,
)
def heat_sink(fins, thickness, height, length, metal, fan):
    gap, t, h, run = (0.1 - fins * thickness / 1e3) / (fins - 1), thickness / 1e3, height / 1e3, length / 1e3
    section = gap * h * (fins - 1)
    flow = 1 / (1 / fan[0] + 12 * 1.8e-5 * run / (gap**2 * section) / fan[1] * 2)
    film = 0.026 / (2 * gap) * (7.54**3 + 6.4 * flow / section * 4 * gap**2 / (2.2e-5 * run)) ** (1 / 3)
    m = sqrt(2 * film / (metal[0] * t)) * h
    conductance = 1200 * flow * -np.expm1(-film * 2 * fins * h * run * np.tanh(m) / m / (1200 * flow))
    mass = (fins * t * h + 0.1 * 0.005) * run * metal[1] * 1e3
    return mass * metal[2] * 3 + fan[2] + 0.04 * fins, (1 / conductance + 8 / metal[0]) / 0.25, height / thickness / 60


@design(root=(40, 300), middle=(40, 300), tip=(20, 300), root_width=PLATES, tip_width=PLATES, metal=METALS)
def stepped_cantilever(root, middle, tip, root_width, tip_width, metal):
    (modulus, stress, density, price), load, step = metal, 8e3, 500
    parts = [(root, root_width, 3), (middle, root_width, 2), (tip, tip_width, 1)]
    sag = sum(4 * load * step**3 * (k**3 - (k - 1) ** 3) / (modulus * b * h**3) for h, b, k in parts)
    cost = sum(b * h for h, b, _ in parts) * step / 1e6 * density * (price + 4)
    return (
        cost,
        sag / 10,
        *(6 * load * k * step / (b * h * h) / stress for h, b, k in parts),
        *(h / b / 15 for h, b, _ in parts),
    )


@design(diameter=(20, 200), wall=[1, 1.2, 1.6, 2, 2.6, 3.2, 4, 5, 6.3, 8], rise=(300, 2500), metal=METALS)
def two_bar_truss(diameter, wall, rise, metal):
    (modulus, allowed, density, price), load, half = metal, 150e3, 1500
    bar, area = np.hypot(rise, half), pi * diameter * wall
    stress, euler = load * bar / (2 * rise * area), pi**2 * modulus * (diameter**2 + wall**2) / (8 * bar**2)
    sag = stress * bar**2 / (modulus * rise)
    return (
        2 * bar * area / 1e6 * density * (price + 2),
        stress / allowed,
        2 * stress / euler,
        sag / 5,
        diameter / wall / 50,
    )


FILMS = {"TiO2": (2.35,), "MgF2": (1.38,), "ZrO2": (2.05,), "SiO2": (1.46,), "Al2O3": (1.63,)}  # the refractive index


@design(
    top=FILMS, top_nm=(10, 160), middle=FILMS, middle_nm=(10, 160), bottom=FILMS, bottom_nm=list(range(10, 170, 10))
)
def lens_coating(top, top_nm, middle, middle_nm, bottom, bottom_nm):
    """The mean reflectance of glass over the visible band, in percent, plus 1 for what the glass absorbs."""
    total = 0
    for wavelength in (420, 470, 520, 570, 620, 670):
        admittance = 1.52
        for (index,), nm in ((bottom, bottom_nm), (middle, middle_nm), (top, top_nm)):
            turn = 1j * np.tan(2 * pi * index * nm / wavelength)
            admittance = (admittance + index * turn) / (1 + admittance * turn / index)
        total = total + abs((1 - admittance) / (1 + admittance)) ** 2
    return (1 + 100 * total / 6,)
