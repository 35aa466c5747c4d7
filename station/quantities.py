"""A result's name is `step.quantity`. What holds for a quantity in any step is listed here."""

from __future__ import annotations

HIGHEST_HARMONIC = 40

_NOISE_FLOORS = {"thd": "thd_noise", "residual": "noise"} | {
    f"h{order}": f"h{order}_noise" for order in range(2, HIGHEST_HARMONIC + 1)
}
"""For a curve, the curve of the same step that says what it would read on the noise alone."""


def step_of(result: str) -> str:
    """The step that gives this result; of several microphones, with its own: `both.ear_l`."""
    return result.rpartition(".")[0]


def quantity_of(result: str) -> str:
    """What this result measures, such as `response`."""
    return result.rpartition(".")[2]


def sibling(result: str, quantity: str) -> str:
    """The name of another result of the same step."""
    return f"{step_of(result)}.{quantity}"


def noise_floor_of(result: str) -> str | None:
    """The name of this curve's noise floor, if its quantity has one."""
    floor = _NOISE_FLOORS.get(quantity_of(result))
    return floor and sibling(result, floor)


LEAK, INSIDE, OUTSIDE = BOX_RESULTS = ("box.leak", "box.inside", "box.outside")
"""The results that an ambient microphone gives. They belong to no step."""
BOX = step_of(LEAK)


def box_of(mic: str) -> str:
    """What a microphone's box results begin with: `box.ear_l`, or for `mic`, `box`."""
    return BOX if mic == "mic" else f"{BOX}.{mic}"


def box_kind(result: str) -> str:
    """Which of BOX_RESULTS this is, at any microphone; empty for any other result."""
    kind = f"{result.partition('.')[0]}.{quantity_of(result)}"
    return kind if kind in BOX_RESULTS else ""


SURGE = "surge"
"""The grid that a sweep gives only with an ambient microphone."""

PULSING = ("once_per_cycle", "twice_per_cycle")
"""The noise that keeps time with a held tone."""

_RAISED_BY_NOISE = {
    *("click", "knock", "crackle", "cyclic", "hiss", "impacts", "modulation", SURGE),
    *("masking", "background", "detectable", "rub_peak", "rub_rms", "rub_crest"),
    *("crest", "noise", "diff", "thd_n", "thd_n_a", "range", "range_a"),
    *("rms", "rms_a", "peak", "spectrum", "inside"),
    *PULSING,
    *_NOISE_FLOORS,
    *_NOISE_FLOORS.values(),
}
_CRESTS = {"rub_crest": "rub_peak", "crest": "residual"}
"""For a crest factor, which says nothing of how loud a noise is, the curve that does."""


def is_moved_by_noise(result: str) -> bool:
    """Whether this result measures a faint sound, so that a knock from outside can fail it."""
    return quantity_of(result) in _RAISED_BY_NOISE


def is_crest(result: str) -> bool:
    """Whether this result is a peak over an RMS, and so the same for a faint click and a loud."""
    return quantity_of(result) in _CRESTS


def level_of(result: str) -> str:
    """The result that rises with the sound behind this one: itself, unless it is a crest."""
    return sibling(result, _CRESTS[quantity_of(result)]) if is_crest(result) else result
