"""The products that the simulated line makes, their production spread and their faults."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import astuple, replace
from typing import Literal, get_args

import numpy as np

from station.errors import StationError
from station.simulator.designs import MODELS as MODELS
from station.simulator.driver import Driver, Mode, Nonlinearity
from station.simulator.seeds import random_for

DriverFault = Literal[
    "rub",
    "buzz",
    "loose_particle",
    "air_leak",
    "rattle",
    "reversed_polarity",
    "weak_magnet",
    "shifted_resonance",
    "ringing",
    "dead",
    "open_coil",
    "shorted_coil",
]
BoxFault = Literal["reversed_tweeter", "mistuned_port"]
ProductFault = Literal[
    "wrong_capacitor",
    "port_noise",
    "short_travel",
    "no_limiter",
    "dropout",
    "swapped_sides",
    "seal_leak",
]
RightFault = Literal[
    "right_rub", "right_reversed_polarity", "right_weak_magnet", "right_dead", "right_seal_leak"
]
Fault = Literal[DriverFault, BoxFault, ProductFault, RightFault]
_ON_THE_RIGHT = {name: name.removeprefix("right_") for name in get_args(RightFault)}
"""A headphone's other faults are on its left side."""
FAULTS: tuple[str, ...] = get_args(DriverFault)
"""What any driver can have."""
BOX_FAULTS: tuple[str, ...] = get_args(BoxFault)
"""What only a unit with a tweeter, or a port, can have. Other units are unmoved by them."""


def make_unit(
    model: str | Driver, seed: int | None, faults: Mapping[str, float] | None = None
) -> Driver | None:
    """The true parameters of one unit. With no seed it is the nominal design."""
    sizes = fault_sizes(faults or {})
    if isinstance(model, str) and model not in MODELS:
        raise StationError(f"The simulator has no model {model!r}", f"Use {', '.join(MODELS)}")
    design = MODELS[model] if isinstance(model, str) else model
    if design is None:
        return None
    unit = design if seed is None else _spread(design, random_for(seed, "spread"))
    return _with_faults(unit, sizes, random_for(seed, "ringing"))


def fault_sizes(faults: Mapping[str, float]) -> dict[str, float]:
    """Sizes in dB as factors of each fault's default."""
    for name in faults:
        if name not in (known := get_args(Fault)):
            raise StationError(f"The simulator has no fault {name!r}", f"Use {', '.join(known)}")
    return {name: 10 ** (size_db / 20) for name, size_db in faults.items()}


def of_the_right_side(sizes: Mapping[str, float]) -> dict[str, float]:
    """The faults of a headphone's right side, by their plain names."""
    return {_ON_THE_RIGHT[name]: size for name, size in sizes.items() if name in _ON_THE_RIGHT}


def _spread(design: Driver, random: np.random.Generator) -> Driver:
    def varied(value: float, percent: float) -> float:
        return value * float(random.lognormal(0, percent / 100))

    mass = varied(1, 2)
    unit = replace(
        design,
        re=varied(design.re, 1.5),
        fs=varied(design.fs, 2.5) / mass**0.5,
        qms=varied(design.qms, 5),
        bl=varied(design.bl, 1.5),
        mass_kg=design.mass_kg * mass,
        inductance_h=varied(design.inductance_h, 3),
        modes=tuple(
            Mode(varied(mode.hz, 1.5), varied(mode.q, 5), varied(mode.gain, 5))
            for mode in design.modes
        ),
        top_hz=varied(design.top_hz, 1.5),
        vent=design.vent and replace(design.vent, hz=varied(design.vent.hz, 1)),
        nonlinearity=Nonlinearity(*(varied(each, 10) for each in astuple(design.nonlinearity))),
    )
    if coupler := design.coupler:
        unit = replace(unit, coupler=replace(coupler, seal_hz=varied(coupler.seal_hz, 15)))
    if link := design.link:
        unit = replace(unit, link=replace(link, clock_ppm=varied(link.clock_ppm, 30)))
    if design.right:
        return replace(unit, right=_spread(design.right, random))
    if two := design.two_way:
        return replace(unit, two_way=replace(two, tweeter=_spread(two.tweeter, random)))
    return unit


def _with_faults(unit: Driver, sizes: Mapping[str, float], random: np.random.Generator) -> Driver:
    """The faults that change a parameter. Those that make a noise are in `defects`."""
    if two := unit.two_way:
        shared = {name: sizes[name] for name in ("reversed_polarity", "dead") if name in sizes}
        tweeter = _with_faults(two.tweeter, shared, random)
        if "reversed_tweeter" in sizes:
            tweeter = replace(tweeter, polarity=-tweeter.polarity)
        if "wrong_capacitor" in sizes:
            ohms, smaller = two.high_pass.series_ohms, 1 + 0.8 * sizes["wrong_capacitor"]
            ohms = replace(ohms, numerator=ohms.numerator * np.array([1, smaller]))
            two = replace(two, high_pass=replace(two.high_pass, series_ohms=ohms))
        unit = replace(unit, two_way=replace(two, tweeter=tweeter))
    unit = _with_product_faults(unit, sizes, random)
    if unit.vent and "mistuned_port" in sizes:
        hz = unit.vent.hz * (1 + 0.15 * sizes["mistuned_port"])
        unit = replace(unit, vent=replace(unit.vent, hz=hz))
    if "reversed_polarity" in sizes:
        unit = replace(unit, polarity=-1)
    if "weak_magnet" in sizes:
        unit = replace(unit, bl=unit.bl / (1 + 0.4 * sizes["weak_magnet"]))
    if "shifted_resonance" in sizes:
        stiffer = 1 + 0.35 * sizes["shifted_resonance"]
        unit = replace(unit, fs=unit.fs * stiffer, qms=unit.qms * stiffer)
        if vent := unit.vent:
            # The air in the box is as stiff as it was.
            ratio = vent.compliance_ratio / stiffer**2
            unit = replace(unit, vent=replace(vent, compliance_ratio=ratio))
    if "ringing" in sizes:
        hz = unit.defect_hz[0] * random.uniform(0.55, 0.95)
        unit = replace(unit, modes=(*unit.modes, Mode(hz, random.uniform(6, 9), sizes["ringing"])))
    if "dead" in sizes:
        unit = replace(unit, bl=unit.bl * 1e-6)
    if "open_coil" in sizes:
        unit = replace(unit, re=1e7, two_way=None)
    if "shorted_coil" in sizes:
        # The lead wires touch, so the current passes the motor by.
        unit = replace(unit, re=0.35, bl=unit.bl * 1e-8, inductance_h=1e-6, eddy_h=1e-7)
        unit = replace(unit, two_way=None)
    return unit


def _with_product_faults(
    unit: Driver, sizes: Mapping[str, float], random: np.random.Generator
) -> Driver:
    if unit.right:
        unit = replace(unit, right=_with_faults(unit.right, of_the_right_side(sizes), random))
    if unit.coupler and "seal_leak" in sizes:
        hz = unit.coupler.seal_hz * (1 + 6 * sizes["seal_leak"])
        unit = replace(unit, coupler=replace(unit.coupler, seal_hz=hz))
    if "short_travel" in sizes:
        unit = replace(unit, travel_m=unit.travel_m / (1 + 0.8 * sizes["short_travel"]))
    if unit.link and "no_limiter" in sizes:
        unit = replace(unit, link=replace(unit.link, limit_v=np.inf))
    if unit.link and "dropout" in sizes:
        unit = replace(unit, link=replace(unit.link, dropout_s=0.04 * sizes["dropout"]))
    return unit
