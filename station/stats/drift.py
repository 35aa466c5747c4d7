"""Warns when passing units creep towards a limit."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from station.record import Record, Verdict

RECENT_UNITS = 10
"""Passes whose mean margin is watched: their mean has a third of one unit's spread."""
FEWEST_BASELINE_UNITS = 20
"""With fewer first passes their spread is too uncertain to warn by."""
BASELINE_UNITS = 50
"""The first passes that set the baseline. More would take a slow drift into it."""
STANDARD_ERRORS = 5.5
"""High, because every check is tried again at every unit, and a false warning is soon ignored.
A steady line of simulated woofers gets one in some 10,000 units; more skewed margins give more."""
LOST_SHARE = 0.25
"""A change that is certain but leaves most of the margin is not the operator's concern."""


@dataclass
class _Margins:
    baseline: list[float] = field(default_factory=list)
    recent: deque[float] = field(default_factory=deque)

    def add(self, margin: float) -> None:
        self.recent.append(margin)
        if len(self.recent) > RECENT_UNITS:
            oldest = self.recent.popleft()
            if len(self.baseline) < BASELINE_UNITS:
                self.baseline.append(oldest)

    def fall(self) -> tuple[float, float] | None:
        """The mean margin at first and now, if it has fallen both surely and far."""
        if len(self.baseline) < FEWEST_BASELINE_UNITS:
            return None
        before, after = sum(self.baseline) / len(self.baseline), sum(self.recent) / RECENT_UNITS
        if before - after <= LOST_SHARE * before:
            return None
        spread = float(np.std(self.baseline, ddof=1))
        error = spread * math.sqrt(1 / RECENT_UNITS + 1 / len(self.baseline))
        return (before, after) if before - after > STANDARD_ERRORS * error else None


def drifting(margins: Iterable[float]) -> list[bool]:
    """For each of one check's margins, of passes in their order, whether it would be warned of."""
    seen, warned = _Margins(), []
    for margin in margins:
        seen.add(margin)
        warned.append(seen.fall() is not None)
    return warned


class DriftWatch:
    """Compares each check's margin over the last ten passes with that of the first passes seen.

    Failed units are left out, or one bad unit would look like a drift. New limits start afresh.
    """

    def __init__(self) -> None:
        self._margins: defaultdict[tuple[str, str, str], _Margins] = defaultdict(_Margins)
        self._warnings: dict[tuple[str, str], str | None] = {}

    def add(self, record: Record) -> str | None:
        """The warning that now holds for the record's recipe, for as long as the drift lasts."""
        product = record.recipe, record.hashes.get("limits", "")
        if record.verdict == Verdict.PASS and record.role == "production" and record.attempt == 1:
            falls = []
            for check in record.checks:
                if check.margin is None or check.side == "equals":
                    continue
                margins = self._margins[*product, check.label]
                margins.add(check.margin)
                if fall := margins.fall():
                    before, after = fall
                    change = (
                        f"margin {after:.2g} {check.margin_unit}".rstrip() + f", was {before:.2g}"
                    )
                    text = f"{check.label} is drifting towards its limit: {change}"
                    falls.append((after / before, text))
            self._warnings[product] = min(falls)[1] if falls else None
        return self._warnings.get(product)
