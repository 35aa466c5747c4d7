"""Finding a passage on every input that it uses."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from station.analysis.converter import Input, cleaned
from station.analysis.leads import carries, check_ambient, check_other_microphone, with_a_marker
from station.analysis.sync import Spoiled, Timing, Unheard, find_start, timing_near, wire_timing
from station.dsp.windows import cut
from station.recipe.passage import Passage
from station.record import Floats
from station.steps.routing import AMBIENT, COIL, WIRES, Route, is_wire, microphones_among, wire_name

_DEAF = 1e-9
"""An input that moves by less than this is digital silence."""
_FAINT = 1e-2
"""A microphone with less than this share of another's power may hear only that side's crosstalk."""


@dataclass(frozen=True)
class FoundInputs:
    """A capture's inputs around one passage, and where it lies in each that it uses."""

    inputs: Mapping[str, Input]
    timings: Mapping[str, Timing]
    silent: bool
    """The unit was driven, as its voltage or current shows, and the microphone heard nothing."""
    passage: Passage
    """With the microphone that gave the timing as its main role."""
    sounding: frozenset[tuple[str, str]]
    """The routes on which the unit was heard, by name and ending."""


def find_inputs(passage: Passage, channels: Mapping[str, Floats], first: int) -> FoundInputs:
    """The passage that lies after frame `first`. Raises Spoiled, which names a lead that is out."""
    passage, guide, start = _guide(passage, channels, first)
    main = passage.main_role
    inputs = {guide: cleaned(passage, channels[guide], start, first, is_wire(guide))}
    # A wire may have the signal much sooner than the microphone, and its silences with it.
    wires = {name: channels[name] for name in sorted(filter(is_wire, channels), key=_wire_order)}
    early = wire_timing(passage, wires, Timing(start, None))
    for role in channels.keys() - inputs.keys():
        at = round(early.start) if early and role in wires else start
        inputs[role] = cleaned(passage, channels[role], at, first, role in wires)
    inputs = {role: inputs[role] for role in channels}
    driven = {role: inputs[role] for role in (main, *wires)}
    if guide == main and wires and not carries(passage, main, driven, start):
        guide, start = _in_coil(passage, channels, first)
    with_ambient = AMBIENT in channels and bool(passage.boxed_microphones)
    if with_ambient:
        check_ambient(passage, inputs[main], inputs[AMBIENT], start)
    timing = timing_near(passage, inputs[guide].samples, start)
    timings = dict.fromkeys(sorted({main, *microphones_among(passage.inputs)}), timing)
    if with_ambient:
        timings[AMBIENT] = timing
    sounding = _sounding(passage, inputs, start) if guide == main else []
    for mic in passage.boxed_microphones if guide == main else ():
        if mic not in {main, *(route.mic for route in sounding)}:
            check_other_microphone(mic, inputs[mic], inputs[main], passage.rate_hz)
    wanted = (
        (route.outputs[0], tuple(route.inputs.get(role, "") for role in roles))
        for step in passage.steps
        for route, _ in step.prepared.routed
        for roles in step.prepared.step.optional_inputs
    )
    for output, roles in dict.fromkeys(wanted):
        if not set(roles) <= set(channels):
            continue
        found = wire_timing(passage, {role: inputs[role].samples for role in roles}, timing)
        out = [
            role
            for role in roles
            if found is None or not carries(passage, role, driven, round(found.start))
        ]
        # An open coil takes no current, and a short has no voltage, but neither makes a sound.
        heard = any(route.outputs == (output,) for route in sounding)
        if found is None or len(out) == len(roles) or (out and heard):
            raise Spoiled(
                f"The test signal is not on the {' or '.join(out)} channel: check its lead"
            )
        timings |= dict.fromkeys(roles, found)
    names = frozenset((route.name, route.ending) for route in sounding)
    return FoundInputs(inputs, timings, guide != main, passage, names)


def _wire_order(name: str) -> int:
    return WIRES.index(name) if name in WIRES else len(WIRES)


def _sounding(passage: Passage, inputs: Mapping[str, Input], start: int) -> list[Route]:
    """The routes that are about as loud as the loudest. With one path, that is all of them."""
    if len({(route.outputs, route.mic) for route in passage.routes}) == 1:
        return passage.routes
    gains = [
        (route, float(cut(inputs[route.mic].samples, start + step.start, step.frames).var()))
        for step in passage.steps
        for route, _ in step.prepared.routed
        if step.prepared.sounds
    ]
    loudest = max((power for _, power in gains), default=0.0)
    return [route for route, power in gains if power > _FAINT * loudest]


def _guide(
    passage: Passage, channels: Mapping[str, Floats], first: int
) -> tuple[Passage, str, int]:
    """The passage as the first microphone to hear it does, the input that gives the timing, and
    about where the passage starts in that."""
    mics = list(passage.microphones)
    if len(mics) > 1:
        powers = {mic: float(np.sum(np.diff(channels[mic][first:]) ** 2)) for mic in mics}
        mics.sort(key=lambda mic: powers[mic] < _FAINT * max(powers.values()))
    for mic in mics:
        with suppress(Unheard):
            own = passage.heard_by(mic)
            return own, mic, find_start(own, channels[mic], first)
    return passage, *_in_coil(passage, channels, first)


def _in_coil(passage: Passage, channels: Mapping[str, Floats], first: int) -> tuple[str, int]:
    """For a microphone that hears nothing. An open coil has voltage only, and a shorted one may
    have only current."""
    main = passage.main_role
    others = {role: each for role, each in channels.items() if role != main}
    marked = with_a_marker(passage, others, first)
    for output in passage.outputs_at(main):
        coil = [wire_name(role, output) for role in COIL]
        if set(coil) <= set(channels) and np.ptp(channels[main]) >= _DEAF:
            for role in coil:
                if role in marked:
                    return role, find_start(passage, channels[role], first)
    if not marked:
        raise Unheard("No marker found: the test signal was not heard")
    raise Unheard(
        f"No marker found on the {main} input, though there is one on {' and '.join(marked)}: "
        "check the leads and the order of the channels"
    )
