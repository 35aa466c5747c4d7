"""The simulated line: units come to a bench that has a sound card and a fixture."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from station.simulator.bench import GAINS, Bench, Gains
from station.simulator.devices import SimulatedFixture, SimulatedSoundCard
from station.simulator.loads import Calibrator, Load, Resistor
from station.simulator.models import fault_sizes
from station.simulator.settings import SimulatorSettings

_NOT_FED: tuple[Mapping[str, float] | None, bool, bool] = (None, False, False)


def seed_of(serial: str) -> int:
    """The seed that makes a serial always the same unit."""
    return int.from_bytes(hashlib.sha256(serial.encode(errors="replace")).digest()[:8])


class SimulatedLine:
    """A simulated sound card and fixture, and the unit or instrument that is on the bench."""

    def __init__(
        self, settings: SimulatorSettings, inputs: Sequence[str], gains: Gains = GAINS
    ) -> None:
        self.sound_card = SimulatedSoundCard(self._new_take, settings.real_time)
        self.fixture = SimulatedFixture()
        self._settings = settings
        self._inputs = self._recorded = tuple(inputs)
        self._gains = gains
        self._serial = ""
        self._model = settings.model_for("")
        self._given: dict[str, Mapping[str, float]] = {}
        self._fed = _NOT_FED
        self._bang = self._lid_open = False
        self._takes = 0
        self._instrument: Callable[[int], Load] | None = None

    def feed(self, faults: Mapping[str, float], bang: bool = False, lid_open: bool = False) -> None:
        """Give the next unit these faults, sized in dB.

        A bang spoils only its first take; an open lid, all until it is loaded again.
        """
        fault_sizes(faults)
        self._fed = (dict(faults), bang, lid_open)

    def load(
        self,
        serial: str,
        recipe_name: str,
        faults: Mapping[str, float] | None = None,
        inputs: Sequence[str] = (),
    ) -> None:
        """Put a unit on the bench. A serial is always the same unit, and keeps its faults.

        `inputs` are recorded for this unit, in place of the bench's own.
        """
        self._recorded = tuple(inputs) or self._inputs
        (fed, self._bang, self._lid_open), self._fed = self._fed, _NOT_FED
        faults = fed if faults is None else faults
        if faults is not None:
            self._given.pop(serial, None)
            if faults != self._settings.faults_for(serial):
                self._given[serial] = faults
        self._serial, self._model = serial, self._settings.model_for(recipe_name)
        self._instrument = None

    def fit_calibrator(self, level_db: float, hz: float, mic: str = "mic") -> None:
        self._instrument = lambda rate_hz: Calibrator(level_db, hz, rate_hz, mic)

    def connect_resistor(self, ohms: float, output: int = 1) -> None:
        self._instrument = lambda rate_hz: Resistor(ohms, rate_hz, output)

    def read_voltmeter(self) -> float:
        """RMS volts at the terminals in the middle of what was last played, to four digits."""
        middle = np.array_split(self.sound_card.played.sum(axis=0, dtype=float), 3)[1]
        return float(f"{self._gains.output_v * np.sqrt(np.mean(middle**2)):.4g}")

    def _new_take(self, rate_hz: int, frames: int) -> Bench:
        self._takes += 1
        bench = Bench(
            rate_hz,
            self._model,
            seed=seed_of(self._serial),
            take=self._takes,
            faults=self._given.get(self._serial, self._settings.faults_for(self._serial)),
            inputs=self._inputs if self._instrument else self._recorded,
            noise=self._settings.noise,
            lid_open=self._lid_open or self._settings.lid_open,
            latency_s=self._settings.latency_ms / 1000,
            gains=self._gains,
            flaws=self._settings.flaws,
            box=self._settings.box,
            load=self._instrument(rate_hz) if self._instrument else None,
        )
        if self._bang:
            self._bang = False
            # One bang at any moment would change no check in half of the takes. Recipes begin
            # with their sweep, so the part bounces there.
            for within in (frames, frames // 3, frames // 3):
                bench.bang(within)
        return bench
