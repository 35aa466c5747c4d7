"""The rub-and-buzz results of a sweep: the textbook remainder, and the detector's grids."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from station.dsp.detector import GRIDS, Detector, Evidence
from station.dsp.levels import amplitude_db, power_db
from station.dsp.prediction import Filter
from station.dsp.remainder import Remainder
from station.dsp.spectra import LastAnswer, Spectrum, single_spectrum, squared
from station.dsp.sweep import Sweep
from station.dsp.windows import cut
from station.quantities import SURGE
from station.record import Floats, Result
from station.steps.base import Context
from station.steps.routing import AMBIENT
from station.steps.segment import Segment

_LOWEST_ORDER = 5
"""The detector listens from half the textbook's order, for a part that rattles rings at only a few
times the frequency played. Its learned limits allow for the regular harmonics that this lets in."""
_PEAK_POINTS = 9
"""The response's peak is a mean over so many points, a third of an octave."""
_HISTORY_S = 0.2
"""How much of the sound before the sweep is predicted too, since a box rings on into the sweep."""


class RubAndBuzz:
    """Takes the linear response out of a sweep's recording, and searches what is left."""

    def __init__(self, sweep: Sweep, context: Context, order: int, period: int) -> None:
        self._context = context
        self._period = period
        self._rms = sweep.amplitude / np.sqrt(2)
        self._history = round(_HISTORY_S * context.rate_hz)
        self._frames = self._history + period - context.lead
        self._textbook, remainder = (
            Remainder(sweep, each, self._history, self._frames)
            for each in (order, max(order // 2, min(order, _LOWEST_ORDER)))
        )
        self._detector = Detector(remainder) if len(remainder.hz) > 2 else None
        self._played_spectrum = LastAnswer(partial(single_spectrum, size=remainder.size))

    def analyse(
        self,
        segment: Segment,
        repeats: int,
        system: Filter,
        response: tuple[Floats, Spectrum],
        quiet: Floats,
    ) -> tuple[dict[str, Result], Evidence | None]:
        """Each repeat is searched by itself and the worst counts: averaging would hide a click."""
        if (detector := self._detector) is None:
            return {}, None
        density = detector.density(quiet)
        lag_cycles = (
            uniform_filter1d(np.unwrap(np.angle(response[1])), 7, mode="nearest") / 2 / np.pi
        )
        edges_s = detector.cycle_edges_s(response[0], lag_cycles)
        linear = system.spectrum(detector.remainder.size)
        residuals = [self._residual(segment, repeat, linear) for repeat in range(repeats)]
        found = [
            Evidence(detector.remainder, detector.remainder.spectrum(each), density, edges_s)
            for each in residuals
        ]
        outside = (self._outside(segment, repeat, detector) for repeat in range(repeats))
        grids = np.array(list(map(detector.measure, found, outside)))
        unit, background_db = self._context.level(power_db(detector.background(density)))
        results = self._curves(residuals)
        results["background"] = Result.curve(unit, detector.bands_hz, background_db)
        for name, grid in zip((*GRIDS, SURGE), grids.max(axis=0), strict=False):
            levels = power_db(grid) + background_db
            results[name] = Result.grid(unit, detector.hz, detector.bands_hz, "Hz", levels)
        played = response[1] * detector.remainder.sweep.gain(response[0])
        peak_gain = uniform_filter1d(squared(played), _PEAK_POINTS, mode="nearest").max()
        results["peak_level"] = Result.single(
            *self._context.level(power_db(peak_gain * self._rms**2))
        )
        results["detectable"] = Result.single("dB", np.nan, "It takes learned limits to tell")
        return results, found[int(np.argmax([np.nansum(each[: len(GRIDS)]) for each in grids]))]

    def _curves(self, residuals: list[Spectrum]) -> dict[str, Result]:
        hz = self._textbook.hz
        if len(hz) < 2:
            return {}
        peak, rms = np.max([self._textbook.peak_and_rms(each) for each in residuals], axis=0)
        unit, (peak_db, rms_db) = self._context.level(amplitude_db([peak, rms]))
        return {
            "rub_peak": Result.curve(unit, hz, peak_db),
            "rub_rms": Result.curve(unit, hz, rms_db),
            "rub_crest": Result.curve("dB", hz, peak_db - rms_db),
        }

    def _residual(self, segment: Segment, repeat: int, linear: Spectrum) -> Spectrum:
        heard, played = (
            self._around(each, segment, repeat) for each in (segment.heard["mic"], segment.played)
        )
        return single_spectrum(heard, self._textbook.size) - self._played_spectrum(played) * linear

    def _outside(self, segment: Segment, repeat: int, detector: Detector) -> Spectrum | None:
        """The ambient microphone's remainder. The tracking filter takes out the unit's leak."""
        if AMBIENT not in segment.heard:
            return None
        heard = self._around(segment.heard[AMBIENT], segment, repeat)
        return detector.remainder.spectrum(single_spectrum(heard, self._textbook.size))

    def _around(self, samples: Floats, segment: Segment, repeat: int) -> Floats:
        return cut(samples, segment.start + repeat * self._period - self._history, self._frames)
