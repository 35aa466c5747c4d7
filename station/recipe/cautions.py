"""What `station check` warns of in a recipe that can be played."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import fft

from station.dsp.levels import amplitude_db
from station.recipe.markers import drive_of
from station.recipe.passage import Passage
from station.recipe.plan import Plan

_NOTABLE_DB = 0.5
"""A marker that is louder than the steps by less than this harms nothing that they spare."""
_BANDS = 40
_LONGEST_PAUSE_S = 0.1
"""The quickest auto-mutes wait about this long."""


def recipe_warnings(plan: Plan) -> list[str]:
    """A sentence for each way in which the signal may harm a unit, or let it fall asleep."""
    found = (each for passage in plan.passages for each in _loud_markers(plan, passage))
    return list(dict.fromkeys([*found, *(_pauses(plan) if plan.recipe.wake_s else ())]))


def _loud_markers(plan: Plan, passage: Passage) -> Iterator[str]:
    """Compares a marker's peak in each octave with that of the loudest step there. It does the same
    for all below each octave's top, since below its resonance a diaphragm follows the sum."""
    every = [part.prepared for each in plan.passages for part in each.parts]
    for output, samples in passage.markers.items():
        size = 2 * len(samples)
        hz, spectrum = fft.rfftfreq(size, 1 / plan.rate_hz), fft.rfft(samples, size)
        steps = [each for each in every if output in each.outputs]
        if not (drive := drive_of(steps, output, np.maximum(hz, 1))).any():
            continue
        over = {}
        for top in np.geomspace(4, len(hz) - 1, _BANDS).astype(int).tolist():
            for low in (0, top // 2):
                part = fft.irfft(np.pad(spectrum[low:top], (low, 0)), size)
                over[low, top] = float(amplitude_db(np.abs(part).max() / drive[low:top].max()))
        if over[worst := max(over, key=over.__getitem__)] > _NOTABLE_DB:
            low_hz, top_hz = (float(f"{hz[each]:.2g}") for each in worst)
            band = f"from {low_hz:g} to {top_hz:g} Hz" if low_hz else f"below {top_hz:g} Hz"
            where = f" on output {output}" * (plan.outputs > 1)
            yield (
                f"The markers drive the band {band}{where} {over[worst]:.0f} dB harder than any "
                "step does. Set shape_markers: true, and learn the limits again."
            )


def _pauses(plan: Plan) -> Iterator[str]:
    for passage in plan.passages:
        for step in passage.steps:
            playing = passage.playing[:, step.start : step.start + step.frames].any(axis=0)
            pause_s = np.diff(np.flatnonzero(playing)).max(initial=0) / plan.rate_hz
            if pause_s > _LONGEST_PAUSE_S:
                yield (
                    f"The step {step.name} pauses for {pause_s:.2f} s between its own sounds, "
                    "where wake_s cannot keep a unit awake. Shorten the pause, as with tail_s."
                )
