"""Routes: which outputs play a step, and which inputs its analysis is given."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TypeVar

from station.errors import SettingError

AMBIENT = "ambient"
COIL = ("voltage", "current")
WIRES = ("reference", *COIL)
"""The electrical inputs that each output may have."""
_WIRE_NAME = re.compile(rf"({'|'.join(WIRES)})(_([2-9]|[1-9][0-9]+))?")
_INPUT_NAME = re.compile(r"\w[\w-]{0,39}")
_SLIP = 0.84
"""How alike two names are that differ by one letter in seven."""

T = TypeVar("T")


@dataclass(frozen=True)
class Route:
    """One path through a step: the outputs that play it, and a microphone that hears it."""

    outputs: tuple[int, ...]
    """Counted from 1."""
    inputs: Mapping[str, str]
    """For each role that the step's analysis knows, such as `mic`, the bench's input."""
    name: str
    """What its results' names begin with: the step's name, and with several, the microphone's."""
    ending: str = ""
    """What they end with, as `_left` does under `channel: both`."""

    @property
    def mic(self) -> str:
        return self.inputs["mic"]

    def seen(self, by_input: Mapping[str, T]) -> dict[str, T]:
        """The same things under this route's roles, in place of the names of their inputs."""
        return {role: by_input[name] for role, name in self.inputs.items() if name in by_input}


def several(given: T | tuple[T, ...] | None) -> tuple[T, ...]:
    """A setting that takes one value or a list, as a tuple."""
    return () if given is None else given if isinstance(given, tuple) else (given,)


def routes_of(
    step: str, outputs: tuple[int, ...], mics: Sequence[str], roles: Sequence[str]
) -> tuple[Route, ...]:
    """One for each microphone of a step that needs these roles. The first has the coil's wires."""
    routes = []
    for mic in mics:
        wires = () if len(outputs) > 1 else WIRES if mic == mics[0] else ("reference",)
        inputs = {role: role for role in (AMBIENT, *roles) if role not in WIRES}
        inputs |= {role: wire_name(role, outputs[0]) for role in wires} | {"mic": mic}
        routes.append(Route(outputs, inputs, f"{step}.{mic}" if len(mics) > 1 else step))
    return tuple(routes)


def check_routing(outputs: Sequence[int], mics: Sequence[str], roles: Sequence[str]) -> None:
    """Refuses outputs and microphones that cannot serve a step which needs these roles."""
    for key, given in (("output", outputs), ("mic", mics)):
        if len(set(given)) < len(given):
            raise SettingError(f"{key} names one twice", "Name each once", key=key)
    for name in mics:
        check_input_name(name, "mic")
        if not microphones_among([name]):
            what = f"'{name}' is not a microphone that hears the unit"
            raise SettingError(what, "Give that input another name", key="mic")
    if len(outputs) > 1 and set(COIL) & set(roles):
        what = "Voltage and current are measured on one output at a time"
        raise SettingError(what, "Give each output a step of its own", key="output")


def wire_name(role: str, output: int) -> str:
    """The input that has this role on an output: `current` on the first, then `current_2`."""
    return role if output == 1 else f"{role}_{output}"


def is_wire(name: str) -> bool:
    """Whether this input is the voltage, current or reference of an output."""
    return bool(_WIRE_NAME.fullmatch(name))


def microphones_among(inputs: Iterable[str]) -> tuple[str, ...]:
    """The inputs that a step may give as its `mic`."""
    return tuple(name for name in inputs if name != AMBIENT and not is_wire(name))


def check_input_name(name: str, key: str = "") -> None:
    """Refuses a name that cannot be an input's, or that is a mistyped wire or `ambient`.

    Any other name is a microphone's, so such a slip would leave an input unused, in silence.
    """
    if not _INPUT_NAME.fullmatch(name):
        raise SettingError(f"'{name}' is no name for an input", "Use letters, _ and -", key=key)
    if not microphones_among([name]):
        return
    letters = re.sub(r"[\W\d_]", "", name).casefold()
    for role in get_close_matches(letters, (AMBIENT, *WIRES), n=1, cutoff=_SLIP):
        mend = f"Did you mean '{role}'?" + f" On output 2 it is {role}_2" * (role in WIRES)
        raise SettingError(f"'{name}' is not the role of an input", mend, key=key)
