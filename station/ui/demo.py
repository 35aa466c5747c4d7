"""The demo's keys, which feed simulated units to the line."""

from __future__ import annotations

from itertools import cycle

from station.line.line import Line
from station.ui.nests import NestStates

DEMO_ACTIONS = {"feed_good", "feed_faulty", "feed_noisy"}
DEMO_FAULTS = (
    "rub",
    "weak_magnet",
    "loose_particle",
    "reversed_polarity",
    "air_leak",
    "ringing",
    "buzz",
    "shifted_resonance",
    "rattle",
    "dead",
)


class Feeder:
    """Feeds simulated units: each to the chosen nest, or else to the next one that is free."""

    def __init__(self, line: Line, states: NestStates) -> None:
        self._line, self._states, self._order = line, states, cycle(line.nests)
        self._faults, self._bangs = cycle(DEMO_FAULTS), cycle((True, False))

    @property
    def possible(self) -> bool:
        """Not while a question is open, since its answers have the same keys."""
        free = any(not state.started for state in self._states)
        return free and not any(state.prompt for state in self._states)

    def good(self) -> None:
        self._line.feed(nest=self._nest())

    def faulty(self) -> None:
        self._line.feed({next(self._faults): 0.0}, nest=self._nest())

    def noisy(self) -> None:
        bang = next(self._bangs)
        self._line.feed(bang=bang, lid_open=not bang, nest=self._nest())

    def _nest(self) -> str:
        free = (name for name in self._order if not self._states.of[name].started)
        return self._line.choice.take() or next(free if self.possible else self._order)
