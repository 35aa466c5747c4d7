"""A check in plain words: "Response 1.2 dB too high at 4.3 kHz"."""

from __future__ import annotations

import math

from station.quantities import quantity_of
from station.record import Check

_TITLES = {
    "thd": "THD",
    "thd_n": "THD+N",
    "thd_n_a": "A-weighted THD+N",
    "diff": "Burst |Diff|",
    "etc": "Energy-time curve",
    "rms": "Noise",
    "rms_a": "A-weighted noise",
    "dc": "DC offset",
    "range": "Dynamic range",
    "range_a": "A-weighted dynamic range",
    "rub_rms": "Rub RMS",
    "cyclic": "Cyclic noise",
    "impacts": "Impacts",
    "modulation": "Noise in time with the cone",
    "surge": "Noise not heard outside the box",
    "masking": "Noise during the sweep",
    "once_per_cycle": "Noise once per cycle",
    "twice_per_cycle": "Noise twice per cycle",
    "detectable": "Smallest defect that could be heard",
    "inside": "Noise in the box",
    "leak": "Sound leaking from the box",
    "fs": "fs",
    "fb": "fb",
}


def title(result: str) -> str:
    """What a result is called in a reason."""
    quantity = quantity_of(result)
    return _TITLES.get(quantity, quantity.replace("_", " ").capitalize())


def hertz(hz: float) -> str:
    """A frequency to two or three digits, such as 4.3 kHz."""
    return (
        f"{_digits(hz / 1000, 2 if hz < 9950 else 3)} kHz"
        if hz >= 999.5
        else f"{_digits(hz, 3)} Hz"
    )


def outside(check: Check, name: str) -> str:
    """Why a check with a margin failed. `name` is what to call its result."""
    if check.side == "equals":
        if quantity_of(check.result) == "polarity":
            return f"{name} reversed"
        return f"{name} is {check.value:g}, not {check.limit:g}"
    amount = f"{_digits(abs(check.margin or 0), 2)} {check.margin_unit}".strip()
    text = f"{name} {amount} too {'high' if check.side == 'upper' else 'low'}"
    if where := place(check):
        text += f" at {where}"
    if not check.guard:
        return text
    if check.side == "upper":
        return f"Too noisy to judge: {text}. Is the lid closed?"
    return f"Too quiet to be true: {text}. Is the microphone connected?"


def place(check: Check) -> str:
    """The frequency or time of a check's worst point; empty for a single value."""
    if check.at_hz is not None:
        return hertz(check.at_hz)
    return "" if check.at_ms is None else f"{_digits(check.at_ms, 3)} ms"


def _digits(value: float, count: int) -> str:
    """Significant digits without an exponent, so that a near miss never reads as 0.0."""
    decimals = max(0, count - 1 - math.floor(math.log10(abs(value) or 1)))
    text = f"{value:.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text
